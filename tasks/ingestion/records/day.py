"""A turbine-day of signals as checked records, for every stage that reads signals."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta

import numpy as np
import polars as pl

from shm_core.signals import Finding, Record, Sensor, estimate_clock_offset
from shm_core.signals.assembly import assemble
from shm_core.signals.cutting import Cut, Stretch, bursts, cut, shifted
from shm_core.signals.loggers import Logger, loggers_of
from shm_core.site import Site
from shm_core.site.spans import Span
from shm_core.store.files import fingerprint
from shm_core.store.periods import bounds
from shm_core.store.schemas.conditions import SCADA
from shm_core.times import DAY_NS, SECOND_NS, day_number, moment
from tasks.engine.context import Context
from tasks.ingestion.file_index import FILE_INDEX
from tasks.ingestion.indexed import SignalFile, known_days, signal_days, signal_files, signal_stamps
from tasks.ingestion.records.reading import Feed, Remarks

SIGNALS_STAGE = "signals"
RECORDS = (FILE_INDEX, SCADA)  # what a stage declares in order to read a day's records
DayInputs = dict[str, str | None]  # stamps of the day's files and SCADA, and of its neighbours' files where they count


def record_settings(context: Context, turbine: str) -> object:
    """The settings that a turbine's records depend on, for `Stage.settings`."""
    site = context.site
    placing = {"path", "turbine", "valid_from", "valid_to"}  # they choose the files, and so are in a day's inputs
    loggers = loggers_of(site, turbine)
    sources = [one.source.model_dump(mode="json", exclude=placing, exclude_defaults=True) for one in loggers]
    design = site.type_of(turbine).model_dump(mode="json", include={"rated_power_kw", "rotor_speed_rpm"})
    return {
        "record_minutes": site.record_minutes,
        "min_coverage": site.signals.min_coverage,
        "sources": sources,
        "loggers": [one.label for one in loggers],
        **design,
    }


def day_inputs(context: Context, turbine: str) -> dict[str, DayInputs]:
    """Each day that has signals, with stamps of its files and its SCADA, for `Stage.plan`."""
    stamps = signal_stamps(context, turbine)
    scada = context.stamps("scada", turbine)
    inputs = {day: {"files": stamp, "scada": scada.get(day)} for day, stamp in stamps.items()}
    sources = context.site.sources_of(turbine, "signals")
    for step in (-1, 1):  # a corrected clock moves samples over midnight
        reach_s = max((step * source.clock_offset_s for source in sources), default=0)
        if reach_s > 0 or any(source.synchronise for source in sources):
            for day, stamp in stamps.items():
                next_day = (date.fromisoformat(day) + timedelta(days=step)).isoformat()
                if next_day in stamps or reach_s > 60:
                    inputs.setdefault(next_day, {"scada": scada.get(next_day)})[f"files{-step:+d}"] = stamp
    if done := context.ledger.page(SIGNALS_STAGE, turbine)["periods"].keys() - inputs.keys():
        moved = done - set(known_days(context, turbine, pl.col("day").is_in(list(done)))["day"])
        inputs |= {day: {"files": None} for day in moved}  # a corrected clock has taken their files to other days
    for exclusion in context.site.exclusions_of(turbine):
        for day, own in inputs.items():
            if exclusion.span.overlaps(Span.of(*bounds(day))):
                own["excluded"] = fingerprint([own.get("excluded"), exclusion.span, exclusion.channels])
    return dict(sorted(inputs.items()))


def days_in_place(context: Context, turbine: str) -> list[str]:
    """The days of which at least as much lies in files that are in place as in archived ones."""
    return signal_days(context, turbine).filter(pl.col("in_place") > pl.col("archived") - 1e-6)["day"].to_list()


def record_span(site: Site, start: datetime) -> Span:
    """The time of the record, on the grid of records, in which a moment lies."""
    start -= timedelta(minutes=(60 * start.hour + start.minute) % site.record_minutes)
    start = start.replace(second=0, microsecond=0)
    return Span(start, start + timedelta(minutes=site.record_minutes))


