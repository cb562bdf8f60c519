"""How often the signal checks flag healthy channels, and how often they find planted faults (simulated)."""

from collections.abc import Callable

import numpy as np
from scipy import signal

from benchmarks.tables import print_table
from shm_core.signals import Sensor, check_channels, estimate_clock_offset
from shm_core.site.sources import Channel

RECORDS = 100
_SHAPES = np.array([[0.1, 0.35, 0.7, 1.0], [0.6, 1.0, 0.5, -0.2], [1.0, 0.2, -0.9, 0.1]])


def tower(rng: np.random.Generator, rate_hz: float = 25.0, seconds: float = 600.0) -> np.ndarray:
    """Four accelerometers up a tower, shape (4, samples): three modes, a 3P tone, slow tilt and noise."""
    count = round(rate_hz * seconds)
    time_s = np.arange(count) / rate_hz
    modal = []
    for frequency_hz in (0.3, 1.4, 3.9):
        radius = np.exp(-2 * np.pi * frequency_hz * rng.uniform(0.01, 0.06) / rate_hz)
        poles = [1, -2 * radius * np.cos(2 * np.pi * frequency_hz / rate_hz), radius**2]
        response = signal.lfilter([1], poles, rng.normal(size=2 * count))[count:]
        modal.append(response / response.std() * 0.05 * rng.uniform(0.3, 1) * (0.3 / frequency_hz) ** 0.5)
    tilt = np.cumsum(rng.normal(size=count)) / count**0.5
    modal[0] += 0.02 * tilt + 0.02 * np.sin(2 * np.pi * rng.uniform(0.4, 0.6) * time_s)
    return _SHAPES.T @ np.array(modal) + rng.normal(scale=5e-4, size=(4, count))


def _at(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.arange(len(values)) - rng.integers(len(values) // 10, len(values) * 8 // 10)


Change = Callable[[np.ndarray, np.random.Generator], np.ndarray]
HEALTHY: dict[str, Change] = {
    "as simulated": lambda x, rng: x,
    "resolution of a third of a standard deviation": lambda x, rng: np.round(x / x.std() * 3) * x.std() / 3,
    "a blow that rings, 20 standard deviations": lambda x, rng: (
        x + 20 * x.std() * np.exp(-(late := _at(x, rng).clip(0)) / 40) * np.sin(late * 0.9)
    ),
    "a stop: motion falls tenfold": lambda x, rng: x * np.interp(_at(x, rng), [0, 500], [1, 0.1]),
    "a shift of 10 standard deviations over 4 s": lambda x, rng: x + 10 * x.std() * (_at(x, rng) / 100).clip(0, 1),
}
FAULTS: dict[str, tuple[str, Change]] = {
    "dead": ("flat", lambda x, rng: np.full_like(x, 0.3)),
    "frozen for 20 s": ("flat", lambda x, rng: np.where(np.abs(_at(x, rng)) < 250, x[0], x)),
    "clipped at its 99th percentile": ("clipped", lambda x, rng: x.clip(max=np.quantile(x, 0.99))),
    "a spike of 8 standard deviations": ("spikes", lambda x, rng: x + 8 * x.std() * (_at(x, rng) == 0)),
    "a step of 5 standard deviations": ("step", lambda x, rng: x + 5 * x.std() * (_at(x, rng) > 0)),
    "noise of half the signal": ("noisy", lambda x, rng: x + rng.normal(scale=x.std() / 2, size=len(x))),
    "noise of three times the signal": (
        "noisy",
        lambda x, rng: x + rng.normal(scale=3 * x.std(), size=len(x)),
    ),
    "unplugged: sensor noise alone": ("no_signal", lambda x, rng: rng.normal(scale=5e-4, size=len(x))),
    "each value held twice": ("wrong_rate", lambda x, rng: np.repeat(x[::2], 2)),
}


def flags_of(change: Change, seed: int) -> tuple[set[str], set[str]]:
    """The flags of the changed channel, and those of the three others."""
    rng = np.random.default_rng(seed)
    channels = dict(zip("abcd", tower(rng), strict=True))
    name = "abcd"[seed % 4]
    channels[name] = change(channels[name], rng)
    findings = check_channels(channels, 25.0)[1]
    return {one.flag for one in findings if one.channel == name}, {one.flag for one in findings if one.channel != name}


def offset_error_s(seed: int) -> float | None:
    """The error of the clock offset between the second level at 25 Hz and the top at 12.5 Hz."""
    rng = np.random.default_rng(seed)
    late = int(rng.integers(-2000, 2000))
    levels = tower(rng, 100.0, 660.0)
    channel = Channel(quantity="acceleration")
    reference = Sensor.of("reference", levels[1, 3000:63000:4], 25.0, channel)
    other = Sensor.of("other", levels[3, 3000 + late : 63000 + late : 8], 12.5, channel)
    offset_s = estimate_clock_offset(other, reference, max_offset_s=30)
    return None if offset_s is None else offset_s - late / 100


def main() -> None:
    seeds = range(RECORDS)
    rows = [[name, sum(any(flags_of(change, seed)) for seed in seeds)] for name, change in HEALTHY.items()]
    print_table(["healthy channel (simulated)", f"records with any flag, of {RECORDS}"], rows)
    rows = []
    for name, (flag, change) in FAULTS.items():
        own, others = zip(*(flags_of(change, seed) for seed in seeds), strict=True)
        rows.append([name, f"`{flag}`", sum(flag in flags for flags in own), sum(map(bool, others))])
    print_table(["fault (simulated)", "flag", f"found, of {RECORDS}", "another channel flagged"], rows)
    errors = [abs(error) for seed in seeds if (error := offset_error_s(seed)) is not None]
    rows = [["25 Hz against 12.5 Hz", len(errors), f"{1e3 * max(errors):.1f} ms"]]
    print_table(["clock offsets up to 20 s (simulated)", f"found, of {RECORDS}", "largest error"], rows)


if __name__ == "__main__":
    main()
