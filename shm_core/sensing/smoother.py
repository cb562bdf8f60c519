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
from shm_core.sensing.matrices import invert_in_place
from shm_core.structure.elements import Floats

Indices = NDArray[np.int64]
_SETTLED = 1e-7  # a covariance stands still below this change per step, relative to its diagonal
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
    noise, markers = np.concatenate([model.noise, np.ones(tall - outputs)]), ((0,) * wide, (0,) * tall)
    steps, system = len(samples), np.vstack([transition, observation])
    # Room for a regime at every step. Memory is touched only for those that occur.
    regime, shapes = np.empty(steps, np.int64), ((wide, wide), (tall, wide), (tall, tall))
    room = [np.empty((steps, *shape)) for shape in shapes]
    count = _covariances(system, process, noise, initial, samples, regime, room[0], room[1], room[2], *markers)
    predicted, gains, precisions = (matrices[:count] for matrices in room)
    means = np.empty((steps, wide))
    _means(system, regime, predicted, gains, precisions, samples, means, *markers)
    return Smoothed(means[:, :states], transition, observation, (regime, predicted, gains, precisions))


def _padded(matrix: Floats, rows: int, columns: int) -> Floats:
    result = np.zeros((rows, columns))
    result[: matrix.shape[0], : matrix.shape[1]] = matrix
    return result


@kernel
def _stands_still(new: Floats, old: Floats) -> bool:
    for row in range(len(new)):
        if abs(new[row, row] - old[row, row]) > _SETTLED * new[row, row]:
            return False
    for row in range(len(new)):
        for column in range(row):
            if (new[row, column] - old[row, column]) ** 2 > _SETTLED**2 * new[row, row] * new[column, column]:
                return False
    return True


@kernel(fastmath={"contract"})
def _covariances(
    system: Floats,
    process: Floats,
    noise: Floats,
    initial: Floats,
    samples: Floats,
    regime: Indices,
    predicted: Floats,
    gains: Floats,
    precisions: Floats,
    wide_marker: tuple[int, ...],
    tall_marker: tuple[int, ...],
) -> int:
    """Fill in each step's regime, and each regime's predicted covariance, gain and innovation precision.

    `system` is the transition above the observation. A gain is transposed, and leads to the next step's
    prediction. The markers' lengths are the sizes: as types they let the compiler unroll every loop. Returns the
    number of regimes.
    """
    wide, tall, (steps, outputs) = len(wide_marker), len(tall_marker), samples.shape
    both = wide + tall
    covariance, turned, moved = initial.copy(), system.T.copy(), np.empty((both, wide))
    joint, inverse = np.empty((both, both)), np.empty((tall, tall))  # of the next state and this step's outputs
    flat, flat_joint, added = covariance.ravel(), joint.ravel(), process.ravel()
    seen, mix, gain = np.zeros(tall), np.empty(tall), np.empty(tall * wide)
    all_predicted, all_gains = predicted.ravel(), gains.ravel()
    count, settled = 0, False
    for step in range(steps):
        for output in range(outputs):
            is_seen = 1.0 if np.isfinite(samples[step, output]) else 0.0
            settled, seen[output] = settled and is_seen == seen[output], is_seen
        if not settled:
            np.dot(system, covariance, moved)
            np.dot(moved, turned, joint)
            for i in range(tall):
                for k in range(tall):
                    inverse[i, k] = joint[wide + i, wide + k] * seen[i] * seen[k] + noise[i] * (i == k)
            invert_in_place(inverse)
            for i in range(tall):  # a missing output gets no weight
                for k in range(tall):
                    precisions[count, i, k] = mix[k] = inverse[i, k] * seen[i]
                for j in range(wide):
                    gain[np.uint64(i * wide + j)] = _column(flat_joint, wide * both + j, mix, tall, both)
            for j in range(tall * wide):
                all_gains[np.uint64(count * tall * wide + j)] = gain[j]
            for j in range(wide * wide):
                all_predicted[np.uint64(count * wide * wide + j)] = flat[j]
            for i in range(wide):
                for k in range(tall):
                    mix[k] = joint[wide + k, i]
                for j in range(wide):
                    own = np.uint64(i * wide + j)
                    flat[own] = flat_joint[np.uint64(i * both + j)] + added[own] - _column(gain, j, mix, tall, wide)
            for i in range(wide):
                for j in range(i):
                    flat[np.uint64(j * wide + i)] = flat[np.uint64(i * wide + j)]
            settled = _stands_still(covariance, predicted[count])
            count += 1
        regime[step] = count - 1
    return count


