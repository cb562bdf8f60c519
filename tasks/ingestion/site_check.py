"""Checking a site file against its data: what a run would do is done on a sample, and nothing is written."""

import math
import tempfile
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from shm_core.conditions.plausibility import unit_doubt
from shm_core.conditions.stray_days import stray_days
from shm_core.errors import InputError
from shm_core.fatigue.hot_spots import factor_notes
from shm_core.names import some
from shm_core.readers import Recording, read
from shm_core.readers.names import named_turbine
from shm_core.readers.recording import DOUBTS
from shm_core.signals import Sensor
from shm_core.signals.checks import check_sensors
from shm_core.site import Site
from shm_core.site.sources import Channel, Source
from tasks.engine.context import Context
from tasks.engine.ledger import FLEET
from tasks.engine.stage import Stage
from tasks.ingestion.file_index import FileFinding, keyed_sources
from tasks.ingestion.indexing import examine, failure, finding
from tasks.ingestion.input_faults import Listing, judge
from tasks.ingestion.origins import today
from tasks.ingestion.records.reading import numbers_of
from tasks.ingestion.samples import Offer, offer_of
from tasks.ingestion.yields import SignalSample, Yield, count_rows

_MOST_IN_A_ROW = 12  # short signal files that are read to fill some records
_LOSSES = ("wrong_unit", "malformed_row", "unreadable_time", "ambiguous_time", "no_turbine", "truncated", *DOUBTS)
# All other stages work from continuous records alone.
_ON_SNAPSHOTS = (
    "signals",
    "availability",
    "horizon",
    "health",
    "damage_signal_training",
    "damage_signals",
    "novelty_training",
    "novelty",
    "damage_alarms",
)


@dataclass(frozen=True)
class Check:
    """A line on each source, and what is amiss. `losses` are those warnings that mean lost or doubtful data."""

    sources: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    losses: list[str] = field(default_factory=list)
    unserved: list[tuple[Source, str]] = field(default_factory=list)  # sources that hold nothing of a turbine

    @property
    def verdict(self) -> str:
        """The closing sentence, where there is no problem."""
        if self.losses:
            return "A run would go through, but it would lose or doubt data, as the warnings say."
        return "The site file fits the data that was read."


@dataclass
class _Seen:
    """What the sample of one source showed."""

    counted: Yield = field(default_factory=Yield)
    findings: list[FileFinding] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
    days: dict[date, str] = field(default_factory=dict)  # each with a file that holds it
    served: set[str] = field(default_factory=set)
    rows: list[pl.DataFrame] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


def check_data(context: Context, *, every_file: bool = False) -> Check:
    """Read each source's files as a run would: all if they are few, else each turbine's first and last."""
    site, check = context.site, Check(notes=factor_notes(context.site))
    counts, listings, findings = {}, {}, list[FileFinding]()
    days: list[date] = []
    for key, source in keyed_sources(site).items():
        seen = _Seen()
        try:
            with tempfile.TemporaryDirectory(prefix="shm-") as folder, offer_of(context, source, Path(folder)) as offer:
                listings[key] = Listing(strangers=offer.strangers, faults=offer.faults)
                _read_sample(offer, source, site, seen, every_file=every_file)
        except InputError as error:
            check.problems.append(str(error))
            continue
        counts[key] = len(seen.files)
        findings += [one | {"source": key, "present": True} for one in seen.findings]
        days += _report(check, offer, source, site, seen)
    verdict = judge(site, counts, listings, findings)
    check.problems.extend(verdict.problems)
    lost = [one for one in findings if one["flag"] in _LOSSES and not one["fails"]]
    check.losses.extend(dict.fromkeys(f"{one['name']}: {one['detail'].rstrip('. ')}." for one in lost))
    unsaid = [one for one in check.losses if not any(one.partition(": ")[2] in said for said in verdict.warnings)]
    check.warnings.extend(verdict.warnings + unsaid[:20] + _baseline_warnings(context, days))
    if not site.sources:
        check.problems.append("The site file has no [[sources]]. `shm init` drafts them from your data.")
    return check


def stage_table(
    context: Context, stages: Sequence[Stage], unserved: Collection[tuple[Source, str]] = ()
) -> pl.DataFrame:
    """For each turbine and stage, whether it runs, or what it lacks."""

    def lacks(stage: Stage, turbine: str) -> tuple[str, str | None]:
        sources = [one for one in context.site.sources if (one, turbine) not in unserved]
        continuous = [one for one in sources if one.recording == "continuous"]
        lack, without_snapshots = (
            stage.lacks(context.site.model_copy(update={"sources": tuple(own)}), turbine)
            for own in (sources, continuous)
        )
        if lack or not without_snapshots:
            return "skipped" if lack else "runs", lack
        if stage.name not in _ON_SNAPSHOTS:
            return "skipped", "a continuous recording; snapshots and hits serve only the checks and the novelty index"
        return "runs", "a continuous recording, for modes and fatigue" if stage.name == "signals" else None

    for_all = {stage.name: lacks(stage, FLEET) for stage in stages if stage.fleet}
    rows = [
        (turbine, stage.title, *(for_all.get(stage.name) or lacks(stage, turbine)))
        for turbine in context.site.turbines
        for stage in stages
    ]
    return pl.DataFrame(rows, dict.fromkeys(("turbine", "stage", "status", "lacks"), pl.String), orient="row")


