"""What the fleet page needs to know of a turbine, as plain JSON, so that it need not read every table again."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime
from typing import Any

import polars as pl

from shm_core.damage.findings import Finding, group_alarms
from shm_core.names import key_of
from shm_core.report.charts import plain
from shm_core.report.standing import StageNote
from shm_core.report.view import TurbineView
from shm_core.report.wording import percent, years_range
from shm_core.tracking.control import latest_week

_AVAILABILITY_DAYS = 731
_BLIND_DAYS = 7


def summarise(view: TurbineView, alarms: pl.DataFrame, notes: Sequence[StageNote]) -> dict[str, Any]:
    """A turbine's open findings, frequency shifts, life, availability and failures."""
    availability = view.read("availability")
    last = availability["time"].max()
    shifts = plain(latest_week(view.read("daily_residuals")).to_dicts())
    return {
        "name": view.turbine,
        "type": view.site.turbines[view.turbine].type,
        "page": f"{key_of(view.turbine)}.html",
        "last_day": _day(last) if isinstance(last, datetime) else None,
        "unwatched": _why_unwatched(view, last.date() if isinstance(last, datetime) else None),
        "findings": [_finding(view, one, shifts) for one in group_alarms(alarms, view.site) if one.cleared_at is None],
        "shifts": shifts,
        "life": _life(view),
        "availability": plain(
            availability.drop("turbine").tail(_AVAILABILITY_DAYS).with_columns(pl.col("time").dt.date()).to_dict()
        ),
        "faults": [fault for note in notes for fault in note.faults],
    }


def _why_unwatched(view: TurbineView, last_day: date | None) -> str | None:
    """Why no alarm on the structure could be raised now; None if one could."""
    baselines = view.site.baselines_of(view.turbine)
    if not baselines:
        return "it has no baseline"
    judged = pl.concat(
        [
            view.read("daily_residuals").drop_nulls("shift_pct")["time"],
            view.read("detector_days").filter(pl.col("judged") > 0)["time"],
        ]
    )
    if last_day is None or (judged.is_empty() and baselines[0].end <= last_day):
        return "it has no tracked modes or judged signals"
    holding = next((one for one in reversed(baselines) if one.start <= last_day), baselines[0])
    if last_day < holding.end:
        return f"its baseline runs until {holding.end}"
    latest = judged.sort()[-1].date()
    return f"nothing could be judged since {latest}" if (last_day - latest).days >= _BLIND_DAYS else None


def _finding(view: TurbineView, finding: Finding, shifts: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    alarms = {(alarm["raised_at"], alarm["subject"]) for alarm in finding.evidence}
    scour = view.read("scour").sort("as_of", descending=True).to_dicts()
    standing = [alarm for alarm in finding.evidence if alarm["cleared_at"] is None]
    return {
        "cause": finding.cause,
        "title": finding.title,
        "since": _day(finding.since),
        "raised": _day(finding.raised_at),
        "equivalent": next((row["message"] for row in scour if (row["raised_at"], row["subject"]) in alarms), None),
        "now": _in_words(shifts) if any(alarm["shift_pct"] is not None for alarm in standing) else None,
        "check_next": finding.check_next,
        "evidence": [alarm["message"] for alarm in sorted(finding.evidence, key=_weight)],
        "notes": list(dict.fromkeys(alarm["note"] for alarm in finding.evidence if alarm["note"])),
        "is_acknowledged": all(alarm["acknowledged_at"] for alarm in standing),
    }


def _weight(alarm: Mapping[str, Any]) -> tuple[bool, bool]:
    """An open alarm that gives the size of a shift says the most, and is told first."""
    return alarm["cleared_at"] is not None, alarm["shift_pct"] is None


def _in_words(shifts: Sequence[Mapping[str, Any]]) -> str | None:
    ordered = sorted(shifts, key=lambda shift: shift["shift_pct"])
    listed = ", ".join(f"{shift['mode']} {shift['shift_pct']:+.2f} %" for shift in ordered)
    return f"Over the last 7 days: {listed}." if shifts else None


def _life(view: TurbineView) -> dict[str, Any] | None:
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
        "basis": ", ".join(f"{words} {percent(share)}" for share, words in sorted(sources, reverse=True) if share),
    }


def _day(time: datetime | None) -> str | None:
    return None if time is None else f"{time:%Y-%m-%d}"
