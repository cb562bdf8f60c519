"""A turbine's engineering results as one number a day each, under names such as `shift_pct/FA1`."""

import functools
from collections.abc import Iterator
from datetime import date, timedelta
from typing import get_args

import polars as pl

from shm_core.alarms.alarm import FREQUENCY_KINDS, Kind
from shm_core.names import plain_name
from shm_core.report.view import TurbineView
from shm_core.store.schemas.alarms import ALARMS
from shm_core.store.schemas.fatigue import FATIGUE
from shm_core.store.schemas.life import LIFE, LIFE_HISTORY
from shm_core.store.schemas.sensing import SCOUR
from shm_core.store.schemas.signals import AVAILABILITY
from shm_core.store.schemas.tracking import DAILY_RESIDUALS, TRACKED

TABLES = (AVAILABILITY, TRACKED, DAILY_RESIDUALS, FATIGUE, LIFE, LIFE_HISTORY, SCOUR, ALARMS)
_DAY = pl.col("time").dt.date().alias("day")
_SOURCES = pl.Enum(["measured", "virtual", "scada"])  # the best first
_SLOPE = 4.0

Value = tuple[date, str, float | None]


def daily_metrics(view: TurbineView, alarms: pl.DataFrame, first: date, last: date) -> pl.DataFrame:
    """`day`, `name` and `value` for the days from `first` to `last`, in order of time."""
    values = [
        *_modes(view, first, last),
        *_dels(view, first, last),
        *_life(view, first, last),
        *_scour(view, alarms, last),
        *_open_alarms(alarms, first, last),
    ]
    rows = pl.DataFrame(values, {"day": pl.Date, "name": pl.String, "value": pl.Float64}, orient="row")
    return rows.filter(pl.col("value").is_finite()).sort("day", "name")


@functools.cache
def _name(quantity: str, *parts: str | None) -> str:
    return f"{quantity}/{' '.join(plain_name(part) for part in parts if part)}"


def _modes(view: TurbineView, first: date, last: date) -> Iterator[Value]:
    """The candidate beside the gate counts too, or a large shift would end the series."""
    columns = ["time", "mode", "frequency_hz", "nearest_hz", "damping_pct"]
    tracked = view.store.read(TRACKED.name, view.turbine, first, last, columns=columns)
    medians = pl.coalesce("frequency_hz", "nearest_hz").median(), pl.col("damping_pct").median()
    for day, mode, frequency_hz, damping_pct in tracked.group_by(_DAY, "mode").agg(*medians).iter_rows():
        yield day, _name("frequency_hz", mode), frequency_hz
        yield day, _name("damping_pct", mode), damping_pct
    residuals = view.store.read(DAILY_RESIDUALS.name, view.turbine, first, last)
    for day, mode, shift_pct in residuals.select(_DAY, "mode", "shift_pct").iter_rows():
        yield day, _name("shift_pct", mode), shift_pct


def _dels(view: TurbineView, first: date, last: date) -> Iterator[Value]:
    """Each hot spot's DEL over the day, from each record's best source. A turbine with none gives its gauges'."""
    slope = min(view.site.fatigue.slopes, key=lambda m: abs(m - _SLOPE))
    columns = ["time", "location", "direction", "source", "m", "n_eq", "del", "unit", "flag"]
    rows = view.store.read(FATIGUE.name, view.turbine, first, last, columns=columns)
    rows = rows.filter(pl.col("flag").is_null(), m=slope)
    if spots := list(view.site.type_of(view.turbine).hot_spots):
        rows = rows.filter(pl.col("location").is_in(spots))
    best = rows.sort(pl.col("source").cast(_SOURCES)).unique(["time", "location", "direction"], keep="first")
    combined = ((pl.col("del") ** slope * pl.col("n_eq")).sum() / pl.col("n_eq").sum()) ** (1 / slope)
    for day, location, direction, unit, value in (
        best.group_by(_DAY, "location", "direction", "unit").agg(combined).rows()
    ):
        yield day, _name(plain_name(f"del_m{slope:g}_{(unit or '').lower()}"), location, direction), value


def _life(view: TurbineView, first: date, last: date) -> Iterator[Value]:
    history = view.store.read(LIFE_HISTORY.name, view.turbine, first, last - timedelta(days=1))
    for location, used, damage, years in view.read(LIFE.name)["location", "life_used", "damage", "years_left"].rows():
        for day, so_far in history.filter(location=location).select(_DAY, "damage").iter_rows():
            yield day, _name("life_used_pct", location), 100 * used * so_far / (damage or 1)
        yield last, _name("life_used_pct", location), 100 * used
        yield last, _name("life_left_years", location), years


def _scour(view: TurbineView, alarms: pl.DataFrame, last: date) -> Iterator[Value]:
    """The equivalent depth of the open frequency alarms. It is 0 while modes are tracked and raise none."""
    structure = view.site.type_of(view.turbine).structure
    if structure and structure.soil and view.last_day(DAILY_RESIDUALS.name):
        is_open = pl.col("kind").is_in(FREQUENCY_KINDS) & pl.col("cleared_at").is_null()
        depths = view.read(SCOUR.name).join(alarms.filter(is_open), on=["raised_at", "subject"], how="semi")
        latest = depths.sort("as_of", "raised_at")["depth_m"]
        yield last, "scour_depth_m", latest[-1] if len(latest) else 0.0


def _open_alarms(alarms: pl.DataFrame, first: date, last: date) -> Iterator[Value]:
    """Those open at each day's end. The last day has all that are open now."""
    spans = alarms.select("kind", pl.col("raised_at", "cleared_at").dt.date()).rows()
    for day in pl.date_range(first, last, eager=True):
        kinds = [
            kind
            for kind, raised, cleared in spans
            if (cleared is None if day == last else raised <= day < (cleared or date.max))
        ]
        yield day, "open_alarms", len(kinds)
        yield from (
            (day, f"open_alarms/{kind}", kinds.count(kind))
            for kind in get_args(Kind)
            if day == last or any(kind == one[0] for one in spans)
        )