def excluded_channels(site: Site, turbine: str, loggers: Sequence[Logger], span: Span) -> set[str]:
    """The channels, by their names in records, that an exclusion lists for some time of a span."""
    exclusions = [one for one in site.exclusions_of(turbine) if one.channels and one.span.overlaps(span)]
    return {
        name
        for logger in (loggers if exclusions else ())
        for column, name in logger.names.items()
        if any(one.names(column, turbine) for one in exclusions)
    }


def day_records(
    context: Context,
    turbine: str,
    day: str | date,
    recordings: Collection[str] = ("continuous",),
    remarks: Remarks | None = None,
    starts: Collection[datetime] | None = None,
    files: Sequence[SignalFile] | None = None,
) -> Iterator[Record]:
    """The records of a UTC day: the continuous ones in order of time, then those of the other `recordings`.

    A bad file raises nothing: it is entered in `remarks`, as is each piece that is too short for a record.
    `starts` picks some of the continuous records, and `files` take the place of the indexed ones.
    """
    day = date.fromisoformat(day) if isinstance(day, str) else day
    remarks = Remarks() if remarks is None else remarks
    site = context.site
    day_ns, step_ns = day_number(day) * DAY_NS, site.record_minutes * 60 * SECOND_NS
    if files is None:
        listed = signal_files(context, turbine, day - timedelta(days=1), day + timedelta(days=1))
        files = [file for of_day in listed.values() for file in of_day]
    feeds = [
        Feed(
            logger,
            list({f.name: f for f in files if f.source == logger.source}.values()),
            turbine,
            remarks,
            site.known_names,
        )
        for logger in loggers_of(site, turbine)
        if logger.source.recording in recordings
    ]
    conditions = {
        row.pop("time"): {name: value for name, value in row.items() if value is not None and value == value}
        for row in context.store.read("scada", turbine, day, day).drop("turbine").iter_rows(named=True)
    }

    barred = [one.span for one in site.exclusions_of(turbine) if not one.channels]

    def is_usable(start_ns: int) -> bool:
        return not any(span.overlaps(record_span(site, moment(start_ns))) for span in barred)

    def record_of(raw: Cut, start_ns: int, duration_s: float, recording: str) -> Record:
        if names := excluded_channels(
            site, turbine, [one.logger for one in feeds], record_span(site, moment(start_ns))
        ):
            sensors = tuple(one for one in raw.sensors if one.name not in names)
            raw = replace(raw, sensors=sensors, findings=tuple(one for one in raw.findings if one.channel not in names))
        return assemble(
            raw,
            site=site,
            turbine=turbine,
            start=moment(start_ns),
            duration_s=duration_s,
            conditions=conditions.get(moment(start_ns - start_ns % step_ns), {}),
            recording=recording,
        )

    continuous = [feed for feed in feeds if feed.logger.source.recording == "continuous"]
    cutter = _Cutter(continuous, site.record_minutes * 60.0, site.signals.min_coverage, remarks)
    for start_ns in range(day_ns, day_ns + DAY_NS, step_ns):
        is_wanted = (starts is None or moment(start_ns) in starts) and is_usable(start_ns)
        if is_wanted and (raw := cutter.record(start_ns)).sensors:
            yield record_of(raw, start_ns, cutter.duration_s, "continuous")
    for feed in feeds:
        if feed not in continuous:
            for stretches in feed.file_by_file(day_ns, day_ns + DAY_NS):
                for start_ns, duration_s in bursts(stretches):
                    if day_ns <= start_ns < day_ns + DAY_NS and is_usable(start_ns):
                        raw = cut(stretches, start_ns, duration_s)
                        yield record_of(raw, start_ns, duration_s, feed.logger.source.recording)


