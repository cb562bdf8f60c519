"""A SCADA, weather or modes file in normal form: a row for each turbine and interval, in standard units.

The columns are `turbine` (empty for all), `time` (the interval's start), `step_us` (its length), and the
values. Null is an empty cell, and NaN a code for 'no value'.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import polars as pl

from shm_core.conditions import plausibility
from shm_core.conditions.columns import Feed, feeds_of
from shm_core.conditions.events import entries
from shm_core.conditions.modes import mode_names, mode_rows
from shm_core.conditions.statistics import SPREADS
from shm_core.conditions.timing import intervals
from shm_core.conditions.wind import from_components
from shm_core.errors import InputError
from shm_core.names import nearest_hint
from shm_core.readers import Block, Note, read
from shm_core.readers.names import matches, named_turbine
from shm_core.readers.numbers import decimal_mark, to_numbers
from shm_core.readers.request import COPY_AGAIN, Request
from shm_core.site import Site
from shm_core.site.model import TurbineType
from shm_core.site.sources import Source
from shm_core.store.table import TIME

EVERY_TURBINE = ""
_TIME = "\0time"  # no file's column has this name


@dataclass(frozen=True)
class NormalForm:
    """A file's rows in order of turbine and time, with notes by turbine and the names of unknown turbines."""

    rows: pl.DataFrame
    notes: list[tuple[str, Note]] = field(default_factory=list)
    strangers: list[str] = field(default_factory=list)


def normal_form(path: Path, source: Source, site: Site, turbine: str = EVERY_TURBINE) -> NormalForm:
    """Read one file of a table source, which belongs to `turbine` unless it names its turbines itself.

    A truncated file gives its sound part, and a channel with a wrong unit is left out; each has a note.
    """
    return _Reading(path, source, site, turbine).result()


