"""Delimited text: commas, semicolons, tabs, bars or spaces, with or without titles, comments and units."""

import re
from dataclasses import replace

from shm_core.readers import limits
from shm_core.readers.foreign import hawc2_form
from shm_core.readers.names import distinct, split_unit
from shm_core.readers.request import Request, Table
from shm_core.readers.text import decoding
from shm_core.readers.text.dialect import SPACES, find_separator, split
from shm_core.readers.text.header import Header, find_header, kind
from shm_core.readers.text.preamble import with_preamble
from shm_core.readers.text.rows import parse_rows

NAME = "delimited text"


def recognises(head: bytes) -> bool:
    return decoding.is_text(head)


def load(request: Request) -> list[Table]:
    lines, pieces = decoding.first_lines(request)
    asked = [*filter(None, [request.options.time_column]), *(request.columns or ())]
    for count in (120, len(lines)):  # more, if a long preamble fills the first look
        separator = find_separator(lines[:count])
        rows = [split(line, separator) for line in lines[:count]]
        limits.check_channels(request.path, max(map(len, rows)))
        header = find_header(rows, asked)
        if header and (
            len(lines) <= count or (header.named and header.first_row < count // 3 and len(header.names) > 2)
        ):
            break
    if header is None:
        raise request.error(
            "it holds no rows of numbers or times", "Check the export, or leave the file out of `path`."
        )
    if not header.named:
        header = _mismatched(header, rows, lines, separator, request)
    if not header.named and hawc2_form(request.path) and not request.options.time_column:
        header = replace(header, names=["time", *header.names[1:]], units={"time": "s"})
    table = parse_rows(pieces, header, separator, rows, request)
    return [with_preamble(table, lines[: header.first_row - header.named], request)]


def _mismatched(header: Header, rows: list[list[str]], lines: list[str], separator: str, request: Request) -> Header:
    """Use a row of names that lacks one for the clock or for row labels; refuse any other misfit."""
    names = next((row for row in reversed(rows[: header.first_row]) if any(row)), [])
    first, line = rows[header.first_row], lines[header.first_row]
    if len(names) < 2 or names[0].startswith("#") or any(kind(cell) != "text" for cell in names):
        return header
    if separator == SPACES and (spaced := _spaced_names(lines[: header.first_row], len(first))):
        return replace(header, names=spaced, units={name: split_unit(name)[1] or "" for name in spaced}, named=True)
    if len(names) == len(first) - 1:
        if separator == SPACES and kind(first[0]) == kind(first[1]) == "time":
            return replace(header, names=distinct([names[0], "clock", *names[1:]]), named=True)
        if kind(first[0]) == "text" or (line.startswith('"') and line.count('"') == 2):
            return replace(header, names=distinct(["", *names]), named=True)
    elif separator == SPACES:  # a title
        return header
    raise request.error(
        f"the rows have {len(first)} cells, and the header has {len(names)}",
        "Give each column a name; decimal commas need semicolons between the cells.",
        f"line {header.first_row + 1}",
    )


def _spaced_names(above: list[str], width: int) -> list[str] | None:
    """Names with spaces of their own, which wider gaps or their units in brackets tell apart."""
    line = next(line for line in reversed(above) if line.strip()).strip("#% \t")
    splits = (re.split(gap, line) for gap in (r"\s{2,}|\t", r"\s+(?![(\[])", r"(?<=[)\]])\s+"))
    return next((distinct(names) for names in splits if len(names) == width), None)
