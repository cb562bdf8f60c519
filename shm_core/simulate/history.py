"""Mode candidates over months and years, as automated modal analysis of an offshore turbine would give them.

It is a statistical model after Weil et al. (2025), sections 2.1 and 4.3: no signal is made. Beside the
structure's modes there are rotor harmonics, a whirling mode, waves and spurious poles, and near the 6P line a
second mode vanishes into a blend with it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl
from scipy.signal import lfilter

from shm_core.times import day_number

_RUNNING_RPM = 2.0
_HARMONICS = {1: 0.35, 3: 0.7, 6: 0.45, 9: 0.25}  # the share of records in which each order is found
_BLEND_REACH = 0.14  # of the mode's frequency


@dataclass(frozen=True)
class Mode:
    """A mode of the structure. Pairs are for standstill and for running; effects are in % of the frequency.

    `wander_pct` is slow change that no measured condition explains, with a memory of `wander_days`. Of its variance,
    `shared_wander` is the same in all turbines that are simulated on the same days.
    """

    name: str
    direction: str
    frequency_hz: float
    scatter_pct: tuple[float, float]
    damping_pct: tuple[float, float]
    found_share: tuple[float, float]
    per_metre_of_tide: float
    per_metre_of_waves: float
    per_kelvin: float
    at_rated_speed: float = 0.0
    wander_pct: float = 0.03
    wander_days: float = 3.0
    shared_wander: float = 0.0


MODES = (
    Mode("SS1", "SS", 0.226, (0.9, 1.2), (1.1, 1.4), (0.9, 0.88), -0.15, -0.04, -0.01),
    Mode("FA1", "FA", 0.228, (1.1, 2.6), (1.3, 4.8), (0.85, 0.45), -0.15, -0.04, -0.01, at_rated_speed=4.0),
    Mode("SS2", "SS", 1.10, (0.5, 0.6), (1.6, 1.9), (0.85, 0.8), -0.8, -0.2, -0.03),
    Mode("FA2", "FA", 1.14, (0.5, 0.65), (1.6, 2.1), (0.85, 0.75), -0.8, -0.2, -0.03, at_rated_speed=0.3),
)


@dataclass(frozen=True)
class Shift:
    """A planted change, in % by mode. It grows over `ramp_days` from `start`, and is repaired on `end`."""

    start: date
    pct: Mapping[str, float]
    ramp_days: float = 0.0
    end: date | None = None


def simulate_modes(
    conditions: pl.DataFrame,
    seed: int = 0,
    modes: Sequence[Mode] = MODES,
    shifts: Sequence[Shift] = (),
    frequencies_hz: Mapping[str, float | np.ndarray] | None = None,
) -> pl.DataFrame:
    """Candidates for each row of `conditions`, as a `modes` source holds them, with their `true_origin`.

    `conditions` has `time` and any of `rotor_speed_rpm`, `tide_m`, `wave_height_m` and `sea_temperature_c`.
    `frequencies_hz` replaces the frequency of the modes that it names: by a number, or by an array with an
    entry for each row, which is taken to hold the tide's effect already. The same seed gives the same noise,
    whatever the shifts.
    """
    rng, count = np.random.default_rng(seed), len(conditions)
    speed_rpm = _column(conditions, "rotor_speed_rpm", 0.0)
    running, everywhere = speed_rpm >= _RUNNING_RPM, np.ones(count, bool)
    parts = []

    def add(
        origin: str,
        direction: str,
        found: np.ndarray,
        hz: np.ndarray,
        damping_pct: float | np.ndarray,
        size: float,
    ) -> None:
        columns = {
            "time": conditions["time"],
            "frequency_hz": hz,
            "damping_pct": damping_pct * rng.lognormal(0, 0.33, count),
            "cluster_size": np.clip(rng.normal(size, 4, count).round(), 2, 30).astype(np.int32),
        }
        labels = {"direction": pl.lit(direction), "true_origin": pl.lit(origin)}
        parts.append(pl.DataFrame(columns).filter(found & (hz > 0.02)).with_columns(**labels))

    def chance(share: float | np.ndarray, where: np.ndarray) -> np.ndarray:
        return where & (rng.random(count) < share)

    def scattered(hz: np.ndarray, pct: float | np.ndarray) -> np.ndarray:
        return hz * (1 + pct / 100 * rng.standard_normal(count))

    six_p_hz = speed_rpm / 10
    for mode in modes:
        true_hz = _true_frequency(conditions, mode, (frequencies_hz or {}).get(mode.name, mode.frequency_hz), rng)
        true_hz = true_hz * planted(conditions["time"], mode.name, shifts)
        share, scatter_pct, damping_pct = (
            np.where(running, pair[1], pair[0]) for pair in (mode.found_share, mode.scatter_pct, mode.damping_pct)
        )
        blended = running & (np.abs(six_p_hz / true_hz - 1) < _BLEND_REACH)
        add(
            mode.name,
            mode.direction,
            chance(share, ~blended),
            scattered(true_hz, scatter_pct),
            damping_pct,
            18,
        )
        blend_hz = six_p_hz + rng.uniform(0.2, 0.8, count) * (true_hz - six_p_hz)
        add("blend", mode.direction, chance(0.65, blended), scattered(blend_hz, 1.6), 2.6, 13)

    highest_hz = 1.7 * max(float(np.max((frequencies_hz or {}).get(mode.name, mode.frequency_hz))) for mode in modes)
    for direction in dict.fromkeys(mode.direction for mode in modes):
        for order, share_found in _HARMONICS.items():
            add(
                "harmonic",
                direction,
                chance(share_found, running),
                scattered(order * speed_rpm / 60, 0.9),
                1.2,
                16,
            )
        add("wave", direction, chance(0.25, everywhere), rng.lognormal(np.log(0.13), 0.17, count), 9.0, 8)
        add("noise", direction, chance(0.5, everywhere), rng.uniform(0.08, highest_hz, count), 4.0, 5)
        if direction == "SS":
            add("whirling", direction, chance(0.5, running), scattered(0.88 - speed_rpm / 60, 0.8), 0.9, 13)
    candidates = pl.concat(parts).sort("time", "direction", "frequency_hz")
    return candidates.select("time", "direction", "frequency_hz", "damping_pct", "cluster_size", "true_origin")


def _column(conditions: pl.DataFrame, name: str, usual: float) -> np.ndarray:
    if name not in conditions.columns:
        return np.full(len(conditions), usual)
    return conditions[name].cast(pl.Float64).fill_nan(None).fill_null(usual).to_numpy()


def _true_frequency(
    conditions: pl.DataFrame, mode: Mode, base_hz: float | np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    count, speed_rpm = len(conditions), _column(conditions, "rotor_speed_rpm", 0.0)
    step_days = np.median(np.diff(conditions["time"].dt.epoch("s").to_numpy())) / 86400 if count > 1 else 1.0
    memory = np.exp(-step_days / mode.wander_days)

    def drawn(source: np.random.Generator) -> np.ndarray:
        shocks = source.standard_normal(count)
        return np.asarray(lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks, zi=[source.standard_normal()])[0])

    wander = np.sqrt(1 - mode.shared_wander) * drawn(rng)
    if mode.shared_wander:
        first_day = day_number(conditions["time"][0].date())
        wander += np.sqrt(mode.shared_wander) * drawn(np.random.default_rng([first_day, *mode.name.encode()]))
    change_pct = (
        (0.0 if np.ndim(base_hz) else mode.per_metre_of_tide) * _column(conditions, "tide_m", 0.0)
        + mode.per_metre_of_waves * (_column(conditions, "wave_height_m", 1.0) - 1.0)
        + mode.per_kelvin * (_column(conditions, "sea_temperature_c", 12.0) - 12.0)
        + mode.at_rated_speed * (speed_rpm / max(speed_rpm.max(), _RUNNING_RPM)) ** 2
        + mode.wander_pct * wander
    )
    return np.asarray(base_hz * (1 + change_pct / 100))


def planted(times: pl.Series, mode: str, shifts: Sequence[Shift]) -> np.ndarray:
    """The factor on a mode's frequency at each time."""
    days, factor = times.dt.epoch("s").to_numpy() / 86400, np.ones(len(times))
    for shift in shifts:
        elapsed = days - day_number(shift.start)
        grown = np.clip(elapsed / shift.ramp_days, 0, 1) if shift.ramp_days else (elapsed >= 0).astype(float)
        if shift.end is not None:
            grown[elapsed >= (shift.end - shift.start).days] = 0
        factor *= 1 + grown * shift.pct.get(mode, 0.0) / 100
    return factor
