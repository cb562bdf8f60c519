"""LabVIEW measurement files (.lvm), after NI's specification.

A file has a header, then segments. A segment's header gives each channel a start, a step and a unit. The rows have
no time column, one, or one for each channel.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import pairwise

import numpy as np
import polars as pl

from shm_core.readers import limits
from shm_core.readers.channels import Channel, gather
from shm_core.readers.names import distinct, split_unit, unit_seconds
from shm_core.readers.numbers import to_numbers
from shm_core.readers.request import Damaged, Request, Table
from shm_core.readers.sampling import roundest
from shm_core.readers.segments import of_samples, of_segments
from shm_core.readers.stamps import single_stamp
from shm_core.readers.text import decoding
from shm_core.readers.text.ending import is_cut

NAME = "LabVIEW text"
_FIRST_CELL = re.compile(r'"?LabVIEW Measurement"?([\t,;]|\s*$)', re.MULTILINE)
_SPECIAL = re.compile(r"^\*\*\*Start_Special\*\*\*.*?(?:^\*\*\*End_Special\*\*\*[^\n]*\n|\Z)", re.MULTILINE | re.DOTALL)
_TAG_LINE = re.compile(r'^"?(?!(?:NaN|Inf)\b)[A-Za-z*][^\n]*\n?', re.MULTILINE)
_TAIL_CHARACTERS = 200_000
_ROUNDING_S = 1e-6


@dataclass(frozen=True)
class _Segment:
    tags: dict[str, list[str]]  # the cells of each line of its header; `X_Value` has the names
    rows: list[str]

    def cell(self, tag: str, column: int) -> str:
        """A channel's entry, which stands above its values, or above its own time column."""
        cells = self.tags.get(tag, [])
        own = [column, column - 1] if self.tags["X_Value"][column - 1] == "X_Value" else [column]
        return next((cells[at] for at in own if 0 < at < len(cells) and cells[at]), "")

    def number(self, tag: str, column: int) -> float:
        with suppress(ValueError):
            if abs(number := float(self.cell(tag, column).replace(",", ".") or 0)) < 1e10:
                return number
        raise Damaged(f"its {tag}, '{self.cell(tag, column)[:40]}', is no usable number")


@dataclass(frozen=True)
class _Part:
    """One channel in one segment."""

    values: np.ndarray
    seconds: np.ndarray | None  # from its time column
    first_s: float
    step_s: float
    stamp: str
    unit: str
    axis: str


def recognises(head: bytes) -> bool:
    return bool(_FIRST_CELL.match(decoding.head_text(head[:128])))


