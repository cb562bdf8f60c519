"""Simulated ambient vibration with known modes, for the tests and benchmarks of modal analysis."""

from collections.abc import Sequence

import numpy as np

# Frequency in Hz, damping in per cent, and the shape at three heights.
TOWER = ((0.30, 1.0, (0.15, 0.5, 1.0)), (1.45, 1.5, (0.6, 1.0, -0.25)), (3.60, 2.0, (1.0, -0.55, 0.15)))


def ambient_record(
    modes: Sequence[tuple[float, float, Sequence[float]]],
    seed: int,
    *,
    rate_hz: float = 10.0,
    duration_s: float = 600.0,
    noise: float = 0.05,
    derivative: int = 2,
) -> np.ndarray:
    """Accelerations (samples, channels) of oscillators under independent white noise, each of variance 1.

    `noise` is the standard deviation of the sensors' noise. `derivative` 0 gives displacements.
    """
    random, size = np.random.default_rng(seed), round(rate_hz * duration_s)
    laplace = 2j * np.pi * np.fft.rfftfreq(3 * size, 1 / rate_hz)  # a part of a longer record does not repeat
    record = noise * random.standard_normal((size, len(modes[0][2])))
    for frequency_hz, damping_pct, shape in modes:
        omega = 2 * np.pi * frequency_hz
        gain = laplace**derivative / (laplace**2 + 0.02 * damping_pct * omega * laplace + omega**2)
        force = np.fft.rfft(random.standard_normal(3 * size))
        motion = np.fft.irfft(gain * force, 3 * size)[:size]
        record += np.outer(motion / motion.std(), shape)
    return record


def rotor_lines(
    speed_rpm: float,
    amplitudes: dict[int, float],
    seed: int,
    *,
    spread: float = 0.0,
    rate_hz: float = 10.0,
    duration_s: float = 600.0,
) -> np.ndarray:
    """Harmonics (samples,), by order, of a rotor whose speed wanders by the relative `spread` over a minute."""
    random, size = np.random.default_rng([seed, 1]), round(rate_hz * duration_s)
    smoothing = np.exp(-((30 * np.fft.rfftfreq(size, 1 / rate_hz)) ** 2))
    wander = np.fft.irfft(np.fft.rfft(random.standard_normal(size)) * smoothing, size)
    speed_hz = speed_rpm / 60 * (1 + spread * (wander - wander.mean()) / wander.std())
    azimuth = 2 * np.pi * np.cumsum(speed_hz) / rate_hz
    lines = [size * np.sin(order * azimuth + random.uniform(0, 2 * np.pi)) for order, size in amplitudes.items()]
    return np.sum(lines, axis=0)
