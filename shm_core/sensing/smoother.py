"""Kalman filter and Rauch-Tung-Striebel smoother for a time-invariant model, with missing samples.

The backward pass is the adjoint form of the RTS recursion, which gives the same posterior without inverting a
state covariance. Covariances do not depend on the samples, and settle: they are computed only at the start and
around gaps, until they stand still. Zou et al. (2023), appendix A.3, with the signs of the update corrected.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from shm_core.jit import kernel
from shm_core.structure.elements import Floats

Indices = NDArray[np.int64]
_SETTLED = (
    1e-9  # a change per step, relative to the standard deviations, below which a covariance stands still
)
_VECTOR = 4  # sizes are padded to a multiple of this, and a kernel is compiled for each padded size


@dataclass(frozen=True, eq=False)
class StateSpace:
    """x' = `transition` x + w and y = `observation` x + v, starting from x ~ N(0, `initial`).

    `process` and `initial` are covariances, shape (states, states). `noise`, shape (outputs,), is v's variance.
    """

    transition: Floats
    process: Floats
    observation: Floats
    noise: Floats
    initial: Floats


@dataclass(frozen=True, eq=False)
class Smoothed:
    """The posterior of the states given all samples. `means` has the shape (steps, states)."""

    means: Floats
    _transition: Floats
    _observation: Floats
    _regimes: tuple[Indices, Floats, Floats, Floats]

    def variances(self, rows: Floats) -> Floats:
        """The posterior variance of `rows @ state`, shape (steps, rows), for `rows` of shape (rows, states)."""
        padded = _padded(np.atleast_2d(rows), len(np.atleast_2d(rows)), len(self._transition))
        return np.maximum(_variances(self._transition, self._observation, *self._regimes, padded), 0)


def smooth(model: StateSpace, samples: Floats) -> Smoothed:
    """The posterior of the states, from `samples` of shape (steps, outputs) with NaN where there are none."""
    outputs, states = model.observation.shape
    if samples.ndim != 2 or samples.shape[1] != outputs:
        raise ValueError(f"the samples must have the shape (steps, {outputs}), not {samples.shape}")
    if not (np.asarray(model.noise) > 0).all():
        raise ValueError("every output needs a noise variance above zero")
    wide, tall = (_VECTOR * math.ceil(size / _VECTOR) for size in (states, outputs))
    transition, process, initial = (
        _padded(matrix, wide, wide) for matrix in (model.transition, model.process, model.initial)
    )
    observation = _padded(model.observation, tall, wide)
    samples = np.ascontiguousarray(samples, dtype=np.float64)
    noise = np.asarray(model.noise, dtype=np.float64)
    regimes = _covariances(transition, process, observation, noise, initial, samples)
    means = _means(transition, observation, *regimes, samples, (0,) * wide, (0,) * tall)
    return Smoothed(means[:, :states], transition, observation, regimes)


def _padded(matrix: Floats, rows: int, columns: int) -> Floats:
    result = np.zeros((rows, columns))
    result[: matrix.shape[0], : matrix.shape[1]] = matrix
    return result


@kernel
def _stands_still(new: Floats, old: Floats) -> bool:
    for row in range(len(new)):
        for column in range(row + 1):
            if (new[row, column] - old[row, column]) ** 2 > _SETTLED**2 * new[row, row] * new[column, column]:
                return False
    return True


@kernel(fastmath={"reassoc", "contract"})
def _covariances(
    transition: Floats, process: Floats, observation: Floats, noise: Floats, initial: Floats, samples: Floats
) -> tuple[Indices, Floats, Floats, Floats]:
    """Each step's regime, and each regime's predicted covariance, transposed gain and innovation precision.

    Outputs are taken in one at a time, so that a missing one is simply passed over.
    """
    (steps, outputs), (tall, wide) = samples.shape, observation.shape
    regime = np.empty(steps, np.int64)
    predicted = np.empty((steps, wide, wide))  # memory is touched only for the regimes that occur
    gains, precisions = np.empty((steps, tall, wide)), np.empty((steps, tall, tall))
    covariance, half, turned = initial.copy(), np.empty((wide, wide)), transition.T.copy()
    spread, mix = np.empty(wide), np.empty(tall)
    count, settled = 0, False
    for step in range(steps):
        for output in range(outputs):
            settled = settled and np.isfinite(samples[step, output]) == np.isfinite(samples[step - 1, output])
        if not settled:
            gain, precision = gains[count], precisions[count]
            gain.fill(0.0)
            precision.fill(0.0)
            for row in range(wide):
                for column in range(wide):
                    half[row, column] = (covariance[row, column] + covariance[column, row]) / 2
                    predicted[count, row, column] = half[row, column]
            for output in range(outputs):
                if np.isfinite(samples[step, output]):
                    _take_in(half, gain, precision, observation[output], noise[output], output, spread, mix)
            np.dot(transition, half, covariance)
            np.dot(covariance, turned, half)
            for row in range(wide):
                for column in range(wide):
                    covariance[row, column] = half[row, column] + process[row, column]
            settled = _stands_still(covariance, predicted[count])
            count += 1
        regime[step] = count - 1
    return regime, predicted[:count], gains[:count], precisions[:count]


@kernel(fastmath={"reassoc", "contract"})
def _take_in(
    covariance: Floats,
    gain: Floats,
    precision: Floats,
    row: Floats,
    noise: float,
    output: int,
    spread: Floats,
    mix: Floats,
) -> None:
    """Update for one more output. Its own innovation is `mix` times the innovations of the outputs so far."""
    variance = noise
    for i in range(len(row)):
        total = 0.0
        for j in range(len(row)):
            total += covariance[i, j] * row[j]
        spread[i] = total
        variance += total * row[i]
    for other in range(output + 1):
        total = 1.0 if other == output else 0.0
        for j in range(len(row)):
            total -= gain[other, j] * row[j]
        mix[other] = total
    weight = 1 / variance
    for other in range(output + 1):
        for j in range(len(row)):
            gain[other, j] += mix[other] * weight * spread[j]
        for j in range(output + 1):
            precision[other, j] += mix[other] * weight * mix[j]
    for i in range(len(row)):
        share = spread[i] * weight
        for j in range(len(row)):
            covariance[i, j] -= share * spread[j]


@kernel(fastmath={"reassoc", "contract"})
def _means(
    transition: Floats,
    observation: Floats,
    regime: Indices,
    predicted: Floats,
    gains: Floats,
    precisions: Floats,
    samples: Floats,
    wide_marker: tuple[int, ...],
    tall_marker: tuple[int, ...],
) -> Floats:
    """Both passes. The markers' lengths are the sizes: as types they let the compiler unroll every loop."""
    wide, tall, (steps, outputs) = len(wide_marker), len(tall_marker), samples.shape
    means, innovations = np.empty((steps, wide)), np.zeros((steps, tall))
    turned = transition.T.copy()
    state, moved, mixed = np.zeros(wide), np.zeros(wide), np.zeros(tall)
    for step in range(steps):
        now = regime[step]
        for i in range(wide):
            means[step, i] = moved[i] = state[i]
        for output in range(outputs):
            if np.isfinite(samples[step, output]):
                error = samples[step, output]
                for j in range(wide):
                    error -= observation[output, j] * state[j]
                innovations[step, output] = error
                for j in range(wide):
                    moved[j] += gains[now, output, j] * error
        for i in range(wide):
            total = 0.0
            for j in range(wide):
                total += transition[i, j] * moved[j]
            state[i] = total
    state[:] = 0.0  # from here on it is the adjoint
    for step in range(steps - 1, -1, -1):
        now = regime[step]
        for i in range(wide):
            total = 0.0
            for j in range(wide):
                total += turned[i, j] * state[j]
            moved[i] = total
        for output in range(tall):
            total = 0.0
            for j in range(tall):
                total += precisions[now, output, j] * innovations[step, j]
            for j in range(wide):
                total -= gains[now, output, j] * moved[j]
            mixed[output] = total
        for j in range(wide):
            total = moved[j]
            for output in range(tall):
                total += observation[output, j] * mixed[output]
            state[j] = total
        for i in range(wide):
            total = 0.0
            for j in range(wide):
                total += predicted[now, i, j] * state[j]
            means[step, i] += total
    return means


@kernel
def _variances(
    transition: Floats,
    observation: Floats,
    regime: Indices,
    predicted: Floats,
    gains: Floats,
    precisions: Floats,
    rows: Floats,
) -> Floats:
    """The variances P - P N P of the rows, where N is the covariance of the adjoint."""
    variances = np.empty((len(regime), len(rows)))
    adjoint, settled = np.zeros_like(transition), False
    for step in range(len(regime) - 1, -1, -1):
        now = regime[step]
        if settled and now == regime[step + 1]:
            for row in range(len(rows)):
                variances[step, row] = variances[step + 1, row]
            continue
        loop = transition - (transition @ gains[now].T) @ observation
        earlier = observation.T @ (precisions[now] @ observation) + loop.T @ (adjoint @ loop)
        settled, adjoint = _stands_still(earlier, adjoint), earlier
        spread = rows @ predicted[now]
        explained = spread @ adjoint
        for row in range(len(rows)):
            variances[step, row] = np.dot(spread[row], rows[row]) - np.dot(spread[row], explained[row])
    return variances