@kernel(fastmath={"contract"})
def _means(
    system: Floats,
    regime: Indices,
    predicted: Floats,
    gains: Floats,
    precisions: Floats,
    samples: Floats,
    means: Floats,
    wide_marker: tuple[int, ...],
    tall_marker: tuple[int, ...],
) -> None:
    """Fill `means` by the forward and the backward pass.

    A step must wait for the one before, so each pass takes all that it needs of the state by one product.
    """
    wide, tall, (steps, outputs) = len(wide_marker), len(tall_marker), samples.shape
    both = wide + tall
    flat, innovations = means.ravel(), np.empty(steps * tall)
    forward, backward, sees = system.T.copy().ravel(), np.empty(wide * both), system[wide:].copy().ravel()
    all_predicted, all_gains, all_precisions = predicted.ravel(), gains.ravel(), precisions.ravel()
    state, moved, mixed = np.zeros(wide), np.zeros(both), np.zeros(tall)
    for step in range(steps):
        gain = regime[step] * tall * wide
        for i in range(both):
            moved[i] = _column(forward, i, state, wide, both)
        for output in range(outputs):
            error = samples[step, output] - moved[wide + output]
            mixed[output] = error if np.isfinite(error) else 0.0
        for i in range(tall):
            innovations[np.uint64(step * tall + i)] = mixed[i]
        for i in range(wide):
            flat[np.uint64(step * wide + i)] = state[i]
        for i in range(wide):
            state[i] = moved[i] + _column(all_gains, gain + i, mixed, tall, wide)
    state[:] = 0.0  # from here on it is the adjoint
    backward.reshape(wide, both)[:, :wide] = system[:wide]
    now = -1
    for step in range(steps - 1, -1, -1):
        if regime[step] != now:
            now = regime[step]
            for i in range(wide):
                for k in range(tall):
                    backward[i * both + wide + k] = gains[now, k, i]
        for i in range(both):
            moved[i] = _column(backward, i, state, wide, both)
        innovation = innovations[step * tall :]
        for i in range(tall):
            mixed[i] = _column(all_precisions, now * tall * tall + i, innovation, tall, tall) - moved[wide + i]
        for i in range(wide):
            state[i] = moved[i] + _column(sees, i, mixed, tall, wide)
        for i in range(wide):
            moved[i] = _column(all_predicted, now * wide * wide + i, state, wide, wide)
        for i in range(wide):
            flat[np.uint64(step * wide + i)] += moved[i]


@kernel(inline="always")
def _column(flat: Floats, first: int, vector: Floats, count: int, stride: int) -> float:
    """A vector times a column of a flattened matrix, in four sums that need not wait for each other.

    An unsigned index spares the test that would stop SIMD.
    """
    a = b = c = d = 0.0
    for index in range(0, count, _VECTOR):
        a += flat[np.uint64(first + index * stride)] * vector[index]
        b += flat[np.uint64(first + (index + 1) * stride)] * vector[index + 1]
        c += flat[np.uint64(first + (index + 2) * stride)] * vector[index + 2]
        d += flat[np.uint64(first + (index + 3) * stride)] * vector[index + 3]
    return (a + b) + (c + d)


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
        loop = transition - gains[now].T @ observation
        earlier = observation.T @ (precisions[now] @ observation) + loop.T @ (adjoint @ loop)
        settled, adjoint = _stands_still(earlier, adjoint), earlier
        spread = rows @ predicted[now]
        explained = spread @ adjoint
        for row in range(len(rows)):
            variances[step, row] = np.dot(spread[row], rows[row]) - np.dot(spread[row], explained[row])
    return variances
