"""A record's moment by frequency, in a few numbers. They tell slow thrust, waves and rotor harmonics apart."""

import numpy as np

from shm_core.fatigue.rainflow import Floats

CENTRES_HZ = np.array([0.02, 0.05, 0.1, 0.14, 0.2, 0.28, 0.4, 0.57, 0.8, 1.13, 1.6])
_END_HZ = 2.26


def windows(lines_hz: Floats) -> Floats:
    """Overlapping triangles over log frequency, shape (centres, lines), times the root of the frequency.

    That weight is the one which damage of slope 4 follows. The lowest window takes all that lies below it.
    """
    knots, places = np.log([*CENTRES_HZ, _END_HZ]), np.log(np.maximum(lines_hz, 1e-9))
    return np.array([np.interp(places, knots, peak) for peak in np.eye(len(knots))[:-1]]) * np.sqrt(lines_hz)


def windowed_power(signal: Floats, rate_hz: float) -> list[float] | None:
    """The signal's variance in each of `windows`; NaN for those that its rate cannot hold, and None with a gap."""
    if len(signal) < 64 or not np.isfinite(signal).all():
        return None
    taper = np.minimum(10 * (1 - np.abs(np.linspace(-1, 1, len(signal)))), 1)  # so that slow load leaks little
    power = 2 * np.abs(np.fft.rfft((signal - signal.mean()) * taper)) ** 2 / (len(signal) * (taper @ taper))
    found = windows(np.fft.rfftfreq(len(signal), 1 / rate_hz).astype(float)) @ power
    return list(np.where(rate_hz > 3 * CENTRES_HZ, found, np.nan).tolist())
