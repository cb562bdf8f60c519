"""Gaussian conditioning at a record's ends and gaps, for a model that is given by its spectrum.

A filter applied by FFT sees the record as a circle. Closing that circle, and each gap, with the conditional mean of
the missing samples makes the filter's result the posterior mean given the samples that are there.
"""

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from shm_core.runs import runs
from shm_core.sensing.matrices import invert_each, multiply_each
from shm_core.structure.elements import Floats
from shm_core.structure.probe import Complexes

_ITERATIONS = 300
_TOLERANCE = 2.0  # what the last few iterations may still gain, in posterior variances
_APART = 200  # gaps nearer than this many samples are solved together


def fill_missing(
    samples: Floats, missing: NDArray[np.bool_], precision: Complexes, *, tolerance: float = _TOLERANCE
) -> Floats:
    """`samples`, shape (channels, n), with the `missing` instants replaced by their conditional mean.

    `precision`, shape (channels, channels, n // 2 + 1), inverts the transform of the circular covariance.
    """
    count = len(missing)
    turn = int(missing.argmin())  # start the circle on a known sample
    filled, missing = np.roll(samples, -turn, axis=1), np.roll(missing, -turn)
    lags = scipy.fft.irfft(precision, count)
    starts, ends = runs(missing)
    first = np.flatnonzero(np.concatenate([[True], starts[1:] - ends[:-1] > _APART]))
    spans = list(zip(starts[first], ends[np.append(first[1:] - 1, -1)], strict=True))
    for start, end in spans * (1 if len(spans) == 1 else 2):
        residual = -_apply(precision, filled, count)[:, start:end]
        filled[:, start:end] += _solve(residual, missing[start:end], lags, tolerance)
    return np.roll(filled, turn, axis=1)


def _solve(residual: Floats, missing: NDArray[np.bool_], lags: Floats, tolerance: float) -> Floats:
    """Conjugate gradients on a gap's block of the precision.

    The preconditioner inverts the precision as smoothed by Parzen's window, which keeps it positive.
    """
    width = len(missing)
    size = scipy.fft.next_fast_len(2 * width, real=True)
    offsets = np.r_[0 : size // 2, size // 2 - size : 0]
    near, reach = lags[..., offsets % lags.shape[-1]], np.minimum(np.abs(offsets) / width, 1)
    window = np.where(reach < 0.5, 1 - 6 * reach**2 + 6 * reach**3, 2 * (1 - reach) ** 3)
    exact, rough_inverse = scipy.fft.rfft(near), invert_each(scipy.fft.rfft(near * window))
    residual = residual * missing
    solution, direction, before, gains = np.zeros_like(residual), np.zeros_like(residual), 1.0, []
    for _ in range(_ITERATIONS):
        shaped = _apply(rough_inverse, residual, size)[:, :width] * missing
        if (left := float(np.vdot(residual, shaped))) < 1e-9 * tolerance:
            break
        direction, before = shaped + left / before * direction, left
        pushed = _apply(exact, direction, size)[:, :width] * missing
        step = left / np.vdot(direction, pushed)
        solution += step * direction
        residual -= step * pushed
        gains.append(step * left)
        if sum(gains[-3:]) < tolerance:
            break
    return solution


def _apply(matrices: Complexes, values: Floats, size: int) -> Floats:
    return np.fft.irfft(multiply_each(matrices, np.fft.rfft(values, size)), size)
