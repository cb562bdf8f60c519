"""What the fleet page needs to know of a turbine, as plain JSON, so that it need not read every table again."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import NotRequired, TypedDict

import polars as pl

from shm_core.alarms.acknowledgements import notes_of
from shm_core.names import key_of
from shm_core.report.cards import Card, cards_of
from shm_core.report.charts import plain
from shm_core.report.hot_spots import factor_of
from shm_core.report.status import StageNote
from shm_core.report.view import TurbineView
from shm_core.report.wording import percent, years_range
from shm_core.site.spans import end_of
from shm_core.tracking.control import latest_week

_AVAILABILITY_DAYS = 731
_BLIND_DAYS = 7


class ModeShift(TypedDict):
    """A mode's shift over the week `until` it was last seen."""

    mode: str
    shift_pct: float
    until: str


class LifeSummary(TypedDict):
    """The worst hot spot. `used_pct` is the best figure, then the ends of its range."""

    location: str
    used_pct: list[float]
    used: str
    years_left: str
    design_years_left: float
    basis: str
    factor: NotRequired[str]


class TurbineSummary(TypedDict):
    """`unwatched` says why no change of the structure would be seen. `availability` holds that table's columns."""

    name: str
    type: str | None
    page: str
    last_day: str | None
    unwatched: str | None
    findings: list[Card]
    ended: NotRequired[list[str]]
    shifts: list[ModeShift]
    life: LifeSummary | None
    availability: dict[str, list[object]]
    faults: list[str]


@dataclass(frozen=True)
class Age:
    """When a page was made, and how many days before that its data end."""

    made: datetime
    days: int | None


def age_of(last_day: str | None) -> Age:
    """That of a page which is made now."""
    now = datetime.now(UTC)
    return Age(now, (now.date() - date.fromisoformat(last_day)).days if last_day else None)


def summarise(view: TurbineView, alarms: pl.DataFrame, notes: Sequence[StageNote]) -> TurbineSummary:
    """A turbine's open findings, frequency shifts, life, availability and failures."""
    availability = view.read("availability")
    last = availability["time"].max()
    last_day = last.date() if isinstance(last, datetime) else None
    shifts = plain(latest_week(view.read("daily_residuals")).to_dicts())
    cards, ended = cards_of(view, alarms, {one["mode"]: one["shift_pct"] for one in shifts}, last_day)
    return {
        "name": view.turbine,
        "type": view.site.turbines[view.turbine].type,
        "page": f"{key_of(view.turbine)}.html",
        "last_day": last_day.isoformat() if last_day else None,
        "unwatched": _why_unwatched(view, last_day) or _why_blind(view, [one["mode"] for one in shifts], last_day),
        "findings": cards,
        "ended": ended,
        "shifts": shifts,
        "life": _life(view),
        "availability": plain(
            availability.drop("turbine").tail(_AVAILABILITY_DAYS).with_columns(pl.col("time").dt.date()).to_dict()
        ),
        "faults": [fault for note in notes for fault in note.faults] + notes_of(view.store, view.turbine).problems,
    }


def _why_unwatched(view: TurbineView, last_day: date | None) -> str | None:
    """Why no alarm on the structure could be raised now; None if one could."""
    baselines = view.site.baselines_of(view.turbine)
    if not baselines:
        return "it has no baseline"
    end = end_of(view.site.sources_of(view.turbine, "signals", "modes"))
    if end and end <= datetime.now(UTC):
        return f"its monitoring ended on {end - timedelta(seconds=1):%F}"
    evaluated = pl.concat(
        [
            view.read("daily_residuals").drop_nulls("shift_pct")["time"],
            view.read("detector_days").filter(pl.col("judged") > 0)["time"],
        ]
    )
    if last_day is None or (evaluated.is_empty() and baselines[0].end <= last_day):
        return "it has no tracked modes or evaluated signals"
    holding = next((one for one in reversed(baselines) if one.start <= last_day), baselines[0])
    if last_day < holding.end:
        return f"its baseline runs until {holding.end}"
    latest = evaluated.sort()[-1].date()
    return f"nothing could be evaluated since {latest}" if (last_day - latest).days >= _BLIND_DAYS else None


def _why_blind(view: TurbineView, modes: Sequence[str], last_day: date | None) -> str | None:
    """It goes by the detectors' own rows, for closing an alarm does not bring the data back."""
    alarms = view.read("alarms").filter(pl.col("cleared_at").is_null())
    if last_day and len(alarms.filter(pl.col("raised_at").dt.date() > last_day, kind="data_gap")):
        return f"no data has come since {last_day}"
    blind = alarms.filter(pl.col("subject").is_in(modes), kind="unwatched")
    if not modes or set(blind["subject"]) < set(modes):
        return None
    return f"none of its modes has been seen since {blind['since'].sort()[-1]:%F}"


def _life(view: TurbineView) -> LifeSummary | None:
    spots = view.read("life").sort("life_used", descending=True).to_dicts()
    if not spots:
        return None
    worst = spots[0]
    scale = 100 * worst["life_used"] / (worst["damage"] or 1)
    sources = [(worst[f"{source.lower()}_share"], source) for source in ("measured", "virtual", "SCADA")]
    return {
        "location": worst["location"],
        "used_pct": [scale * worst[name] for name in ("damage", "damage_low", "damage_high")],
        "used": percent(worst["life_used"]),
        "years_left": years_range(worst),
        "design_years_left": round(worst["design_years_left"], 1),
        "factor": factor_of(worst),
        "basis": ", ".join(f"{words} {percent(share)}" for share, words in sorted(sources, reverse=True) if share),
    }