def load(request: Request) -> list[Table]:
    limits.check_values(request.path, request.content.stat().st_size // 8)
    text = _SPECIAL.sub("", b"".join(decoding.pieces(request)).decode())
    stated = re.search(r"^\"?Separator\"?([\t,;])", text, re.MULTILINE)
    separator = stated[1] if stated else "\t"
    *above, last = text[-_TAIL_CHARACTERS:].split("\n")
    rows = [line for line in above[1:] if line.strip() and not _TAG_LINE.match(line)]
    if last and (not rows or is_cut(last, rows, separator, len(rows[-1].split(separator)))):
        request.cut_short("its last line stops short")
        text = text.removesuffix(last)
    elif last:
        request.note("no_line_end", "the last line has no line end, so its last value may be incomplete")
    layouts: dict[tuple[str, ...], list[_Segment]] = {}
    for segment in _segments(text, separator):
        layouts.setdefault(tuple(segment.tags["X_Value"]), []).append(segment)
    if not layouts:
        raise request.truncated("it has no rows below a line that begins with X_Value")
    parts: dict[str, list[_Part]] = {}
    for heading, segments in layouts.items():
        for name, part in _parts(heading, segments, separator, request):
            parts.setdefault(name, []).append(part)
    return gather([_channel(name, own, request) for name, own in parts.items()], request)


def _segments(text: str, separator: str) -> Iterator[_Segment]:
    """What a segment's header leaves out stays as it was."""
    tags: dict[str, list[str]] = {}
    lines = list(_TAG_LINE.finditer(text))
    for line, end in zip(lines, [*(one.start() for one in lines[1:]), len(text)], strict=True):
        cells = [cell.strip(' "\n') for cell in line[0].split(separator)]
        tags = tags | {cells[0]: cells} if len(tags) < 100 or cells[0] in tags else tags
        rows = [row for row in text[line.end() : end].split("\n") if row.strip(f" {separator}")]
        if rows and "X_Value" in tags:
            if not cells[0].startswith(("X_Value", "***End_of_Header")):
                raise Damaged(f"'{cells[0][:40]}' stands among the rows of values")
            yield _Segment(tags, rows)


def _parts(
    heading: tuple[str, ...], segments: list[_Segment], separator: str, request: Request
) -> Iterator[tuple[str, _Part]]:
    limits.check_channels(request.path, len(heading))
    cells = pl.Series([row for segment in segments for row in segment.rows]).str.split(separator)
    ends = np.cumsum([len(segment.rows) for segment in segments])[:-1]
    places = [place for place, name in enumerate(heading) if name not in ("X_Value", "Comment", "")]

    def numbers(place: int) -> list[np.ndarray]:
        text = cells.list.get(place, null_on_oob=True).str.strip_chars('"').str.replace(",", ".", literal=True)
        plain = replace(request, options=request.options.model_copy(update={"decimal": "."}))
        column = to_numbers(text.alias(heading[place]), plain, lambda row: f"row {row + 1}", ".", surely=True)
        written = text.fill_null("").str.strip_chars() != ""
        return np.split(np.column_stack([column.to_numpy(), written.to_numpy()]), ends)

    clocks = {place: numbers(place) for place, name in enumerate(heading) if name == "X_Value"}
    for name, place in zip(distinct([heading[place] for place in places]), places, strict=True):
        times = clocks[max(at for at in clocks if at < place)]
        for segment, values, clock in zip(segments, numbers(place), times, strict=True):
            if not (count := int(np.flatnonzero(values[:, 1]).max(initial=-1)) + 1):
                continue
            if count < segment.number("Samples", place):
                request.note("short_segment", "a segment has fewer rows than its header says", name)
            dimension = segment.cell("X_Dimension", place) or "Time"
            axis = (segment.cell("X_Unit_Label", place) or "s") if dimension == "Time" else dimension
            unit_s = unit_seconds(axis) or 1.0
            seconds = clock[:count, 0] * unit_s if np.isfinite(clock[:count, 0]).all() else None
            first_s = segment.number("X0", place) * unit_s if seconds is None else float(seconds[0])
            stamp = f"{segment.cell('Date', place)} {segment.cell('Time', place)}".strip()
            step_s, unit = segment.number("Delta_X", place) * unit_s, segment.cell("Y_Unit_Label", place)
            yield name, _Part(values[:count, 0], seconds, first_s, step_s, stamp, unit, axis)


def _channel(name: str, parts: list[_Part], request: Request) -> Channel:
    values, first = np.concatenate([part.values for part in parts]), parts[0]
    channel = Channel(name, len(values), values.view, unit=first.unit or split_unit(name)[1] or "")
    if unit_seconds(first.axis) is None:
        return replace(channel, refusal=(f"'{name}' runs along '{first.axis}'", "Export the time signals."))
    if len({(part.unit, part.step_s) for part in parts}) > 1:
        return replace(channel, refusal=(f"the unit or the step of '{name}' changes", "Split the file there."))
    stamps = {text: single_stamp(text, request) for text in {part.stamp for part in parts}}
    start, starts_s = stamps[first.stamp], _starts(parts, stamps)
    channel = replace(channel, local_start=start if start and start.year > 1904 else None, offset_s=min(starts_s))
    rate_hz = roundest(1 / first.step_s, 1e-7) if first.step_s > 0 else None
    clocks = [part.seconds - part.first_s for part in parts if part.seconds is not None]
    if len(clocks) == len(parts) and any(of_samples(clock, rate_hz, _ROUNDING_S)[1] for clock in clocks):
        seconds = np.concatenate([own + clock for own, clock in zip(starts_s, clocks, strict=True)])
        rate_hz, timing = of_samples(seconds, None)
    elif len(parts) == len(values) > 1:  # a header for each sample, whose step says nothing
        rate_hz, timing = of_samples(np.array(starts_s), rate_hz)
    elif rate_hz is None:
        return channel
    else:
        starts_ns, counts = [round(own * 1e9) for own in starts_s], [len(part.values) for part in parts]
        rate_hz, timing = of_segments(starts_ns, counts, rate_hz, request)
    return replace(channel, rate_hz=rate_hz, timing=timing)


def _starts(parts: list[_Part], stamps: dict[str, datetime | None]) -> list[float]:
    """Seconds from the first segment: by each one's date and time, else by its first X, else straight on."""
    starts, first = [0.0], stamps[parts[0].stamp]
    for before, part in pairwise(parts):
        if part.stamp != before.stamp and first and (own := stamps[part.stamp]):
            starts.append((own - first).total_seconds())
        elif part.first_s != before.first_s:
            starts.append(starts[-1] + part.first_s - before.first_s)
        else:
            starts.append(starts[-1] + len(before.values) * before.step_s)
    return starts
