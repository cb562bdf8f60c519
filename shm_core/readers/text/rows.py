"""Parsing the rows of a text table, piece by piece so that a long file needs little memory.

A piece whose lines all have the header's width goes straight to Polars. Any other is repaired first.
"""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np
import polars as pl

from shm_core.readers import limits
from shm_core.readers.names import is_time_name
from shm_core.readers.numbers import decimal_mark, to_numbers
from shm_core.readers.request import Request, Table
from shm_core.readers.stamps import iso_stamps
from shm_core.readers.text.dialect import NONE, SPACES
from shm_core.readers.text.ending import is_cut
from shm_core.readers.text.header import Header, Row, is_comment, kind
from shm_core.readers.text.repair import Repair

_LINE_END = ord("\n")
_TAIL_BYTES = 200_000
_TOTALS = re.compile(
    rb'\n"?(total|sum|summe|gesamt|average|mean|mittelwert|min(?:imum)?|max(?:imum)?|count)\b[^\n]*'
    rb'(?:\n(?:["a-z,;\t][^\n]*)?){0,12}\Z',
    re.IGNORECASE,
)


def parse_rows(
    pieces: Iterable[bytes], header: Header, separator: str, sample: Sequence[Row], request: Request
) -> Table:
    """The table below a header. `pieces` hold the whole text, and `sample` the cells of its first lines."""
    parser = _Parser(header, separator, sample, request)
    frames: list[pl.DataFrame] = []
    line, skip, earlier = header.first_row + 1, header.first_row, b""
    for piece in pieces:
        if skip:
            *skipped, piece = piece.split(b"\n", skip)
            skip -= len(skipped)
        piece = parser.without_totals(piece)
        if piece and not skip and not piece.endswith(b"\n"):
            piece = _ended(piece, earlier, parser)
        if skip or not piece:
            continue
        frame, count = parser.parse(piece, line)
        frames.append(_with_stamps(frame) if request.timed else frame)
        line, earlier = line + count, piece[-_TAIL_BYTES:]
        limits.check_values(request.path, line * frame.width)
    frame = _without_empty_end(_joined(frames))
    parser.repair.report(frame.height)
    return Table(frame, header.units, zone=header.zone, decimal=parser.decimal, place=parser.place)


