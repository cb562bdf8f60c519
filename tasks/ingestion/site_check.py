"""Checking a site file against its data, without writing anything."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

import polars as pl

from shm_core.conditions.meetnet import PASSWORD_VARIABLE, USERNAME_VARIABLE, has_credentials
from shm_core.conditions.plausibility import unit_doubt
from shm_core.errors import InputError
from shm_core.names import some
from shm_core.readers import read
from shm_core.readers.names import named_turbine
from shm_core.signals import Sensor
from shm_core.signals.scale import likely_wrong_units
from shm_core.site import Site
from shm_core.site.sources import Channel, Source
from tasks.engine.context import Context
from tasks.engine.ledger import FLEET
from tasks.engine.stage import Stage
from tasks.ingestion.file_index import keyed_sources
from tasks.ingestion.indexing import Content, examine, failure, finding
from tasks.ingestion.input_faults import judge
from tasks.ingestion.inventory import holdings, path_of
from tasks.ingestion.listing import Listed
from tasks.ingestion.records.reading import numbers_of

_FEW_FILES = 24
_FEW_BYTES = 100_000_000


@dataclass(frozen=True)
class Check:
    """A line on each source, and what is amiss."""

    sources: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def check_data(context: Context, *, every_file: bool = False) -> Check:
    """Read each source's files as a run would: all if they are few, else each turbine's first and last."""
    site, check = context.site, Check()
    counts, listings, findings = {}, {}, []
    days: list[date] = []
    for key, source in keyed_sources(site).items():
        if source.meetnet and not has_credentials():
            check.problems.append(
                f"{source.label}: set {USERNAME_VARIABLE} and {PASSWORD_VARIABLE} in the environment."
            )
        found = holdings(context, source)
        chosen = found.files if every_file else _sample(found.files)
        counts[key], listings[key] = len(chosen), {"strangers": found.strangers, "faults": found.faults}
        served, span = {turbine for _, turbine in found.files if turbine}, []
        for file, turbine in chosen:
            content = _examined(context, source, file.name, turbine)
            findings += [one | {"source": key, "name": file.name, "present": True} for one in content.findings]
            served |= set(content.days)
            span += [_day(moment) for moment in (content.first, content.last) if moment is not None]
        line = f"{source.kind} {source.label}: {len(found.files)} file{'s' * (len(found.files) != 1)}"
        line += f" ({len(chosen)} read)" if len(chosen) < len(found.files) else ""
        check.sources.append(line + (f", {min(span)} to {max(span)}" if span else ""))
        days += span
        without = [name for name in site.turbines if source.turbine in (None, name) and name not in served]
        if span and without and FLEET not in served:
            check.warnings.append(f"{source.label}: no data was found for {some(without)}.")
    verdict = judge(site, counts, listings, findings)
    check.problems.extend(verdict.problems)
    check.warnings.extend(verdict.warnings + _baseline_warnings(context, days))
    if not site.sources:
        check.problems.append("The site file has no [[sources]]. `shm init` drafts them from your data.")
    return check


def stage_table(context: Context, stages: Sequence[Stage]) -> pl.DataFrame:
    """For each turbine and stage, whether it runs, or what it lacks."""
    site = context.site
    for_all = {stage.name: stage.lacks(site, FLEET) for stage in stages if stage.fleet}
    rows = []
    for turbine in site.turbines:
        for stage in stages:
            lack = for_all[stage.name] if stage.fleet else stage.lacks(site, turbine)
            rows.append((turbine, stage.title, "skipped" if lack else "runs", lack))
    return pl.DataFrame(rows, dict.fromkeys(("turbine", "stage", "status", "lacks"), pl.String), orient="row")


def _sample(files: list[tuple[Listed, str]]) -> list[tuple[Listed, str]]:
    if len(files) <= _FEW_FILES and sum(file.size for file, _ in files) <= _FEW_BYTES:
        return files
    first = {turbine: file for file, turbine in reversed(files)}
    last = {turbine: file for file, turbine in files}
    return [(file, turbine) for file, turbine in files if file in (first[turbine], last[turbine])]


def _examined(context: Context, source: Source, name: str, turbine: str) -> Content:
    path = path_of(context, source, name)
    try:
        content = examine(path, source, context.site, turbine, name)
        if source.kind == "signals":
            for owner in [turbine] if turbine or not source.has_turbine_columns else context.site.turbines:
                content.findings.extend(_channel_findings(path, source, owner, context.site))
    except InputError as error:
        return Content(findings=[failure(error, turbine)])
    return content


def _channel_findings(path: Path, source: Source, turbine: str, site: Site) -> list[dict[str, Any]]:
    channels = {name.replace("{turbine}", turbine): channel for name, channel in source.channels.items()}
    recording = read(path, source, columns=list(channels))
    found = [finding(note.flag, note.detail, turbine, note.channel) for note in recording.notes]
    for block in recording.blocks:
        if source.turbine_column in block.frame.columns:
            ids = block.frame[source.turbine_column].drop_nulls().unique().sort()
            if strangers := [name for name in ids if not named_turbine(name, site.turbines)]:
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
        found += [finding(one.flag, one.detail, turbine, one.channel) for one in likely_wrong_units(sensors)]
    return found


def _opening(column: pl.Series, channel: Channel, rate_hz: float) -> Sensor:
    """A channel's first ten minutes, in the standard unit."""
    factor, shift = channel.to_standard()
    values = numbers_of(column.drop_nulls().head(math.ceil(600 * rate_hz)), channel).astype(float)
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


def _day(time_ns: int) -> date:
    return datetime.fromtimestamp(time_ns // 10**9, UTC).date()
