"""The figures of docs/validation/alarms.md.

`python -m benchmarks.validation.alarms [bridge] [cases] [farms]`
"""

import sys
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.reference import reference_data
from benchmarks.tables import print_head, print_row
from benchmarks.validation.alarm_cases import EVENT, run_cases
from benchmarks.validation.alarm_causes import KINDS, STRUCTURE, Event
from benchmarks.validation.alarm_farms import TURBINES, History, Plan, simulate_farm
from shm_core.alarms.alarm import FREQUENCY_KINDS, Alarm, alarms_in
from shm_core.alarms.conditions import fault_alarm
from shm_core.conditions.columns import TIDE
from shm_core.conditions.watch import find_faults
from shm_core.times import day_number
from tests.tracking_sites import run_tracking

Farm = Sequence[History]
PLANS = (
    *(Plan(wander_pct, memory_days) for wander_pct in (0.1, 0.2, 0.3) for memory_days in (3, 10, 30)),
    Plan(0.2, 10, years=2, shared=0.8),
    Plan(0.03, 3, years=2),
    Plan(0.1, 10, baseline_days=30, years=2),
    Plan(0.3, 30, baseline_days=30, years=2),
)
DROPS_PCT = (0.3, 0.5, 1.0, 2.0)
_EVENTS, _WATCHED_DAYS = 12, 60
_DAMAGE = date(1998, 8, 7)


def bridge() -> None:
    folder = reference_data() / "bridge-z24"
    with tempfile.TemporaryDirectory() as store:
        tables = run_tracking(folder, store)[0].store
        alarms, days = alarms_in(tables.read("alarms")), tables.read("daily_residuals")
    measured = pl.read_csv(folder / "z24.csv", try_parse_dates=True)
    day = pl.col("time").dt.date()
    spans = day.is_between(date(1998, 6, 15), date(1998, 7, 10)), day.is_between(_DAMAGE, date(1998, 8, 19))
    print_head(
        "baseline",
        "first warning",
        "its shift, %",
        "notices before",
        "M1",
        "M2",
        "M3",
        "M4",
        title="bridge-z24 (measured)",
    )
    before, after = (measured.filter(span).select("f1", "f2", "f3", "f4").median().to_numpy()[0] for span in spans)
    print_row("the file's own columns", "", "", "", *(f"{one:+.1f}" for one in 100 * (after / before - 1)))
    for turbine in sorted(set(days["turbine"])):
        own = [one for one in alarms if one.turbine == turbine and one.kind in FREQUENCY_KINDS]
        first = next(one for one in own if one.rank)
        before, after = (
            days.filter(span, turbine=turbine)
            .group_by("mode")
            .agg(pl.col("shift_pct").median())
            .sort("mode")["shift_pct"]
            for span in spans
        )
        notices = sum(one.raised_at < first.raised_at for one in own)
        print_row(
            turbine,
            first.raised_at.date(),
            f"{first.shift_pct:.1f}",
            notices,
            *(f"{one:+.1f}" for one in after - before),
        )


def cases() -> None:
    print_head("event", "alarms of T01, by day", title="Events planted in modal-history (simulated elsewhere)")
    with tempfile.TemporaryDirectory() as folder:
        for name, alarms in run_cases(reference_data() / "modal-history", Path(folder)):
            print_row(name, "; ".join(_told(one) for one in alarms if one.turbine == "T01") or "none")


def _told(alarm: Alarm) -> str:
    what = f"{alarm.shift_pct:+.1f} %, {alarm.cause}" if alarm.shift_pct else f"`{alarm.kind}`, {alarm.subject}"
    ended = f", cleared on {(alarm.cleared_at.date() - EVENT).days + 1}" if alarm.cleared_at else ""
    return f"{(alarm.raised_at.date() - EVENT).days + 1}: {alarm.severity} ({what}){ended}"


def _alarms(farm: Farm, turbine: int) -> list[Alarm]:
    return farm[turbine].alarms([one.days for place, one in enumerate(farm) if place != turbine])


