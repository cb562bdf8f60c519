"""Operational modal analysis: one pass over a turbine-day gives quality, modes, measured fatigue and statistics."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from typing import TYPE_CHECKING, Any

import polars as pl

from shm_core.conditions.columns import signal_columns
from shm_core.damage.vibration import vibration_rows
from shm_core.fatigue.hot_spots import hot_spot_key
from shm_core.signals import Finding, Record, Sensor
from shm_core.signals.axes import Yaw, resolve
from shm_core.signals.health import channel_faults
from shm_core.signals.loggers import Logger, loggers_of, planned_sensors
from shm_core.signals.measured import gauge_rows, gauged_hot_spot_rows, is_at
from shm_core.signals.statistics import record_statistics
from shm_core.site import Site
from shm_core.site.signals import RECORDINGS
from shm_core.store.schemas.conditions import SIGNAL_STATISTICS
from shm_core.store.schemas.damage import VIBRATION
from shm_core.store.schemas.fatigue import FATIGUE, SECTOR_DAMAGE
from shm_core.store.schemas.modes import MODE_DIAGNOSTICS, MODES
from shm_core.store.schemas.quality import QUALITY
from shm_core.store.schemas.signals import SIGNAL_RECORDS
from shm_core.store.table import TIME, all_tables
from shm_core.times import SECOND_NS, midnight, moment
from tasks.engine.context import Context
from tasks.engine.graph import Step
from tasks.engine.stage import Result
from tasks.ingestion.records.archived import RecordStage
from tasks.ingestion.records.day import RECORDS, DayInputs, day_inputs, day_records, record_settings
from tasks.ingestion.records.reading import Remarks

if TYPE_CHECKING:
    from shm_core.oma import RecordModes

Row = dict[str, Any]
_TABLES = ("quality", "modes", "mode_diagnostics", "fatigue", "sector_damage", "signal_records", "vibration")


class Signals(RecordStage[DayInputs]):
    """Reads each file of a turbine-day once."""

    name = "signals"
    title = "signal quality, modes and measured fatigue"
    reads = RECORDS
    writes = (QUALITY, MODES, MODE_DIAGNOSTICS, FATIGUE, SECTOR_DAMAGE, SIGNAL_RECORDS, SIGNAL_STATISTICS, VIBRATION)
    revision = 2

    def lacks(self, site: Site, turbine: str) -> str | None:
        if any(source.channels for source in site.sources_of(turbine, "signals")):
            return None
        return 'a source of kind "signals" with channels'

    def settings(self, context: Context, turbine: str) -> object:
        site, design = context.site, context.site.type_of(turbine)
        settings: dict[str, object] = {"records": record_settings(context, turbine), "oma": site.oma}
        gauges = [one for one in site.channels_of(turbine, "signals").values() if one.quantity != "acceleration"]
        if gauges := [one for one in gauges if one.measures.is_sensor]:
            settings["slopes"] = site.fatigue.slopes
            settings["hot_spots"] = {
                name: [hot_spot_key(site, design, name), design.structure.modulus_at(spot.elevation_m)]
                for name, spot in design.hot_spots.items()
                if design.structure and design.structure.holds(spot.elevation_m)
                if any(is_at(one.elevation_m, spot.elevation_m) for one in gauges)
            }
        return settings

    def plan(self, context: Context, turbine: str) -> dict[str, DayInputs]:
        return day_inputs(context, turbine)

    def run(self, context: Context, turbine: str, period: str, inputs: DayInputs) -> Result:
        site, day, remarks = context.site, date.fromisoformat(period), Remarks()
        loggers, planned = loggers_of(site, turbine), planned_sensors(site, turbine)
        rows: dict[str, list[Row]] = defaultdict(list)
        shown = None
        for record in day_records(context, turbine, day, recordings=RECORDINGS, remarks=remarks):
            rows["quality"] += (_quality_row(record.start, finding) for finding in record.findings)
            rows["signal_records"] += _record_rows(record, loggers)
            if record.recording == "continuous":
                modes = found.rows(time=record.start) if (found := record_modes(record, site)) else []
                if found and modes:
                    rows["modes"] += modes
                    shown = found, record.start
                rows["vibration"] += vibration_rows(record, site.type_of(turbine), modes)
                spots, sectors = gauged_hot_spot_rows(record, site)
                rows["fatigue"] += gauge_rows(record, site.fatigue.slopes) + spots
                rows["sector_damage"] += sectors
                statistics = record_statistics(record, planned)
                rows["signal_statistics"] += [{"time": record.start, **statistics}] if statistics else []
        if shown:
            rows["mode_diagnostics"] = shown[0].diagnostic_rows(time=shown[1])
        rows["quality"] += _remark_rows(remarks, day, site.record_minutes)
        tables = {name: all_tables()[name].frame(rows[name]) for name in _TABLES}
        columns = dict.fromkeys(signal_columns(site.sources_of(turbine, "signals")), pl.Float64)
        tables["signal_statistics"] = pl.DataFrame(rows["signal_statistics"], {"time": TIME, **columns})
        return Result(tables, _counts(tables), _figures(tables, site.oma.methods[0]), problems=remarks.problems)


def record_modes(record: Record, site: Site) -> "RecordModes | None":
    """The analysis of a record's accelerometers. Modes need no unit, so one that all have wrong serves."""
    from shm_core.oma import Rotor, analyse_record

    sensors: Sequence[Sensor] = record.select("acceleration")
    if not sensors:
        unscaled = [sensor for sensor in record.unscaled if sensor.quantity == "acceleration"]
        sensors = resolve(unscaled, None if record.yaw_deg is None else Yaw(record.yaw_deg))[0]
    if not sensors:
        return None
    rotor = Rotor(
        speed_rpm=record.conditions.get("rotor_speed_rpm"),
        speed_std_rpm=record.conditions.get("rotor_speed_std_rpm"),
        running_rpm=site.type_of(record.turbine).rotor_speed_rpm,
    )
    return analyse_record(sensors, site.oma, rotor)


