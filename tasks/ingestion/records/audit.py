"""What a change of the site file cannot reach, because the raw files are gone, and how much damage that concerns.

Its two stages run in the step of life, once all damage has been counted.
"""

import json
import logging
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypedDict

import polars as pl

from shm_core.names import some
from shm_core.site import Site
from shm_core.site.sources import Channel
from shm_core.store.files import fingerprint
from shm_core.store.periods import ALL, bounds, by_month
from shm_core.store.schemas.caveats import CAVEATS
from shm_core.store.schemas.fatigue import FATIGUE
from shm_core.store.schemas.signals import SIGNAL_RECORDS
from tasks.engine.context import Context
from tasks.engine.products import Rows, Summary
from tasks.engine.stage import Inputs, Result, Stage
from tasks.ingestion.file_index import FILE_INDEX
from tasks.ingestion.indexed import signal_stamps
from tasks.ingestion.records.archived import sources_at, stored_records
from tasks.ingestion.records.day import SIGNALS_STAGE, record_span

_logger = logging.getLogger(__name__)
_SENSED = Rows(FATIGUE, (SIGNALS_STAGE, "sensing"))
_CALIBRATION = {"quantity", "unit", "scale", "offset", "elevation_m", "direction", "heading_deg", "wall"}


class MonthAudit(TypedDict):
    """A month's measured and virtual damage by location, and the part that was made under another calibration."""

    damage: dict[str, float]
    outdated: dict[str, float]
    records: int
    channels: list[str]
    days: list[str]


_AUDITS = Summary[MonthAudit]("archive_audit")


@dataclass(frozen=True)
class AuditInputs:
    """The month's days with records, and a stamp of those records and their fatigue."""

    days: list[str]
    stamp: str


class _OfSignals(Stage[Inputs]):
    def lacks(self, site: Site, turbine: str) -> str | None:
        return None if site.sources_of(turbine, "signals") else 'a source of kind "signals"'


class ArchiveAudit(_OfSignals[AuditInputs]):
    """Holds the calibration that each stored record was made with against that of the site file."""

    name, title = "archive_audit", "calibrations of stored records"
    reads = (SIGNAL_RECORDS, _SENSED)

    def settings(self, context: Context, turbine: str) -> object:
        return [(one.span, one.channels) for one in context.site.sources_of(turbine, "signals")]

    def plan(self, context: Context, turbine: str) -> dict[str, AuditInputs]:
        sensed = [by_month(context.stamps(FATIGUE.name, turbine, stage=stage)) for stage in _SENSED.stages]
        return {
            month: AuditInputs(list(days), fingerprint([days, [one.get(month) for one in sensed]]))
            for month, days in by_month(context.stamps(SIGNAL_RECORDS.name, turbine)).items()
        }

    def run(self, context: Context, turbine: str, period: str, inputs: AuditInputs) -> Result:
        records = context.store.read(SIGNAL_RECORDS.name, turbine, *bounds(period))
        if records["sensors"].null_count():
            whole = pl.concat(stored_records(context, turbine, day) for day in inputs.days)
            records = whole.join(records, on="time", how="semi")
        changed = _changed_channels(context.site, turbine, records)
        columns = ["time", "location", "m", "damage", "flag"]
        fatigue = pl.concat(
            context.store.read(FATIGUE.name, turbine, *bounds(period), columns=columns, stage=stage)
            for stage in _SENSED.stages
        ).filter(pl.col("damage").is_not_null(), pl.col("flag").is_null(), pl.col("m") == pl.col("m").min())
        audit = MonthAudit(
            damage=_damage(fatigue),
            outdated=_damage(fatigue.join(changed, on="time", how="semi")),
            records=changed["time"].n_unique(),
            channels=sorted(set(changed["channel"])),
            days=changed["time"].dt.date().cast(pl.String).unique().sort().to_list(),
        )
        return Result(summary=audit)


def _damage(fatigue: pl.DataFrame) -> dict[str, float]:
    return dict(fatigue.group_by("location").agg(pl.sum("damage")).iter_rows())