def _news(
    farm: Farm, healthy: Sequence[list[Alarm]], event: Event, rng: np.random.Generator
) -> Iterator[tuple[int, Alarm]]:
    """The alarms that an event adds on a random turbine and day, each with the days that it took."""
    turbine, is_slow = int(rng.integers(TURBINES)), event.ramp_days > _WATCHED_DAYS
    first, last = farm[turbine].baseline_end + 1, int(farm[turbine].days.day[-1])
    start = first if is_slow else int(rng.integers(first + 10, last - _WATCHED_DAYS))
    changed = [
        event.planted(one, start) if event.is_of_the_farm or place == turbine else one for place, one in enumerate(farm)
    ]
    if not is_slow:
        changed[turbine] = replace(changed[turbine], days=changed[turbine].days.between(0, start + _WATCHED_DAYS - 1))
    known = {(one.raised_at, one.severity) for one in healthy[turbine]}
    found = _alarms(changed, turbine)
    if event.signal and event.signal[0] == TIDE:  # the watch on the conditions may name it first
        weather = changed[turbine].weather
        faults = find_faults({TIDE: weather.signals[TIDE]}, weather.signals[TIDE].day, first, weather.reference.tide)
        found += [
            fault_alarm(one, 10)
            for one in faults
            if one not in farm[turbine].faults and one.raised < start + _WATCHED_DAYS
        ]
    for alarm in sorted(found, key=lambda one: one.raised_at):
        days = day_number(alarm.raised_at.date()) - start + 1
        if days > 0 and (alarm.raised_at, alarm.severity) not in known and (not is_slow or "trend" in alarm.message):
            yield days, alarm


def false_warnings_and_delays(farms: Sequence[tuple[Plan, Farm]]) -> None:
    columns = ["baseline, days", "wander, %", "memory, days", "turbine-years", "false warnings", "notices"]
    print_head(
        *columns, *(f"-{drop:g} %" for drop in DROPS_PCT), title="False warnings, and days to a warning (simulated)"
    )
    rng = np.random.default_rng(0)
    for plan, farm in farms:
        healthy = [_alarms(farm, turbine) for turbine in range(TURBINES)]
        ranks = [alarm.rank for own in healthy for alarm in own]
        cells = []
        for drop in DROPS_PCT:
            event = Event(-drop * np.array([1 / 3, 1 / 3, 1, 1]))
            delays = [
                next((days for days, one in _news(farm, healthy, event, rng) if one.rank), np.inf)
                for _ in range(_EVENTS)
            ]
            median = np.median(delays)
            cells.append(f"{f'{median:g}' if np.isfinite(median) else 'missed'} ({np.isfinite(delays).sum()})")
        wander = f"{plan.wander_pct:g}{', shared' * bool(plan.shared)}"
        counts = TURBINES * plan.years, sum(map(bool, ranks)), ranks.count(0)
        print_row(plan.baseline_days, wander, f"{plan.memory_days:g}", *counts, *cells)


def causes(farms: Sequence[tuple[Plan, Farm]]) -> None:
    """On the farms of the first nine plans. Growth is planted only where the farm has none of its own."""
    named: dict[tuple[str, bool], Counter[str]] = defaultdict(Counter)
    for with_beam in (True, False):
        rng = np.random.default_rng(1)
        for seed, (_, plain) in enumerate(farms[:9]):
            farm = (
                [replace(one, position=replace(one.position, structure=STRUCTURE)) for one in plain]
                if with_beam
                else plain
            )
            healthy = [_alarms(farm, turbine) for turbine in range(TURBINES)]
            for name, _, make in KINDS:
                for _ in range((0 if seed % 2 else 7) if name == "marine growth" else 4):
                    found = next(_news(farm, healthy, make(rng), rng), None)
                    named[name, with_beam][found[1].cause if found else "not found"] += 1
    columns = ["event", "planted", "found", "true cause named", "else", "without a beam model"]
    print_head(*columns, title="The likeliest cause at the first alarm (simulated)")
    for name, cause, _ in KINDS:
        counts = named[name, True]
        others = ", ".join(
            f"{other} {count}" for other, count in counts.most_common() if other not in (cause, "not found")
        )
        print_row(
            name, counts.total(), counts.total() - counts["not found"], counts[cause], others, named[name, False][cause]
        )


def farms() -> None:
    simulated = [(plan, simulate_farm(plan, seed)) for seed, plan in enumerate(PLANS)]
    false_warnings_and_delays(simulated)
    causes(simulated)


def main() -> None:
    parts = {"bridge": bridge, "cases": cases, "farms": farms}
    for name in sys.argv[1:] or (parts if reference_data().is_dir() else ["farms"]):
        parts[name]()


if __name__ == "__main__":
    main()
