"""Which poles persist as the model order rises, and their clusters."""

import math
from statistics import median

import numpy as np
from numpy.typing import NDArray

from shm_core.jit import kernel
from shm_core.oma.mode import Mode
from shm_core.oma.poles import Poles
from shm_core.oma.roots import Integers
from shm_core.oma.spectrum import Complexes, Floats, unit_rows

_POLE_TOLERANCE = 0.01  # of the pole's size: 1 % in frequency, or one point of damping
_WIDTH_TOLERANCE = 0.25  # of the peak's half-width, on top: a well-damped pole is less sharply defined
_SHAPE_TOLERANCE = 0.1  # of 1 - MAC
_SMALLEST_SHARE_OF_ORDERS = 0.2


def stabilise(poles: Poles, orders: range, scales: Floats) -> tuple[NDArray[np.bool_], list[Mode]]:
    """Whether each pole is stable, and the clusters, with their shapes multiplied by `scales`.

    A pole is stable if one of the two orders before has a pole alike in frequency, damping and shape. Clusters
    are taken densest first, and hold one stable pole of an order at most.
    """
    shapes = unit_rows(poles.shapes)
    likeness = _likeness(poles.values, shapes)
    gap = poles.orders[:, None] - poles.orders
    stable = np.count_nonzero((likeness > 0) & (gap > 0) & (gap <= 2 * orders.step), axis=1) > 0
    labels = np.full(len(stable), -1)
    _cluster(
        likeness,
        poles.orders,
        stable.copy(),
        max(3, math.ceil(_SMALLEST_SHARE_OF_ORDERS * len(orders))),
        labels,
    )

    frequency_hz, damping_pct, clusters = poles.frequency_hz, poles.damping_pct, []
    for label in range(labels.max(initial=-1) + 1):
        members = labels == label
        own = shapes[members]
        shape = (own.conj() @ own[len(own) // 2]) @ own * scales  # the mean, once the phases agree
        largest = np.abs(shape).argmax()
        shape /= shape[largest]
        shape[largest] = 1  # the division leaves a rounding error in its phase
        frequencies, dampings = frequency_hz[members].tolist(), damping_pct[members].tolist()
        # High orders start to split a peak along its random ripples, and the cluster follows one branch.
        frequency = median(frequencies[: max(3, (len(own) + 1) // 2)])
        spreads = _spread(frequencies), _spread(dampings)
        clusters.append(Mode(frequency, abs(median(dampings)), shape, len(own), *spreads))
    return stable, clusters


def _spread(values: list[float]) -> float:
    return math.dist(values, [sum(values) / len(values)] * len(values)) / math.sqrt(len(values) - 1)


@kernel
def _likeness(values: Complexes, shapes: Complexes) -> Floats:
    """For each pair of poles: 1 if equal, falling to 0 at the tolerance of the pole or of the shape."""
    likeness = np.zeros((len(values), len(values)))
    for first in range(len(values)):
        reach = (_POLE_TOLERANCE * abs(values[first]) + _WIDTH_TOLERANCE * abs(values[first].real)) ** 2
        for second in range(first + 1):
            apart = values[first] - values[second]
            distance = (apart.real**2 + apart.imag**2) / reach
            if distance < 1:
                product = 0j
                for channel in range(shapes.shape[1]):
                    product += shapes[first, channel] * shapes[second, channel].conjugate()
                distance = max(distance, (1 - product.real**2 - product.imag**2) / _SHAPE_TOLERANCE)
                likeness[first, second] = likeness[second, first] = max(1 - distance, 0.0)
    return likeness


@kernel
def _cluster(likeness: Floats, orders: Integers, free: NDArray[np.bool_], smallest: int, labels: Integers) -> None:
    """Fill `labels`, using up the poles that are `free`."""
    members = np.empty(len(orders), np.int64)
    for label in range(len(orders)):
        centre, best = -1, 0.0
        for pole in range(len(orders)):
            if free[pole]:
                size = _nearest_of_each_order(likeness[pole], orders, free, members)
                density = 0.0
                for index in range(size):
                    density += likeness[pole, members[index]]
                if size >= smallest and density > best:
                    centre, best = pole, density
        if centre < 0:
            return
        for index in range(_nearest_of_each_order(likeness[centre], orders, free, members)):
            labels[members[index]], free[members[index]] = label, False


@kernel
def _nearest_of_each_order(likeness: Floats, orders: Integers, free: NDArray[np.bool_], members: Integers) -> int:
    size = 0
    for pole in range(len(orders)):
        if likeness[pole] > 0 and free[pole]:
            if size == 0 or orders[pole] != orders[members[size - 1]]:
                members[size] = pole
                size += 1
            elif likeness[pole] > likeness[members[size - 1]]:
                members[size - 1] = pole
    return size