def _quality_row(time: datetime, finding: Finding) -> Row:
    return {
        "time": time,
        "source": finding.source or "signals",
        "channel": finding.channel or None,
        "flag": finding.flag,
        "detail": finding.detail + (" The channel was left out." if finding.left_out else ""),
    }


def _remark_rows(remarks: Remarks, day: date, record_minutes: int) -> Iterator[Row]:
    """Each remark at its record. Of a file that began the day before, only a refusal is repeated."""
    step_ns = record_minutes * 60 * SECOND_NS
    for time_ns, finding in dict.fromkeys(remarks.findings):
        time = moment(time_ns - time_ns % step_ns)
        if time.date() == day:
            yield _quality_row(time, finding)
        elif time < midnight(day) and finding.flag in ("unreadable", "unknown_unit"):
            yield _quality_row(midnight(day), finding)


def _record_rows(record: Record, loggers: Sequence[Logger]) -> Iterator[Row]:
    faults = channel_faults(record)
    for label, names in {logger.label: logger.channels for logger in loggers}.items():
        if files := sorted({file for name in names for file in record.files.get(name, ())}):
            own = {name: flag for name, flag in faults.items() if name in names}
            yield {
                "time": record.start,
                "logger": label,
                "seconds": max(record.seconds.get(name, 0.0) for name in names),
                "files": files,
                "faulty": list(own),
                "faults": list(own.values()),
                "archived": False,
            }


def _counts(tables: dict[str, pl.DataFrame]) -> dict[str, float]:
    records = tables["signal_records"]
    return {
        "records": records["time"].n_unique(),
        "records_with_modes": tables["modes"]["time"].n_unique(),
        "modes": len(tables["modes"]),
        "channel_faults": float(records["faulty"].list.len().sum()),
        "quality_flags": len(tables["quality"]),
    }


def _figures(tables: dict[str, pl.DataFrame], method: str) -> dict[str, Any]:
    """One picture a night: each costs a tenth of a second and stays for ever, and the report has the others."""
    from shm_core.report.figures.modes import stabilisation

    diagnostics = tables["mode_diagnostics"]
    if method not in diagnostics["kind"]:
        return {}
    modes = tables["modes"].filter(pl.col("time") == diagnostics["time"][0])
    return {"stabilisation": stabilisation(diagnostics, modes, method)}


STEP = Step("OMA", "Checks each record's signals, finds its modes, and counts the gauges' cycles.", (Signals(),))
