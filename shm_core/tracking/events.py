"""From a structure's daily shifts to events: one for each change, however many modes and tests show it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from shm_core.signals.resampling import runs
from shm_core.site.tracking import TrackingSettings
from shm_core.tracking.daily import EMPTY_GATE_SHARE, Healthy
from shm_core.tracking.sequential import FEWEST_DAYS, Calibration, Spell, calibrate, cusum, threshold

_COLUMNS = ("expected", "tracked", "found", "shift_pct", "shift_std_pct", "allowance_pct")
_FEWEST_EXPECTED = 3  # records, for a day to say whether the gate is empty
_FOUND_BESIDE = 24  # records that prove a mode beside its gate
_MISSED = 50  # records that prove it gone
_DAYS_BACK = 3
_SUDDEN_PCT = 1.0


@dataclass(frozen=True)
class Days:
    """One mode's daily rows as arrays, with NaN for what is missing. `day` counts from 1970."""

    day: np.ndarray
    expected: np.ndarray
    tracked: np.ndarray
    found: np.ndarray
    shift_pct: np.ndarray
    shift_std_pct: np.ndarray
    allowance_pct: np.ndarray

    @classmethod
    def of(cls, rows: pl.DataFrame) -> "Days":
        """From one mode's rows of `daily_residuals`, in order of time."""
        return cls(
            rows["time"].dt.epoch("d").to_numpy(),
            *(rows[name].cast(pl.Float64).to_numpy() for name in _COLUMNS),
        )

    @classmethod
    def in_baseline(cls, healthy: Healthy) -> "Days":
        """The held-out days of the baseline."""
        columns = healthy.days or {}
        day = np.array(columns.get("day", []), int)
        return cls(day, *(np.array(columns.get(name, np.zeros(len(day))), float) for name in _COLUMNS))

    @property
    def telling(self) -> np.ndarray:
        """Whether enough records were expected on each day to miss them."""
        return self.expected >= _FEWEST_EXPECTED

    @property
    def emptied(self) -> np.ndarray:
        """Whether the gate held far fewer records than expected."""
        return self.tracked < EMPTY_GATE_SHARE * self.expected

    def level(self, first: int, last: int) -> tuple[float, float]:
        """The mean shift in % from day `first` to day `last` and its standard error; else NaN."""
        known = (self.day >= first) & (self.day <= last) & np.isfinite(self.shift_pct)
        if not known.any():
            return np.nan, np.nan
        weights = self.shift_std_pct[known] ** -2.0
        return float(np.average(self.shift_pct[known], weights=weights)), float(weights.sum() ** -0.5)


@dataclass(frozen=True)
class Event:
    """A change of the structure. `shifts_pct` holds the modes that show it, the clearest first.

    They are those of the days up to `spell.raised`, and NaN for a mode that is found nowhere.
    """

    kind: str
    spell: Spell
    shifts_pct: Mapping[str, float]


@dataclass(frozen=True)
class _Finding:
    spell: Spell
    sign: int = 0  # of a shift
    lost: str | None = None


def find_events(days: Mapping[str, Days], healthy: Mapping[str, Healthy], settings: TrackingSettings) -> list[Event]:
    """The events in the days after a baseline. Each is judged by the days up to its own alone.

    Each mode is tested for a fall and a rise, and so is the weighted mean of all modes. Tests that are in
    alarm at the same time make one event; only a mode that suddenly leaves its gate later on starts another.
    """
    if not days:
        return []
    baseline = {mode: Days.in_baseline(healthy[mode]) for mode in days}
    groups = _groups(list(days))
    limit = threshold(2 * len(groups), settings.false_alarms_per_year)
    findings = [_Finding(spell, lost=mode) for mode in days for spell in _lost_spells(days[mode], baseline[mode])]
    for group in groups:
        calibration = _calibration([baseline[mode] for mode in group], settings.smallest_shift_pct)
        day, shift_pct, std_pct, allowance_pct = _pooled([days[mode] for mode in group])
        for sign in (-1, 1):
            spells = cusum(day, sign * shift_pct, std_pct, allowance_pct, calibration, limit)
            findings += [_Finding(spell, sign) for spell in spells]
    findings.sort(key=lambda finding: (finding.spell.raised, finding.lost is None, finding.spell.since))

    events: list[Event] = []
    for finding in findings:
        spell = finding.spell
        ongoing = events[-1] if events and _end(events[-1].spell) >= spell.raised else None
        if ongoing is None or _is_further_step(finding, ongoing, days):
            together = [other for other in findings if other.spell.raised == spell.raised]
            events.append(_event(finding, together, days))
        elif _end(spell) > _end(ongoing.spell):
            events[-1] = replace(ongoing, spell=replace(ongoing.spell, cleared=spell.cleared))
    return events