class _Reading:
    def __init__(self, path: Path, source: Source, site: Site, turbine: str) -> None:
        self.path, self.source, self.site, self.turbine = path, source, site, turbine
        self.feeds = feeds_of(source)
        self.names = _columns(source)
        self.present = site.known_names  # a file may know a turbine by a former name
        self.spread_over = [turbine]
        if source.has_turbine_columns:
            self.spread_over = [name for name, now in self.present.items() if turbine in (EVERY_TURBINE, now)]
        self.notes: list[tuple[str, Note]] = []
        self.strangers: set[str] = set()
        self.found: set[tuple[str, str]] = set()
        self.offered: set[str] = set()

    def result(self) -> NormalForm:
        source = self.source
        if source.name_column and any(feed.channel.components for feed in self.feeds):
            raise InputError(self.path, "`components` need a column each", "Export u and v side by side.")
        recording = read(self.path, source, columns=columns_of(source, self.spread_over), partial=True)
        for note in recording.notes:
            if note.flag == "truncated":
                self.notes.append((self.turbine, replace(note, detail=f"{note.detail}. {COPY_AGAIN}")))
            elif note.flag != "missing_channel":
                self.notes.append((self.turbine, note))
            elif source.name_column or (note.channel == "frequency_hz" and not source.has_turbine_columns):
                mend = "Name the file's column in `mode_columns`." if source.kind == "modes" else ""
                raise InputError(self.path, note.detail, mend)
        parts = [
            self._normal(turbine, frame, block.units)
            for block in recording.blocks
            for turbine, rows in self._by_turbine(block)
            for frame in self._channels(turbine, rows)
        ]
        self._note_missing({note.channel: note.detail for note in recording.notes})
        empty = pl.DataFrame(schema={"turbine": pl.String, "time": TIME, "step_us": pl.Int64})
        rows = pl.concat([empty, *parts], how="diagonal").sort("turbine", "time", maintain_order=True)
        notes = [(self.present.get(turbine, turbine), note) for turbine, note in self.notes]
        return NormalForm(rows, list(dict.fromkeys(notes)), sorted(self.strangers))

    def _by_turbine(self, block: Block) -> Iterator[tuple[str, pl.DataFrame]]:
        if block.time is None:
            raise InputError(self.path, "its rows have no date and time", "Name their column in `time_column`.")
        rows = block.frame.with_columns(pl.Series(_TIME, block.time.view(np.int64) // 1000))
        if self.source.turbine_column is None:
            yield from ((turbine, rows) for turbine in self.spread_over)
            return
        ids = rows[self.source.turbine_column]
        if ids.null_count():
            detail = f"{ids.null_count()} rows name no turbine, and were left out"
            self.notes.append((self.turbine, Note("no_turbine", detail)))
        known = {name: named_turbine(name, self.present) for name in ids.drop_nulls().unique()}
        self.strangers |= {name for name, turbine in known.items() if turbine is None}
        known = {name: self.present[turbine] for name, turbine in known.items() if turbine is not None}
        owners = ids.replace_strict(known, default=None, return_dtype=pl.String)
        for (turbine,), part in rows.with_columns(owners.alias("\0turbine")).group_by("\0turbine"):
            if turbine is not None and self.source.turbine in (None, turbine):
                yield str(turbine), part

    def _channels(self, turbine: str, rows: pl.DataFrame) -> Iterator[pl.DataFrame]:
        """Frames of one time base each, with the columns under their names in the site file."""
        names = {name: _filled(name, turbine) for name in self.names}
        if self.source.name_column and self.source.value_column:
            tags = rows[self.source.name_column]
            tags = tags.cast(pl.Int64, strict=False).cast(pl.String) if tags.dtype.is_float() else tags
            offered = tags.drop_nulls().unique().sort().to_list()
            self.offered.update(offered)
            for name, tag in names.items():
                if own := matches(tag, offered):
                    self.found.add((turbine, name))
                    chosen = rows.filter(tags == own[0])
                    values = chosen[self.source.value_column]
                    if values.dtype == pl.String:  # other channels hold messages or states
                        values = self._as_numbers(turbine, values.alias(tag), rows[values.name])
                    yield pl.DataFrame([chosen[_TIME], values.alias(name)])
        elif present := {name: column for name, column in names.items() if column in rows.columns}:
            self.found |= {(turbine, name) for name in present}
            yield pl.DataFrame([rows[_TIME], *(rows[column].alias(name) for name, column in present.items())])

    def _as_numbers(self, turbine: str, text: pl.Series, whole: pl.Series) -> pl.Series:
        request = Request(self.path, self.source)
        numbers = to_numbers(text, request, lambda row: f"its value {row + 1}", decimal_mark([whole]))
        self.notes += [(turbine, note) for note in request.notes]
        return numbers

    def _normal(self, turbine: str, frame: pl.DataFrame, units: dict[str, str]) -> pl.DataFrame:
        offset_us, owner = round(self.source.clock_offset_s * 1e6), self.present.get(turbine, turbine)
        start_us, step_us = intervals(frame[_TIME].to_numpy() + offset_us, self.source, self.site.record_minutes)
        keys = pl.DataFrame({"time": pl.Series(start_us).cast(TIME), "step_us": step_us})
        keys = keys.with_columns(turbine=pl.lit(owner, pl.String))
        if self.source.kind == "modes":
            return mode_rows(keys, frame, self.source, self.path, units)
        if log := self.source.events:
            if log.end_column in frame.columns:
                frame = frame.with_columns(frame[log.end_column] + timedelta(microseconds=offset_us))
            return entries(keys, frame, log, self.path)
        design = self.site.type_of(owner) if owner else TurbineType.model_validate({})
        frame, units = self._with_vectors(turbine, frame, units)
        raw, standard, stated = {}, {}, {}
        for feed in self.feeds:
            if feed.name in frame.columns:
                column = frame[feed.name].cast(pl.Float64, strict=False)
                if column.null_count() > frame[feed.name].null_count():
                    self._note(turbine, "unreadable_channel", feed, "it holds text where numbers should be")
                elif unit := self._unit(turbine, feed, units.get(_filled(feed.name, turbine))):
                    values = column.to_numpy()
                    coded = plausibility.is_code(values, feed.quantity, feed.channel.missing_codes)
                    values = np.where(coded, np.nan, values)
                    raw[feed.key] = _mapped(values, feed, feed.channel.scale, feed.channel.offset)
                    standard[feed.key] = _mapped(raw[feed.key], feed, *feed.quantity.conversion(unit))
                    stated[feed.key] = unit
        means = [feed for feed in self.feeds if feed.key in raw and feed.statistic == "mean"]
        beside = {feed.quantity.name: standard[feed.key] for feed in reversed(means)}
        refused = set()
        for feed in means:
            unit = stated[feed.key]
            if likely := plausibility.likely_unit(raw[feed.key], unit, feed.quantity, design, beside):
                refused.add((feed.stem, feed.rank, unit))
                beside.pop(feed.quantity.name, None)
                detail = (
                    f"its values cannot be {feed.quantity.name} in {unit}, and were left out. "
                    f'They are likely in {likely}: if so, set unit = "{likely}"'
                )
                self._note(turbine, "wrong_unit", feed, detail)
        return keys.with_columns(
            pl.when(frame[feed.name].is_not_null()).then(pl.Series(standard[feed.key])).alias(feed.key)
            for feed in self.feeds
            if feed.key in standard and (feed.stem, feed.rank, stated[feed.key]) not in refused
        )

    def _with_vectors(
        self, turbine: str, frame: pl.DataFrame, units: dict[str, str]
    ) -> tuple[pl.DataFrame, dict[str, str]]:
        """Add the speeds and directions that are given by their components."""
        for feed in self.feeds:
            if feed.channel.components and set(feed.channel.components) <= set(frame.columns):
                parts = [frame[name].cast(pl.Float64, strict=False).to_numpy() for name in feed.channel.components]
                codes = feed.channel.missing_codes
                east, north = (
                    np.where(plausibility.is_code(part, feed.quantity, codes), np.nan, part) for part in parts
                )
                values = from_components(east, north)[feed.quantity.is_angle]
                frame = frame.with_columns(pl.Series(feed.name, values, nan_to_null=True))
                unit = "deg" if feed.quantity.is_angle else units.get(_filled(feed.channel.components[0], turbine), "")
                units = units | {_filled(feed.name, turbine): unit}
        return frame, units

    def _unit(self, turbine: str, feed: Feed, in_file: str | None) -> str | None:
        if doubt := plausibility.unit_doubt(feed.channel, in_file):
            self._note(turbine, doubt[0], feed, doubt[1])
        return feed.quantity.known_unit(feed.channel.unit or in_file or "")

    def _note(self, turbine: str, flag: str, feed: Feed, detail: str) -> None:
        self.notes.append((turbine, Note(flag, detail, _filled(feed.name, turbine))))

    def _note_missing(self, details: dict[str, str]) -> None:
        """Note the channels that a turbine of this file lacks. A file need not hold every turbine."""
        turbines = sorted({turbine for turbine, _ in self.found})
        if not turbines and self.offered:
            wanted = _filled(self.names[0], self.spread_over[0])
            raise InputError(
                self.path, f"it has no channel '{wanted}' nor any other", nearest_hint(wanted, self.offered)
            )
        required = mode_names(self.source, required=True) if self.source.kind == "modes" else self.names
        for turbine in turbines:
            for name in required:
                if (turbine, name) not in self.found:
                    column = _filled(name, turbine)
                    detail = (
                        details.get(column) or f"there is no channel '{column}'. {nearest_hint(column, self.offered)}"
                    )
                    owner = turbine if column != name or self.source.name_column else self.turbine
                    self.notes.append((owner, Note("missing_channel", detail, column)))


def columns_of(source: Source, turbines: Iterable[str]) -> list[str]:
    """The columns of values that are read from a source's files, where these hold the `turbines`."""
    if source.name_column and source.value_column:
        return [source.name_column, source.value_column]
    return list(dict.fromkeys(_filled(name, turbine) for turbine in turbines for name in _columns(source)))


def _columns(source: Source) -> list[str]:
    """The columns to read, with `{turbine}` left in their names."""
    if source.events or source.kind == "modes":
        return source.events.columns if source.events else mode_names(source)
    return list(dict.fromkeys(part for name, one in source.channels.items() for part in one.components or (name,)))


def _filled(name: str, turbine: str) -> str:
    return name.replace("{turbine}", turbine) if turbine else name


def _mapped(raw: np.ndarray, feed: Feed, factor: float, offset: float) -> np.ndarray:
    """A statistic of factor x samples + offset, from that of the samples."""
    if feed.statistic in SPREADS:
        return raw * abs(factor) ** (2 if feed.statistic == "variance" else 1)
    return raw * factor + offset
