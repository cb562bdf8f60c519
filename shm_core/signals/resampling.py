"""Bringing sensors of different loggers to one time base."""

from collections.abc import Sequence

import numpy as np

from shm_core.signals.record import Floats, Sensor

_HALF_WIDTH = 12  # of the interpolation kernel, in samples of the slower rate
_KAISER_BETA = 7.0
_PHASES = 512  # the kernel is tabulated at this many places between two samples


def common_samples(sensors: Sequence[Sensor], rate_hz: float | None = None) -> tuple[Floats, float]:
    """The samples of a record's sensors at the same instants, shape (samples, sensors), and their rate.

    The instants are those of the slowest sensor, unless `rate_hz` is given. Gaps stay NaN. Sensors that are
    on those instants already are not touched.
    """
    slowest = min(sensors, key=lambda sensor: sensor.rate_hz)
    rate_hz = rate_hz or slowest.rate_hz
    count = round(len(slowest.values) * rate_hz / slowest.rate_hz)
    return np.array([resample(one, rate_hz, count, slowest.offset_s) for one in sensors]).T, rate_hz


def resample(sensor: Sensor, rate_hz: float, count: int, offset_s: float = 0.0) -> Floats:
    """A sensor's values at `offset_s + i / rate_hz`, by a Kaiser-windowed sinc.

    It passes up to 80 % of the lower Nyquist frequency within 0.1 %, and stops what would alias into that.
    """
    values, step = sensor.values, sensor.rate_hz / rate_hz
    shift = (offset_s - sensor.offset_s) * sensor.rate_hz
    if len(values) == count and abs(shift) + abs(step - 1) * count < 0.01:
        return values
    known = np.isfinite(values)
    if not known.any():
        return np.full(count, np.nan)
    places = np.round((shift + step * np.arange(count)) * _PHASES).astype(np.int64)
    nearest, phase = np.divmod(places, _PHASES)
    stretch = max(step, 1.0)
    reach = int(np.ceil(_HALF_WIDTH * stretch))
    distance = (np.arange(-reach, reach + 1) - np.arange(_PHASES)[:, None] / _PHASES) / stretch
    taper = np.sqrt(np.clip(1 - (distance / _HALF_WIDTH) ** 2, 0, None))
    kernel = np.sinc(distance) * (np.i0(_KAISER_BETA * taper) - 1)
    kernel /= kernel.sum(axis=1, keepdims=True)
    padded = np.pad(bridged(values), reach, mode="edge")
    windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1)
    inside = np.clip(nearest, 0, len(values) - 1)
    result = np.empty(count)
    block = max(1, 200_000 // reach)
    for first in range(0, count, block):
        part = slice(first, first + block)
        result[part] = np.einsum("ij,ij->i", windows[inside[part]], kernel[phase[part]])
    lost = np.concatenate([[0], np.cumsum(~known)])  # a gap shorter than the new step must not vanish
    beyond = np.clip(inside + max(int(np.ceil(step)), 1), 0, len(values))
    result[(lost[beyond] > lost[inside]) | (np.abs(nearest - inside) > 1)] = np.nan
    return result


def bridged(values: Floats) -> Floats:
    """`values` with straight lines across the gaps, for filters that cannot take NaN."""
    known = np.isfinite(values)
    if known.all() or not known.any():
        return values
    filled = values.copy()
    filled[~known] = np.interp(np.flatnonzero(~known), np.flatnonzero(known), values[known])
    return filled
