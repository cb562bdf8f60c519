"""A structure's daily shifts as alarms: its changes, its lost modes, and an unfit baseline."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from shm_core.alarms.alarm import Alarm
from shm_core.alarms.conditions import Weather
from shm_core.alarms.life_cycle import Normal, Reading, cleared, life_cycle
from shm_core.site.alarms import AlarmLimits
from shm_core.site.tracking import TrackingSettings
from shm_core.times import date_of, end_of_day, midnight
from shm_core.tracking.assessment import Assessor, Position, shifts_in_words
from shm_core.tracking.baseline import Baseline, examine, step_test
from shm_core.tracking.changes import Back, Change, View, changed_days, follow
from shm_core.tracking.days import Days, median
from shm_core.tracking.drift import YEAR_DAYS, drifts
from shm_core.tracking.lost import lost_spells
from shm_core.tracking.neighbours import without_common

_NEW_NORMAL_DAYS = 14
_LARGEST_MARGIN_PCT = 1.5  # growth by half is news from this on, however much the modes wander


@dataclass(frozen=True)
class Watch:
    """One structure under one baseline. `days` begin with the baseline's, which ends on the day `baseline_end`.

    On each of the days `accepted`, an engineer took the level for the new normal. On each of the `breaks`, a gauge
    with a wrong datum was set aside.
    """

    days: Days
    baseline_end: int
    position: Position
    neighbours: Sequence[Days] = ()
    weather: Weather = field(default_factory=Weather)
    accepted: Sequence[int] = ()
    settings: TrackingSettings = field(default_factory=TrackingSettings)
    limits: AlarmLimits = field(default_factory=AlarmLimits)
    record_minutes: int = 10
    breaks: Sequence[int] = ()


def frequency_alarms(watch: Watch) -> list[Alarm]:
    """The alarms after a baseline. Each rests on the days up to its own alone, and is dated to that day's end."""
    baseline = examine(watch.days.between(-np.inf, watch.baseline_end), watch.settings)
    later = watch.days.between(watch.baseline_end + 1, np.inf).less(baseline.level_pct)
    alarms = [*_unfit(watch, baseline), *_lost(watch, later)]
    level_pct = np.zeros(len(later.modes))
    accepted = sorted({day for day in watch.accepted if day > watch.baseline_end})
    for first, last in pairwise([watch.baseline_end, *accepted, np.inf]):
        days = later.between(first + 1, last).less(level_pct)
        found, latest = _changes(watch, baseline, days.at(days.is_observed), int(first), level_pct)
        if np.isfinite(last):
            found = cleared(found, end_of_day(int(last), watch.record_minutes), "It was closed as the new normal.")
            if latest is not None:
                start = last + 1 - int(np.clip((last - latest.since) // 2, 2, _NEW_NORMAL_DAYS))
                level_pct = level_pct + np.nan_to_num(median(days.between(max(start, latest.since), last).shift_pct))
        alarms += found
    return alarms


def _changes(
    watch: Watch, baseline: Baseline, days: Days, after: int, accepted_pct: np.ndarray
) -> tuple[list[Alarm], Change | None]:
    """The alarms of steps and drifts on the days `after` one, and the change that stands at their end."""
    if not len(days.day):
        return [], None
    joined = baseline.days.followed_by(days)
    slow = watch.limits.slow_drift_pct_per_year
    drift_pct = slow / 2 * np.maximum(joined.day - after, 0) / YEAR_DAYS
    if accepted_pct.any():  # the new level is known from a few days alone
        drift_pct = np.hypot(drift_pct, np.sqrt(baseline.test.wander.level_variance(2).max()))
    relative = None
    if (rest := without_common(joined, watch.neighbours, watch.baseline_end)) is not None:
        relative = View(rest, step_test(rest.between(-np.inf, watch.baseline_end), watch.settings), drift_pct)
    one_day_suffices = baseline.keeps_its_gates and not accepted_pct.any()
    steps = follow(
        View(joined, baseline.test, drift_pct),
        relative,
        after + 1,
        one_day_suffices=one_day_suffices,
        breaks=watch.breaks,
    )
    test = (
        baseline.test
        if not accepted_pct.any()
        else replace(baseline.test, wander=replace(baseline.test.wander, days=2))
    )
    slow_changes = drifts(days.at(~changed_days(steps, days.day)), test, slow)

    assessor = Assessor(
        days, watch.position, watch.neighbours, watch.weather, watch.limits, watch.record_minutes, baseline.has_seen
    )
    margin = min(2.5 * float(np.median(np.sqrt(baseline.test.wander.level_variance(5)))), _LARGEST_MARGIN_PCT)

    def reading(one: Change | Back) -> Reading:
        if isinstance(one, Change):
            return assessor.alarm(one)
        return Normal(end_of_day(one.day, watch.record_minutes), f"It had recovered by {date_of(one.day)}.")

    alarms = [alarm for series in (steps, slow_changes) for alarm in life_cycle(map(reading, series), margin=margin)]
    ongoing = [series[-1] for series in (steps, slow_changes) if series and isinstance(series[-1], Change)]
    return alarms, ongoing[0] if ongoing else None


def _unfit(watch: Watch, baseline: Baseline) -> Iterator[Alarm]:
    if step := baseline.step:
        day = date_of(step.since)
        yield Alarm(
            "unwatched",
            "baseline",
            end_of_day(watch.baseline_end, watch.record_minutes),
            f"The baseline is unfit: it holds a step on {day}, after which "
            f"{shifts_in_words(step, baseline.days.modes)}. The models have learned from both sides of it, so small "
            "shifts may be missed.",
            cause="baseline",
            since=midnight(day),
            advice=f"Find out what happened on {day}. Then end the baseline before that day, or start it afterwards.",
        )


def _lost(watch: Watch, later: Days) -> Iterator[Alarm]:
    baseline = watch.days.between(-np.inf, watch.baseline_end)
    for place, mode in enumerate(later.modes):
        for since, raised, over in lost_spells(later, baseline, place):
            yield Alarm(
                "mode_lost",
                mode,
                end_of_day(raised, watch.record_minutes),
                f"From {date_of(since)} to {date_of(raised)}, {mode} was found neither in its gate nor beside it.",
                cause="unclear",
                since=midnight(date_of(since)),
                cleared_at=None if over is None else end_of_day(over, watch.record_minutes),
            )
