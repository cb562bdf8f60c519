"""Fatigue life: each month's records are reduced to daily sums, and all of those give the life."""

import logging
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

import polars as pl

from shm_core.fatigue.hot_spots import hot_spot_keys, is_current
from shm_core.site import Site
from shm_core.store.files import fingerprint
from shm_core.store.periods import ALL, bounds, by_month
from shm_core.store.schemas.alarms import ALARMS
from shm_core.store.schemas.conditions import CONDITIONS
from shm_core.store.schemas.fatigue import FATIGUE, SECTOR_DAMAGE
from shm_core.store.schemas.life import DAMAGE_SUMS, LIFE, LIFE_HISTORY, MONTH_RESIDUES
from shm_core.times import midnight
from tasks.engine.context import Context
from tasks.engine.graph import Step
from tasks.engine.products import Summary
from tasks.engine.stage import Result, Skipped, Stage

_logger = logging.getLogger(__name__)
_OUTDATED = (
    "{count} records at {location} are left out: they were counted before its elevation, tube, curve or SCF was "
    "changed. Put their signal files back, or undo the change."
)


_MONTHS = Summary[dict[str, Any]]("damage_sums")


class _LifeStage(Stage):
    def lacks(self, site: Site, turbine: str) -> str | None:
        return None if site.type_of(turbine).hot_spots else "`hot_spots` for its turbine type"

    def settings(self, context: Context, turbine: str) -> dict[str, Any]:
        site = context.site
        curves = {name: site.fatigue.curves[spot.sn_curve] for name, spot in site.type_of(turbine).hot_spots.items()}
        keys = hot_spot_keys(site, site.type_of(turbine))
        return {"curves": curves, "hot_spots": keys, "record_minutes": site.record_minutes}


class DamageSums(_LifeStage):
    """The best source for each record, summed by day and class of conditions, with the slow cycles."""

    name, title = "damage_sums", "damage sums"
    reads = (FATIGUE, SECTOR_DAMAGE, CONDITIONS)
    writes = (DAMAGE_SUMS, MONTH_RESIDUES)
    revision = 2

    def plan(self, context: Context, turbine: str) -> Mapping[str, Any]:
        stamps = {
            table: by_month(context.stamps(table, turbine)) for table in ("fatigue", "sector_damage", "conditions")
        }
        if not stamps["fatigue"]:
            raise Skipped("no record has a fatigue result yet")
        months = {month for table in stamps.values() for month in table}
        return {month: {name: table.get(month) for name, table in stamps.items()} for month in months}

    def run(self, context: Context, turbine: str, period: str, inputs: Any) -> Result:
        from shm_core.fatigue.months import reduce_month

        fatigue, sectors, conditions = (
            context.store.read(table, turbine, *bounds(period)) for table in ("fatigue", "sector_damage", "conditions")
        )
        current = is_current(context.site, context.site.type_of(turbine))
        outdated = dict(fatigue.filter(~current).group_by("location").agg(pl.col("time").n_unique()).iter_rows())
        fatigue, sectors = fatigue.filter(current), sectors.filter(current)
        # Weather alone may reach back to before the turbine stood, and does not say what the turbine did.
        conditions = conditions.filter(pl.col("state").ne_missing("missing_scada"))
        record = timedelta(minutes=context.site.record_minutes)
        days, residues, ends = [], [], []
        for location, curve in self.settings(context, turbine)["curves"].items():
            own = (sectors.filter(location=location), fatigue.filter(location=location))
            summed, residue = reduce_month(*own, conditions, curve, record)
            days.append(summed.with_columns(location=pl.lit(location)))
            residues += [residue.with_columns(location=pl.lit(location))] if len(residue) else []
            ends += [rows["time"].sort().gather([0, -1]) for rows in (*own, conditions) if len(rows)]
        times = pl.concat(ends).sort() if ends else None
        return Result(
            {
                "damage_sums": pl.concat(days),
                "month_residues": pl.concat(residues) if residues else pl.DataFrame(),
            },
            summary={
                "span": None if times is None else [times[0].isoformat(), (times[-1] + record).isoformat()],
                "outdated": outdated,
            },
        )