def ended(event: Event, day: int) -> Event:
    """The event, cleared on `day` if it is still open."""
    return event if event.spell.cleared is not None else replace(event, spell=replace(event.spell, cleared=day))


def sensitivity_pct(healthy: Healthy) -> float:
    """The smallest shift that a mode's own test can look for."""
    return _calibration([Days.in_baseline(healthy)], 0.0).shift_pct


def _groups(modes: list[str]) -> list[list[str]]:
    return [[mode] for mode in modes] + ([modes] if len(modes) > 1 else [])


def _end(spell: Spell) -> float:
    return np.inf if spell.cleared is None else spell.cleared


def _calibration(baseline: list[Days], smallest_shift_pct: float) -> Calibration:
    _, shift_pct, std_pct, _ = _pooled(baseline)
    return calibrate(shift_pct, std_pct, smallest_shift_pct)


def _pooled(modes: list[Days]) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Days, with their shift, its standard deviation and the allowance, each mode weighted by its precision.

    The deviation is that of independent modes; calibration then finds how far they move together.
    """
    day, shift, std, allowance = (
        np.concatenate([getattr(one, name)[np.isfinite(one.shift_pct) & ~one.emptied] for one in modes])
        for name in ("day", "shift_pct", "shift_std_pct", "allowance_pct")
    )
    distinct, place = np.unique(day, return_inverse=True)
    precision, shifts, allowances = (np.bincount(place, values / std**2) for values in (1.0, shift, allowance))
    return distinct, shifts / precision, precision**-0.5, allowances / precision


def _longest_run(flags: np.ndarray) -> int:
    starts, ends = runs(flags)
    return int(np.max(ends - starts, initial=0))


def _lost_spells(days: Days, baseline: Days) -> list[Spell]:
    """The spells in which the gate is empty for over twice as long as it ever was in the baseline."""
    emptied = baseline.emptied[baseline.telling]
    displaced = emptied & np.isfinite(baseline.shift_pct[baseline.telling])
    days_beside = max(2 * _longest_run(displaced) + 1, 1 if len(emptied) >= FEWEST_DAYS else 2)
    days_gone = max(2 * _longest_run(emptied) + 1, 3 if len(emptied) >= 60 else 7)
    spells: list[Spell] = []
    run: list[int] = []
    raised, back, is_empty = None, 0, days.emptied
    for place in np.flatnonzero(days.telling).tolist():
        if raised is not None:
            back = back + 1 if days.tracked[place] >= 0.5 * days.expected[place] else 0
            if back >= _DAYS_BACK:
                spells.append(Spell(int(days.day[run[0]]), raised, int(days.day[place])))
                run, raised, back = [], None, 0
        elif is_empty[place]:
            run.append(place)
            beside = days.found[run][np.isfinite(days.shift_pct[run])]
            moved = len(beside) >= days_beside and beside.sum() >= _FOUND_BESIDE
            if moved or (len(run) >= days_gone and days.expected[run].sum() >= _MISSED):
                raised = int(days.day[place])
        else:
            run = []
    return spells if raised is None else [*spells, Spell(int(days.day[run[0]]), raised, None)]


def _is_further_step(finding: _Finding, ongoing: Event, days: Mapping[str, Days]) -> bool:
    """Whether a mode that was still in its gate after an alarm was raised has now left it at a stroke."""
    if finding.lost is None:
        return False
    mode, since = days[finding.lost], finding.spell.since
    held = mode.day[(mode.day < since) & mode.telling & (mode.tracked >= 0.5 * mode.expected)]
    if not len(held) or held[-1] <= ongoing.spell.raised:
        return False
    before, _ = mode.level(held[-1] - 2, held[-1])
    after, _ = mode.level(since, finding.spell.raised)
    return not abs(after - before) < max(_SUDDEN_PCT, abs(before))


def _event(first: _Finding, together: list[_Finding], days: Mapping[str, Days]) -> Event:
    spell = first.spell
    if first.lost is not None:
        levels = {one.lost: days[one.lost].level(one.spell.since, spell.raised) for one in together if one.lost}
        order = sorted(levels, key=lambda mode: np.nan_to_num(levels[mode][1], nan=np.inf))
        return Event("mode_lost", spell, {mode: levels[mode][0] for mode in order})
    levels = {mode: one.level(spell.since, spell.raised) for mode, one in days.items()}
    scores = {mode: first.sign * shift / error for mode, (shift, error) in levels.items() if np.isfinite(shift)}
    order = sorted(scores, key=lambda mode: -scores[mode])
    shown = [mode for mode in order if scores[mode] >= 3] or order[:1]
    return Event("frequency_shift", spell, {mode: levels[mode][0] for mode in shown})