def _changed_channels(site: Site, turbine: str, records: pl.DataFrame) -> pl.DataFrame:
    """`time` and `channel` where the site file now gives that channel, for that time, another calibration or place."""
    found, known = [], dict[object, list[str]]()
    for time, text in records.select("time", "sensors").iter_rows():
        sources = sources_at(site, turbine, record_span(site, time))
        if (key := (text, *map(id, sources))) not in known:
            now = defaultdict(list)
            for source in sources:
                for name, channel in source.channels.items():
                    now[name.replace("{turbine}", turbine)].append(channel.model_dump(include=_CALIBRATION))
            then = {
                name: Channel.model_validate(one).model_dump(include=_CALIBRATION)
                for name, (_, one) in json.loads(text).items()
            }
            known[key] = [name for name, one in then.items() if now[name] and one not in now[name]]
        found += [(time, name) for name in known[key]]
    return pl.DataFrame(found, {"time": records.schema["time"], "channel": pl.String}, orient="row")


class Caveats(_OfSignals[list[str]]):
    """Each run warns of them for as long as they hold, and the pages and the assessment show them."""

    name, title = "caveats", "caveats on archived results"
    reads = (_AUDITS, FILE_INDEX)
    writes = (CAVEATS,)
    in_flow = True

    def plan(self, context: Context, turbine: str) -> dict[str, list[str]]:
        audits = [audit for _, audit in sorted(context.summaries(_AUDITS, turbine).items())]
        messages = [
            *_of_audits(context.site, turbine, audits),
            *_of_exclusions(context, turbine),
            *_of_losses(context, turbine),
        ]
        for message in messages:
            _logger.warning("%s: %s", turbine, message)
        return {ALL: messages} if messages else {}

    def run(self, context: Context, turbine: str, period: str, inputs: list[str]) -> Result:
        return Result({CAVEATS.name: CAVEATS.frame([{"message": message} for message in inputs])})


def _of_audits(site: Site, turbine: str, audits: list[MonthAudit]) -> Iterator[str]:
    damage, outdated, spots = Counter[str](), Counter[str](), site.type_of(turbine).hot_spots
    for audit in audits:
        damage.update(audit["damage"])
        outdated.update(audit["outdated"])
    if days := [day for audit in audits for day in audit["days"]]:
        channels = sorted({name for audit in audits for name in audit["channels"]})
        shares = [f"{100 * outdated[name] / damage[name]:.0f} % at {name}" for name in spots if damage[name]]
        concern = f" Their share of the measured and virtual damage is {some(shares)}." if shares else ""
        yield (
            f"{sum(audit['records'] for audit in audits):,} archived records of {days[0]} to {days[-1]} were made with "
            f"another calibration (scale, unit or place) of {some(channels)} than the site file now gives, and keep "
            f"their old results.{concern} Put their files back, or add them to [[exclusions]]. If the sensor itself "
            "changed, give each calibration a source of its own, with `valid_to` and `valid_from`."
        )
    if strangers := sorted(set(damage) - set(spots)):
        yield (
            f"Archived records hold damage at {some(strangers)}, which is no hot spot of the site file, and it is not "
            f'counted. After a rename, give the hot spot `formerly = ["{strangers[0]}"]`.'
        )


def _of_exclusions(context: Context, turbine: str) -> Iterator[str]:
    site = context.site
    exclusions = site.exclusions_of(turbine)
    done = context.ledger.page(SIGNALS_STAGE, turbine)["periods"]
    archived = sorted(done.keys() - signal_stamps(context, turbine).keys()) if exclusions else []
    for exclusion in exclusions:
        span = exclusion.span
        first, last = f"{span.start:%F}", f"{span.end - span.end.resolution:%F}"
        days, named = [day for day in archived if first <= day <= last], f"The exclusion of {first} to {last}"
        sensors = [name for name in site.channels_of(turbine, "signals") if exclusion.names(name, turbine)]
        if days and sensors:
            yield f"{named} falls on archived records. Those that were made with {some(sensors)} are left out whole."
        elif days and exclusion.channels:
            yield f"{named} falls on archived records, whose results keep the SCADA that they were made with."
        if any(str(one.start) <= day <= str(one.end) for one in site.baselines_of(turbine) for day in days):
            yield f"{named} falls on archived days of a baseline, which the model of the signals may have learnt from."


def _of_losses(context: Context, turbine: str) -> Iterator[str]:
    pages = (context.ledger.page(stage, turbine)["periods"] for stage in _SENSED.stages)
    if days := sorted({day for periods in pages for day, entry in periods.items() if "lost" in entry}):
        yield f"Stored results of {some(days, 4)} are lost, and their raw files are gone. `shm verify` lists them."
