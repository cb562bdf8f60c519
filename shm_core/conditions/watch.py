"""Faults of the condition signals that pass every check of a single value: gaps, datum, clock, stuck values, north.

Days count from 1970. No rule looks ahead.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from shm_core.conditions.columns import TIDE, TIDE_ERROR
from shm_core.conditions.daily import AIR, PRESSURE, SEA, WAVES, WIND_DIRECTION, WIND_SPEED, YAW
from shm_core.conditions.tide import Tide
from shm_core.runs import runs

WEATHER = (TIDE, WAVES, "wave_period_s", AIR, SEA, PRESSURE)
# The band within which a working sensor does not stay, and for how many days at the least and at the most.
_STUCK = {
    TIDE: (0.03, 2, 2),
    WAVES: (0.03, 3, 10),
    AIR: (0.1, 2, 5),
    SEA: (0.06, 5, 21),
    PRESSURE: (0.2, 2, 5),
    WIND_SPEED: (0.15, 2, 2),
    WIND_DIRECTION: (1.0, 2, 4),
}
_GAP_DAYS = 2
_SOUND_DAYS = 30  # from which the usual level is taken
_SURGE_SIGMAS = 2.5
# A jump must pass so many standard deviations of a day, if it has lasted so many days.
_QUICK = ((2, 6.0), (4, 4.0))
_AMID_SURGES = ((3, 5.0), (5, 4.0), (10, 3.0), (20, 2.0))
_SMALLEST_DATUM_M, _SMALLEST_LAG_MINUTES, _SMALLEST_TURN_DEG = 0.25, 35.0, 10.0
_STEADY_DEG = 35.0


@dataclass(frozen=True)
class Fault:
    """A signal's fault. It was proven on the day `raised`, and known to be over on the day `cleared`.

    `size` is in metres, minutes or degrees, or it is the stuck value.
    """

    signal: str
    kind: Literal["gap", "datum", "clock", "stuck", "north"]
    since: int
    raised: int
    cleared: int | None
    size: float = 0.0

    @property
    def spoils(self) -> tuple[str, ...]:
        """The signals that cannot be used while it lasts. An hour's error matters to the tide alone."""
        return (YAW, WIND_DIRECTION) if self.kind == "north" else () if self.kind == "gap" else (self.signal,)


@dataclass(frozen=True)
class Signal:
    """One signal's rows of `daily_conditions`."""

    day: np.ndarray
    mean: np.ndarray
    spread: np.ndarray
    anomaly: np.ndarray
    lag_minutes: np.ndarray


def signals_of(rows: pl.DataFrame) -> dict[str, Signal]:
    """A turbine's rows of `daily_conditions`, by signal."""
    columns = [pl.col("time").dt.epoch("d"), "mean", "spread", "anomaly", "lag_minutes"]
    parts = rows.sort("time").partition_by("signal", as_dict=True)
    return {str(name): Signal(*(one.to_numpy() for one in part.select(columns))) for (name,), part in parts.items()}


def find_faults(
    signals: Mapping[str, Signal], active: np.ndarray, first_day: int, tide: Tide | None, yaws: Sequence[Signal] = ()
) -> list[Fault]:
    """The faults that are proven from `first_day` on, when the baseline has ended.

    `active` are the days on which the turbine had any data. `yaws` are those of its neighbours.
    """
    faults: list[Fault] = []
    for name, signal in sorted(signals.items()):
        faults += _gaps(name, signal, active, first_day) if name in WEATHER else ()
        faults += _stuck(name, signal, first_day) if name in _STUCK else ()
    if tide and (gauge := signals.get(TIDE)):
        is_moving = gauge.spread > _STUCK[TIDE][0]
        datum = _jumps(
            gauge.day, np.where(is_moving, gauge.anomaly, np.nan), first_day, _SMALLEST_DATUM_M, tide.surge_m
        )
        faults += [Fault(TIDE, "datum", *jump) for jump in datum]
        faults += [
            Fault(TIDE, "clock", *jump)
            for jump in _jumps(gauge.day, gauge.lag_minutes, first_day, _SMALLEST_LAG_MINUTES)
        ]
    if yaw := signals.get(YAW):
        turns = [
            _jumps(yaw.day, _about(one, yaw.day < first_day), first_day, _SMALLEST_TURN_DEG)
            for one in (yaw.anomaly, _beside(yaw, yaws, first_day))
        ]
        for fault in sorted((Fault(YAW, "north", *jump) for one in turns for jump in one), key=lambda one: one.raised):
            if not any(one.kind == "north" and (one.cleared is None or one.cleared >= fault.raised) for one in faults):
                faults.append(fault)
    return faults


def trusted(conditions: pl.DataFrame, faults: Sequence[Fault], tide: Tide | None) -> pl.DataFrame:
    """Conditions without the signals that are known to be at fault, and with the predicted tide where none is left."""
    day = pl.col("time").dt.epoch("d")
    for fault in faults:
        lasts = (day >= fault.raised) & (True if fault.cleared is None else day < fault.cleared)
        spoiled = [name for name in fault.spoils if name in conditions.columns]
        conditions = conditions.with_columns(pl.when(~lasts).then(name).alias(name) for name in spoiled)
    measured = pl.col(TIDE) if TIDE in conditions.columns else pl.lit(None, pl.Float64)
    if tide is None or (TIDE in conditions.columns and not conditions[TIDE].has_nulls()):
        return conditions
    predicted = pl.Series(tide.predict(conditions["time"].dt.epoch("s").to_numpy()))
    error = pl.when(measured.is_null()).then(_SURGE_SIGMAS * tide.surge_m)
    return conditions.with_columns(pl.coalesce(measured, predicted).alias(TIDE), error.alias(TIDE_ERROR))