class _Parser:
    def __init__(self, header: Header, separator: str, sample: Sequence[Row], request: Request) -> None:
        self.request, self.names, self.separator = request, header.names, separator
        self.repair = Repair(request, header, separator)
        self.lines: list[Sequence[int]] = []  # for each piece, the line of each row
        rows = [row for row in sample[header.first_row :] if len(row) >= len(self.names) and not is_comment(row)]
        cells = {name: [row[place] for row in rows[:30]] for place, name in enumerate(self.names)}
        dated = [name for name in self.names if any(kind(cell) == "time" for cell in cells[name][:3])]
        self.kept = set(request.select(self.names, dated) or self.names[:1])
        ids = request.as_written(self.names)
        others = [cell for name in self.names if name not in (*dated, *ids) for cell in cells[name]]
        self.decimal = request.options.decimal or decimal_mark([pl.Series(others, dtype=pl.String)])
        plain = re.compile(rf" *[+-]?(\d*[{self.decimal or '.'}])?\d+([eE][+-]?\d+)? *|(?i:nan?|n/a|null)|")
        patterned = "%" in (request.options.date_format or "")
        self.numeric = {
            name
            for name in self.kept
            if name not in ids
            and any(cells[name])
            and all(map(plain.fullmatch, cells[name]))
            and not (patterned and is_time_name(name))
            and (self.decimal or separator != ";")
        }
        self.labelled = any(kind(cell) == "text" for cell in cells[self.names[0]][:2])
        self.longest_name = max(self.names, key=len).encode()

    def place(self, row: int) -> str:
        for numbers in self.lines:
            if row < len(numbers):
                return f"line {numbers[row]}"
            row -= len(numbers)
        return "its end"

    def without_totals(self, piece: bytes) -> bytes:
        """The piece without the rows of sums and means that a spreadsheet puts below a table."""
        totals = None if self.labelled else _TOTALS.search(piece, max(0, len(piece) - 10_000))
        if totals is None:
            return piece
        self.request.note("summary_row", f"the row '{totals[1].decode()}' below the table is left out")
        return piece[: totals.start() + 1]

    def parse(self, piece: bytes, first_line: int) -> tuple[pl.DataFrame, int]:
        """The kept columns of a piece, and its number of lines."""
        count, regular = self._survey(piece)
        self.lines.append(range(first_line, first_line + count))
        if regular:
            with suppress(pl.exceptions.PolarsError):
                frame = self._typed(piece, self.separator)
                if frame.height == count:
                    return frame, count
        piece, self.lines[-1] = self.repair.apply(piece, first_line)
        return self._typed(piece, NONE), count

    def _survey(self, piece: bytes) -> tuple[int, bool]:
        """The number of lines, and whether each is a row of the header's width."""
        codes = np.frombuffer(piece, np.uint8)
        ends = np.flatnonzero(codes == _LINE_END)
        starts = np.concatenate([[0], ends[:-1] + 1])
        if self.separator == SPACES or b"\0" in piece or (codes[starts] == ord("#")).any():
            return len(ends), False
        marks = np.flatnonzero(codes == ord(self.separator))
        inner = len(self.names) - 1
        if len(marks) != inner * len(ends) or (len(self.longest_name) > 1 and self.longest_name in piece):
            return len(ends), False
        return len(ends), not inner or bool(((marks[::inner] >= starts) & (marks[inner - 1 :: inner] < ends)).all())

    def _typed(self, piece: bytes, separator: str) -> pl.DataFrame:
        before = sum(map(len, self.lines[:-1]))
        # Polars would take the point that groups thousands in `1.234` for a decimal mark.
        if self.decimal != "," or not re.search(rb"\.\d{3}(?![\d.])", piece):
            with suppress(pl.exceptions.PolarsError):
                return self._read(piece, separator, self.numeric)
        return pl.DataFrame(
            to_numbers(text, self.request, lambda row: self.place(before + row), self.decimal, surely=True)
            if text.name in self.numeric
            else text
            for text in self._read(piece, separator, set())
        )

    def _read(self, piece: bytes, separator: str, numeric: set[str]) -> pl.DataFrame:
        kinds = [pl.Float64 if name in numeric else pl.String for name in self.names]
        places = [place for place, name in enumerate(self.names) if name in self.kept]
        if not piece:
            return pl.DataFrame(schema={self.names[place]: kinds[place] for place in places})
        frame = pl.read_csv(
            piece,
            has_header=False,
            separator=separator,
            schema={f"c{place}": each for place, each in enumerate(kinds)},
            columns=places,
            quote_char='"' if separator != NONE and b'"' in piece else None,
            decimal_comma=self.decimal == "," and bool(numeric),
            raise_if_empty=False,
        )
        frame.columns = [self.names[place] for place in places]
        return frame


def _ended(piece: bytes, earlier: bytes, parser: _Parser) -> bytes:
    """The last piece with a line end, or without its last line if that was cut."""
    *above, last = (earlier + piece[-_TAIL_BYTES:]).decode(errors="replace").split("\n")
    if is_cut(last, above, parser.separator, len(parser.names)):
        parser.request.cut_short(f"its last line stops short, at '{last[-30:]}'")
        return piece[: piece.rfind(b"\n") + 1]
    parser.request.note("no_line_end", "the last line has no line end, so its last value may be incomplete")
    return piece + b"\n"


def _with_stamps(frame: pl.DataFrame) -> pl.DataFrame:
    """Clean stamps become datetimes at once, since their text would take five times the memory."""
    parsed = (iso_stamps(column) if column.dtype == pl.String else None for column in frame)
    return pl.DataFrame([old if new is None else new for old, new in zip(frame, parsed, strict=True)])


def _joined(frames: list[pl.DataFrame]) -> pl.DataFrame:
    columns = []
    for parts in zip(*frames, strict=True):
        if len({str(part.dtype) for part in parts}) > 1:
            parts = tuple(part.dt.to_string("iso") if part.dtype == pl.Datetime else part for part in parts)
        columns.append(pl.concat(parts, rechunk=False))
    return pl.DataFrame(columns)


def _without_empty_end(frame: pl.DataFrame) -> pl.DataFrame:
    if not frame.height or any(column[-1] is not None for column in frame):
        return frame
    filled = frame.select(pl.any_horizontal(pl.all().is_not_null())).to_series().arg_true()
    return frame.head(filled[-1] + 1) if len(filled) else frame