class _Cutter:
    """Cuts the same interval from all of a turbine's loggers, one record after the other."""

    def __init__(self, feeds: Sequence[Feed], duration_s: float, min_coverage: float, remarks: Remarks) -> None:
        self.duration_s, self._min_coverage, self._remarks = duration_s, min_coverage, remarks
        self._loggers: dict[str, list[Feed]] = {}
        for feed in sorted(feeds, key=lambda feed: feed.logger.source.synchronise is not None):
            self._loggers.setdefault(feed.logger.label, []).append(feed)
        self._offsets_s: dict[Feed, float] = {}
        self._rates_hz: dict[str, float] = {}

    def record(self, start_ns: int) -> Cut:
        sensors: dict[str, Sensor] = {}
        findings: list[Finding] = []
        files: dict[str, tuple[str, ...]] = {}
        absent: dict[str, Finding] = {}
        for feeds in self._loggers.values():
            stretches = [one for feed in feeds for one in self._stretches(feed, start_ns, sensors, findings)]
            own = cut(stretches, start_ns, self.duration_s)
            if not own.sensors or self._too_short(own, start_ns):
                continue
            for sensor in own.sensors:  # of a channel that two loggers hold, the fuller
                if sensor.name not in sensors or sensor.coverage > sensors[sensor.name].coverage:
                    sensors[sensor.name], files[sensor.name] = sensor, own.files[sensor.name]
            findings += [*own.findings, *self._rate_changes(own.sensors)]
            absent |= {name: feeds[0].missing(name) for name in feeds[0].logger.names.values()}
        findings += [finding for name, finding in absent.items() if name not in sensors]
        return Cut(tuple(sensors.values()), tuple(findings), files)

    def _stretches(
        self, feed: Feed, start_ns: int, others: Mapping[str, Sensor], findings: list[Finding]
    ) -> list[Stretch]:
        """A logger's samples around a record, moved by its clock's estimated offset if that is asked for."""
        asked = feed.logger.source.synchronise
        margin_ns = math.ceil(asked.max_offset_s + 1) * SECOND_NS if asked else 0
        first_ns, last_ns = start_ns - margin_ns, start_ns + round(self.duration_s * SECOND_NS) + margin_ns
        stretches = feed.between(first_ns, last_ns)
        if asked is None:
            return stretches
        name = feed.logger.names[asked.channel.replace("{turbine}", feed.turbine)]
        own = next((one for one in cut(stretches, start_ns, self.duration_s).sensors if one.name == name), None)
        reference = others.get(asked.reference.replace("{turbine}", feed.turbine))
        offset_s = None
        if own and reference:
            offset_s = estimate_clock_offset(own, reference, max_offset_s=asked.max_offset_s)
        if offset_s is not None:
            self._offsets_s[feed] = offset_s
            detail = f"{offset_s:+.3f} s were added to this logger's times, to match {asked.reference}."
            findings.append(Finding(name, "clock_offset", detail))
        elif own:
            kept = f"the last one, {self._offsets_s[feed]:+.3f} s," if feed in self._offsets_s else "none"
            detail = f"No offset from {asked.reference} could be found; {kept} was added."
            findings.append(Finding(name, "clock_unsure", detail))
        by_ns = round(self._offsets_s.get(feed, 0) * SECOND_NS)
        return [shifted(stretch, first_ns, last_ns, by_ns) for stretch in stretches]

    def _too_short(self, own: Cut, start_ns: int) -> bool:
        fullest = max(own.sensors, key=lambda sensor: sensor.coverage)
        count = np.count_nonzero(~np.isnan(fullest.values))
        if count >= self._min_coverage * len(fullest.values):
            return False
        file = own.files[fullest.name][0]
        if count == 0:
            finding = Finding("", "missing", "No channel has any value.", source=file)
            self._remarks.findings.append((start_ns, finding))
        elif count > 2:  # many files end with the first sample of the next record
            detail = (
                f"Only {count / fullest.rate_hz:.4g} s of this record are there, under `min_coverage` "
                f"({self._min_coverage:.0%}); they were left out. If the logger writes short files on "
                'purpose, lower that, or give its source `recording = "snapshots"`.'
            )
            self._remarks.findings.append((start_ns, Finding("", "too_short", detail, source=file)))
        return True

    def _rate_changes(self, sensors: Sequence[Sensor]) -> Iterator[Finding]:
        for sensor in sensors:
            before = self._rates_hz.get(sensor.name, sensor.rate_hz)
            self._rates_hz[sensor.name] = sensor.rate_hz
            if abs(sensor.rate_hz / before - 1) > 0.01 and "wrong_rate" not in sensor.channel.skip_checks:
                detail = f"The rate is {sensor.rate_hz:.6g} Hz, and was {before:.6g} Hz in the record before."
                yield Finding(sensor.name, "wrong_rate", detail)