class Life(_LifeStage):
    """Damage so far and years left for each hot spot, and the `fatigue` alarm."""

    name, title = "life", "fatigue life"
    reads = (DAMAGE_SUMS, MONTH_RESIDUES, _MONTHS)
    writes = (LIFE, LIFE_HISTORY, ALARMS)

    def settings(self, context: Context, turbine: str) -> dict[str, Any]:
        site = context.site
        return super().settings(context, turbine) | {
            "commissioned": site.turbines[turbine].commissioned,
            "design_life_years": site.type_of(turbine).design_life_years,
            "design_fatigue_factor": site.fatigue.design_fatigue_factor,
            "alarm_life_used": site.fatigue.alarm_life_used,
        }

    def plan(self, context: Context, turbine: str) -> Mapping[str, Any]:
        months = [month for _, month in sorted(context.summaries(_MONTHS, turbine).items())]
        notes = {}
        for location in context.site.type_of(turbine).hot_spots:
            if count := sum(month["outdated"].get(location, 0) for month in months):
                notes[location] = _OUTDATED.format(count=count, location=location)
                _logger.warning("%s: %s", turbine, notes[location])
        if not (spans := [month["span"] for month in months if month["span"]]):
            raise Skipped("no record has a fatigue result yet")
        stamps = [fingerprint(context.stamps(table, turbine)) for table in ("damage_sums", "month_residues")]
        return {ALL: {"first": spans[0][0], "end": spans[-1][1], "sums": stamps, "notes": notes}}

    def run(self, context: Context, turbine: str, period: str, inputs: Any) -> Result:
        from shm_core.fatigue.life import YEAR_S, estimate_life

        settings = self.settings(context, turbine)
        since, until = datetime.fromisoformat(inputs["first"]), datetime.fromisoformat(inputs["end"])
        start_note = "No `commissioned` day is given, so damage before the first record is not included."
        if commissioned := settings["commissioned"]:
            start_note = ""
            if commissioned > since.date():
                start_note = (
                    f"Check `commissioned`: {commissioned} is after the first record, so no earlier damage is included."
                )
            since = min(since, midnight(commissioned))
        design = {
            "design_life_years": settings["design_life_years"],
            "design_years_left": settings["design_life_years"] - (until - since).total_seconds() / YEAR_S,
        }
        days, residues = (context.store.read(table, turbine) for table in ("damage_sums", "month_residues"))
        rows, histories, alarms = [], [], []
        for location, curve in settings["curves"].items():
            own = days.filter(location=location)
            if own["counted_s"].sum() > 0:
                span = {
                    "since": since,
                    "until": until,
                    "design_fatigue_factor": settings["design_fatigue_factor"],
                }
                life = estimate_life(own, residues.filter(location=location), curve, **span)
                rows.append(life.row | design | {"location": location})
                notes = [inputs["notes"].get(location), life.row["note"], start_note]
                rows[-1]["note"] = " ".join(filter(None, notes)) or None
                histories.append(life.history.with_columns(location=pl.lit(location)))
                alarms += _alarms(location, life.used_by_month, settings["alarm_life_used"])
        if not rows:
            raise Skipped(next(iter(inputs["notes"].values()), "no record has a fatigue result at a hot spot yet"))
        tables = {
            "life": LIFE.frame(rows),
            "life_history": pl.concat(histories),
            "alarms": ALARMS.frame(alarms),
        }
        return Result(tables)


def _alarms(location: str, used_by_month: list[tuple[datetime, float]], limit: float) -> list[dict[str, Any]]:
    """Damage never heals, but its estimate can fall: an alarm clears once that lies a tenth below the limit."""
    alarms: list[dict[str, Any]] = []
    for end, used in used_by_month:
        is_open = bool(alarms) and alarms[-1]["cleared_at"] is None
        if used >= limit and not is_open:
            message = f"{used:.0%} of the fatigue life at {location} is used; the alarm limit is {limit:.0%}."
            alarms.append(
                {
                    "kind": "fatigue",
                    "subject": location,
                    "raised_at": end,
                    "cleared_at": None,
                    "message": message,
                }
            )
        elif used < 0.9 * limit and is_open:
            alarms[-1]["cleared_at"] = end
    return alarms


STEP = Step("life", "Sums the damage of every source, and gives each hot spot's fatigue life.", (DamageSums(), Life()))