def _read_sample(offer: Offer, source: Source, site: Site, seen: _Seen, *, every_file: bool) -> None:
    for turbine, names in offer.by_turbine().items():
        whole = every_file or offer.is_small
        for run in [names] if whole else [names[:_MOST_IN_A_ROW], names[::-1][:_MOST_IN_A_ROW]]:
            signals = SignalSample(source, site, seen.counted)
            for name in (name for name in run if name not in seen.files):
                seen.files.append(name)
                found = _examined(offer.path_of(name), source, site, turbine, seen, signals)
                seen.findings += [one | {"name": name} for one in found]
                if not whole and (source.kind != "signals" or signals.is_enough):
                    break
            signals.close()
    if seen.rows:
        count_rows(seen.counted, pl.concat(seen.rows, how="diagonal"), seen.files, source, site)


def _examined(
    path: Path, source: Source, site: Site, turbine: str, seen: _Seen, signals: SignalSample
) -> Iterator[FileFinding]:
    name = seen.files[-1]
    try:
        content = examine(path, source, site, turbine, name)
        yield from content.findings
        seen.served |= set(content.days)
        seen.days |= {date.fromisoformat(day[0]): name for days in content.days.values() for day in days}
        seen.rows += [rows.with_columns(file=pl.lit(len(seen.files) - 1, pl.Int64)) for rows in content.pieces.values()]
        if source.kind == "signals":
            owners = [turbine] if turbine or not source.has_turbine_columns else list(site.turbines)
            for owner in owners:
                channels = {name.replace("{turbine}", owner): channel for name, channel in source.channels.items()}
                recording = read(path, source, columns=list(channels))
                yield from _channel_findings(recording, channels, source, owner, site, seen)
                if owner == owners[0]:
                    signals.add(list(recording.blocks))
    except InputError as error:
        yield failure(error, turbine)


def _report(check: Check, offer: Offer, source: Source, site: Site, seen: _Seen) -> list[date]:
    """Enter a source's line and its losses, and give its plausible days."""
    stray = stray_days(seen.days, today=today(), is_weather=source.kind == "meteo")
    if len(seen.files) < len(offer.files):  # the first and the last file rightly lie far apart
        stray = {day: why for day, why in stray.items() if "from all other data" not in why}
    days = sorted(set(seen.days) - set(stray))
    line = f"{source.kind} {source.label}: {offer.count(len(seen.files))}"
    check.sources.append(line + (f", {days[0]} to {days[-1]}; {seen.counted.summary(source)}" if days else ""))
    losses = seen.counted.losses(source) + [(False, remark) for remark in dict.fromkeys(seen.remarks)]
    for name, day in {seen.days[day]: day for day in sorted(stray, reverse=True)}.items():
        losses.append(
            (not days, f"{name}: {day} {stray[day]}, and would be set aside. Check the clock and `date_format`.")
        )
    for is_grave, loss in losses:
        (check.problems if is_grave else check.losses).append(loss)
    served = seen.served | set(offer.by_turbine()) - {FLEET}
    without = [name for name in site.turbines if source.turbine in (None, name) and name not in served]
    if days and without and FLEET not in served:
        check.warnings.append(f"{source.label}: no data was found for {some(without)}.")
        if len(seen.files) == len(offer.files) or not source.turbine_column:
            check.unserved.extend((source, name) for name in without)
    return days


def _channel_findings(
    recording: Recording, channels: dict[str, Channel], source: Source, turbine: str, site: Site, seen: _Seen
) -> list[FileFinding]:
    found = [finding(note.flag, note.detail, turbine, note.channel) for note in recording.notes]
    for block in recording.blocks:
        if source.turbine_column in block.frame.columns:
            ids = block.frame[source.turbine_column].drop_nulls().unique().sort()
            if strangers := [name for name in ids if not named_turbine(name, site.known_names)]:
                found.append(finding("unknown_turbine", "\n".join(strangers), turbine))
        sensors = []
        for column in (block.frame[name] for name in channels if name in block.frame.columns):
            name, channel = column.name, channels[column.name]
            if doubt := unit_doubt(channel, block.units.get(name)):
                found.append(finding(*doubt, turbine, name, fails=doubt[0] == "no_unit"))
            unit = channel.measures.known_unit(channel.unit or block.units.get(name) or "")
            if column.dtype == pl.String and column.count():
                found.append(finding("unreadable_channel", "it holds text, not numbers", turbine, name, fails=True))
            elif unit and column.count() and channel.measures.is_sensor:
                sensors.append(_opening(column, channel.model_copy(update={"unit": unit}), block.rate_hz or 1))
        for one in check_sensors(sensors, min_coverage=0).findings:
            if one.flag == "wrong_unit":
                found.append(finding(one.flag, one.detail, turbine, one.channel))
            elif one.left_out and not source.turbine_column and f"channel '{one.channel}'" not in str(seen.remarks):
                seen.remarks.append(f"{seen.files[-1]}: channel '{one.channel}' would be left out. {one.detail}")
    return found


def _opening(column: pl.Series, channel: Channel, rate_hz: float) -> Sensor:
    """A channel's first ten minutes, in the standard unit."""
    factor, shift = channel.to_standard()
    values = numbers_of(column.drop_nulls().head(math.ceil(600 * rate_hz)), channel).astype(np.float64)
    return Sensor.of(column.name, values * factor + shift, rate_hz, channel)


def _baseline_warnings(context: Context, days: Sequence[date]) -> list[str]:
    site, warnings = context.site, []
    baselines = {baseline for turbine in site.turbines for baseline in site.baselines_of(turbine)}
    for baseline in sorted(baselines, key=lambda one: (one.start, one.end)) if days else ():
        named = f"The baseline from {baseline.start} to {baseline.end}"
        if baseline.end < min(days):
            warnings.append(f"{named} ends before the files in place begin, on {min(days)}. Check its dates.")
        elif baseline.end > max(days):
            warnings.append(f"{named} is not in yet: the files end on {max(days)}. Models are trained once it is.")
    return warnings
