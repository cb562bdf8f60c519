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
from shm_core.sensing.inverses import invert_in_place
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
    regimes = _covariances(transition, process, observation, noise, initial, samples, *markers)
    means = _means(transition, observation, *regimes, samples, *markers)
    return Smoothed(means[:, :states], transition, observation, regimes)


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


@kernel(fastmath={"reassoc", "contract"})
def _covariances(
    transition: Floats,
    process: Floats,
    observation: Floats,
    noise: Floats,
    initial: Floats,
    samples: Floats,
    wide_marker: tuple[int, ...],
    tall_marker: tuple[int, ...],
) -> tuple[Indices, Floats, Floats, Floats]:
    """Each step's regime, and each regime's predicted covariance, transposed gain and innovation precision.

    The markers' lengths are the sizes: as types they let the compiler unroll every loop.
    """
    wide, tall, (steps, outputs) = len(wide_marker), len(tall_marker), samples.shape
    regime = np.empty(steps, np.int64)
    predicted = np.empty(steps * wide * wide)  # memory is touched only for the regimes that occur
    gains, precisions = np.empty(steps * tall * wide), np.empty((steps, tall, tall))
    covariance, before, turned = initial.copy(), np.empty((wide, wide)), transition.T.copy()
    updated, moved = np.empty((wide, wide)), np.empty((wide, wide))
    flat, flat_before, flat_updated = covariance.ravel(), before.ravel(), updated.ravel()
    spread, gain, inverse = np.zeros(tall * wide), np.empty(tall * wide), np.empty((tall, tall))
    seen, row, mix = np.zeros((tall, wide)), np.empty(wide), np.empty(tall)
    count, settled = 0, False
    for step in range(steps):
        for output in range(outputs):
            settled = settled and np.isfinite(samples[step, output]) == np.isfinite(samples[step - 1, output])
        if not settled:
            for i in range(outputs):  # a missing output observes nothing
                weight = 1.0 if np.isfinite(samples[step, i]) else 0.0
                for j in range(wide):
                    seen[i, j] = row[j] = weight * observation[i, j]
                for j in range(wide):
                    spread[np.uint64(i * wide + j)] = _column(flat, j, row, wide, wide)
            for i in range(tall):
                for k in range(tall):
                    inverse[i, k] = _column(spread, i * wide, seen[k], wide, 1) + noise[i] * (i == k)
            invert_in_place(inverse)
            for i in range(tall):
                for k in range(tall):
                    precisions[count, i, k] = mix[k] = inverse[i, k]
                for j in range(wide):
                    gain[np.uint64(i * wide + j)] = _column(spread, j, mix, tall, wide)
            for j in range(tall * wide):
                gains[np.uint64(count * tall * wide + j)] = gain[j]
            for j in range(wide * wide):
                predicted[np.uint64(count * wide * wide + j)] = flat_before[j] = flat[j]
            for i in range(outputs):
                precisions[count, i, i] *= np.isfinite(samples[step, i])
            np.dot(spread.reshape(tall, wide).T, gain.reshape(tall, wide), updated)
            for j in range(wide * wide):
                flat_updated[j] = flat[j] - flat_updated[j]
            np.dot(transition, updated, moved)
            np.dot(moved, turned, updated)
            for i in range(wide):
                for j in range(i + 1):
                    covariance[i, j] = covariance[j, i] = updated[i, j] + process[i, j]
            settled = _stands_still(covariance, before)
            count += 1
        regime[step] = count - 1
    return (
        regime,
        predicted[: count * wide * wide].reshape(count, wide, wide),
        gains[: count * tall * wide].reshape(count, tall, wide),
        precisions[:count],
    )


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
    """The forward and the backward pass."""
    wide, tall, (steps, outputs) = len(wide_marker), len(tall_marker), samples.shape
    means, innovations = np.empty(steps * wide), np.zeros(steps * tall)
    forward, backward = transition.T.copy().ravel(), transition.copy().ravel()
    sees, all_predicted, all_gains = observation.copy().ravel(), predicted.ravel(), gains.ravel()
    state, moved, mixed = np.zeros(wide), np.zeros(wide), np.zeros(tall)
    for step in range(steps):
        gain = regime[step] * tall * wide
        for output in range(outputs):
            error = samples[step, output]
            for j in range(wide):
                error -= sees[np.uint64(output * wide + j)] * state[j]
            mixed[output] = innovations[step * tall + output] = error if np.isfinite(error) else 0.0
        for i in range(wide):
            means[np.uint64(step * wide + i)] = state[i]
            moved[i] = state[i] + _column(all_gains, gain + i, mixed, tall, wide)
        for i in range(wide):
            state[i] = _column(forward, i, moved, wide, wide)
    state[:] = 0.0  # from here on it is the adjoint
    for step in range(steps - 1, -1, -1):
        now = regime[step]
        for i in range(wide):
            moved[i] = _column(backward, i, state, wide, wide)
        for output in range(tall):
            total = 0.0
            for j in range(tall):
                total += precisions[now, output, j] * innovations[np.uint64(step * tall + j)]
            mixed[output] = total - _column(all_gains, (now * tall + output) * wide, moved, wide, 1)
        for i in range(wide):
            state[i] = moved[i] + _column(sees, i, mixed, tall, wide)
        for i in range(wide):
            moved[i] = _column(all_predicted, now * wide * wide + i, state, wide, wide)
        for i in range(wide):
            means[np.uint64(step * wide + i)] += moved[i]
    return means.reshape(steps, wide)


@kernel(inline="always")
def _column(flat: Floats, first: int, vector: Floats, count: int, stride: int) -> float:
    """A vector times a column of a flattened matrix. An unsigned index spares the test that would stop SIMD."""
    total = 0.0
    for index in range(count):
        total += flat[np.uint64(first + index * stride)] * vector[index]
    return total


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