def _gaps(name: str, signal: Signal, active: np.ndarray, first_day: int) -> Iterator[Fault]:
    """A signal that also paused in the baseline must stay away longer than it did there."""
    days = active[active >= signal.day[0]]
    starts, ends = runs(~np.isin(days, signal.day))
    usual = [end - start for start, end in zip(starts, ends, strict=True) if end < len(days) and days[end] < first_day]
    needed = max(_GAP_DAYS, int(np.median(usual)) + 1 if len(usual) >= 3 else 0)
    for start, end in zip(starts, ends, strict=True):
        proven = max(start + needed - 1, int(np.searchsorted(days, first_day)))
        if proven < end:
            yield Fault(name, "gap", int(days[start]), int(days[proven]), int(days[end]) if end < len(days) else None)


def _stuck(name: str, signal: Signal, first_day: int) -> Iterator[Fault]:
    """A signal stays within its band for twice as long as it did in the baseline."""
    band, fewest, most = _STUCK[name]
    spells, start = [], 0
    if not (is_still := signal.spread <= band).any():
        return
    for place in range(1, len(signal.day) + 1):
        if (
            place == len(signal.day)
            or not is_still[place - 1 : place + 1].all()
            or np.ptp(signal.mean[start : place + 1]) > band
        ):
            spells.append((start, place))
            start = place
    usual = max((end - start for start, end in spells if signal.day[end - 1] < first_day - 1), default=0)
    needed = int(np.clip(2 * usual, fewest, most)) if (signal.day < first_day).sum() >= 180 else most
    for start, end in spells:
        proven = max(start + needed - 1, int(np.searchsorted(signal.day, first_day)))
        if proven < end:
            cleared = int(signal.day[end]) if end < len(signal.day) else None
            yield Fault(
                name, "stuck", int(signal.day[start]), int(signal.day[proven]), cleared, float(signal.mean[start])
            )


def _jumps(
    day: np.ndarray, values: np.ndarray, first_day: int, smallest: float, surge: float | None = None
) -> list[tuple[int, int, int | None, float]]:
    """Lasting jumps, each as `Fault` has them. Amid surges they are from zero; else from the latest sound days."""
    day, values = day[np.isfinite(values)], values[np.isfinite(values)]
    found: list[tuple[int, int, int | None, float]] = []
    place, is_sound = max(int(np.searchsorted(day, first_day)), 7), np.ones(len(day), bool)
    rules = _AMID_SURGES if surge else _QUICK
    suspect = np.abs(values - (0 if surge else np.median(values[:place]) if len(day) else 0)) >= 0.6 * smallest
    while place < len(day):
        for length, sigmas in rules if suspect[place] and place >= 7 else ():
            start = max(place + 1 - length, 0)
            sound = values[:start][is_sound[:start]][-_SOUND_DAYS:]
            if len(sound) < 5 or not is_sound[start]:
                continue
            usual = 0.0 if surge else float(np.median(sound))
            spread = surge or 1.4826 * float(np.median(np.abs(sound - usual)))
            size = float(np.median(values[start : place + 1])) - usual
            if (
                abs(size) >= max(smallest, sigmas * spread)
                and ((values[start : place + 1] - usual) / size > 0.6).mean() >= 0.8
            ):
                share = (values - usual) / size
                while start > 0 and is_sound[start - 1] and share[start - 1] > 0.5:
                    start -= 1
                calm = 5 if surge else 2
                ends = (end for end in range(place + calm, len(day)) if (share[end + 1 - calm : end + 1] < 0.4).all())
                end = next(ends, len(day))
                size = float(np.median(values[start : place + 1])) - usual
                found.append((int(day[start]), int(day[place]), int(day[end]) if end < len(day) else None, size))
                is_sound[start : end + 1 - calm], place = False, end
                break
        place += 1
    return found


def _about(degrees: np.ndarray, in_baseline: np.ndarray) -> np.ndarray:
    """Angles about their mean in the baseline, from -180 to 180."""
    usual = np.degrees(np.angle(np.nansum(np.exp(1j * np.radians(degrees[in_baseline])))))
    return (degrees - usual + 180) % 360 - 180


def _beside(yaw: Signal, others: Sequence[Signal], first_day: int) -> np.ndarray:
    """The nacelle's heading beside its neighbours', on days of steady wind. It takes two to outvote it."""
    apart = np.full((len(others) + 1, len(yaw.day)), np.nan)
    for row, other in enumerate(others):
        _, own, theirs = np.intersect1d(yaw.day, other.day, return_indices=True)
        is_steady = np.maximum(yaw.spread[own], other.spread[theirs]) < _STEADY_DEG
        apart[row, own] = np.where(is_steady, yaw.mean[own] - other.mean[theirs], np.nan)
        apart[row] = _about(apart[row], yaw.day < first_day)
    count = np.isfinite(apart).sum(axis=0)
    apart[-1] = np.where(count % 2, np.nan, 0.0)  # of two that disagree, the one nearer to zero is believed
    return np.where(count >= 2, np.sort(apart, axis=0)[count // 2, np.arange(len(count))], np.nan)
