"""Parsing the rows of a text table, piece by piece so that a long file needs little memory.

A piece whose lines all have the header's width goes straight to Polars. Any other is first put in order
line by line.
"""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from shm_core.readers import limits
from shm_core.readers.names import is_time_name, matches
from shm_core.readers.numbers import decimal_mark, to_numbers
from shm_core.readers.request import Request, Table
from shm_core.readers.stamps import iso_stamps
from shm_core.readers.text.dialect import NONE, SPACES, split
from shm_core.readers.text.header import Header, Row, is_comment, kind

_PLAIN = {
    ".": re.compile(r" *[+-]?\d*\.?\d+([eE][+-]?\d+)?|"),
    ",": re.compile(r" *[+-]?\d*,?\d+([eE][+-]?\d+)?|"),
}
_NULLS = ["", "NA", "NAN", "N/A", "null"]


@dataclass
class _Parser:
    request: Request
    header: Header
    separator: str
    kept: list[str]
    numeric: set[str]
    decimal: str | None
    lines: list[Sequence[int]] = field(default_factory=list)  # for each piece, the line of each row
    malformed: list[tuple[int, int]] = field(default_factory=list)  # line and number of cells

    def place(self, row: int) -> str:
        for numbers in self.lines:
            if row < len(numbers):
                return f"line {numbers[row]}"
            row -= len(numbers)
        return "its end"

    def parse(self, piece: bytes, first_line: int, count: int) -> pl.DataFrame:
        before = sum(map(len, self.lines))
        separator = self.separator
        numbers: Sequence[int] = range(first_line, first_line + count)
        frame = self._quickly(piece, separator) if self._is_regular(piece, count) else None
        if frame is None or frame.height != count:
            piece, numbers = self._in_order(piece, first_line)
            separator = NONE
            frame = self._quickly(piece, separator)
        self.lines.append(numbers)
        if frame is not None:
            return frame
        return pl.DataFrame(
            to_numbers(text, self.request, lambda row: self.place(before + row), self.decimal, surely=True)
            if text.name in self.numeric
            else text
            for text in self._read(piece, separator, set())
        )

    def _is_regular(self, piece: bytes, count: int) -> bool:
        if (
            self.separator == SPACES
            or b"\0" in piece
            or piece.startswith(b"#")
            or (b"#" in piece and b"\n#" in piece)
        ):
            return False
        separators = np.count_nonzero(np.frombuffer(piece, np.uint8) == ord(self.separator))
        if separators != count * (len(self.header.names) - 1):
            return False
        if len(self.kept) == len(
            self.header.names
        ):  # a short row would leave a long one, which Polars refuses
            return True
        codes = np.frombuffer(piece, np.uint8)
        marks = codes[np.flatnonzero((codes == ord(self.separator)) | (codes == 10))]
        return bool((marks[len(self.header.names) - 1 :: len(self.header.names)] == 10).all())

    def _quickly(self, piece: bytes, separator: str) -> pl.DataFrame | None:
        try:
            return self._read(piece, separator, self.numeric)
        except pl.exceptions.PolarsError:
            return None

    def _read(self, piece: bytes, separator: str, numeric: set[str]) -> pl.DataFrame:
        names = self.header.names
        schema = {
            f"c{place}": pl.Float64 if name in numeric else pl.String for place, name in enumerate(names)
        }
        places = [place for place, name in enumerate(names) if name in self.kept]
        if not piece:
            return pl.DataFrame(schema={names[place]: schema[f"c{place}"] for place in places})
        frame = pl.read_csv(
            piece,
            has_header=False,
            separator=separator,
            schema=schema,
            columns=places,
            quote_char='"' if separator != NONE and b'"' in piece else None,
            decimal_comma=self.decimal == "," and bool(numeric),
            raise_if_empty=False,
        )
        frame.columns = [names[place] for place in places]
        return frame

    def _in_order(self, piece: bytes, first_line: int) -> tuple[bytes, list[int]]:
        """The piece without comments, blank lines and repeated headers, and with malformed rows emptied."""
        names, width = self.header.names, len(self.header.names)
        rows = self._cells(piece.decode().replace("\0", "\ufffd").replace(NONE, " "), first_line)
        units = [self.header.units.get(name, "") for name in names]
        lines, numbers = [], []
        for place, (number, row) in enumerate(rows):
            if len(row) != width or not row[-1][-1:].isdigit() or row[0][:1] == "#" or row[0] == names[0]:
                cells = [cell.strip() for cell in row]
                remark = is_comment(row) and not (len(row) == width and kind(row[-1]) != "text")
                if (
                    remark
                    or cells == names
                    or (cells == units and any(units))
                    or (width > 1 and not any(row[1:]) and len(row) < 2 and not "".join(cells))
                ):
                    continue
                neighbours = [len(other) for _, other in rows[max(place - 1, 0) : place + 2]]
                if len(row) > width and not any(cells[width:]):
                    row = row[:width]
                elif 1 < len(row) < width and neighbours.count(len(row)) > 1 and self.separator != SPACES:
                    row = [*row, *[""] * (width - len(row))]  # a writer that omits empty cells at the end
                elif len(row) != width:
                    if any(cells) and any(kind(cell) in ("number", "time") for cell in row):
                        self.malformed.append((number, len(row)))
                    row = [""] * width
            lines.append(NONE.join(row))
            numbers.append(number)
        return "".join(line + "\n" for line in lines).encode(), numbers

    def _cells(self, text: str, first_line: int) -> list[tuple[int, list[str]]]:
        lines = text.split("\n")[:-1]
        if '"' in text and self.separator != SPACES:
            reader = csv.reader(
                io.StringIO(text), delimiter=self.separator, skipinitialspace=True, strict=True
            )
            try:
                return [
                    (first_line + reader.line_num - 1, [cell.replace("\n", " ") for cell in row])
                    for row in reader
                ]
            except csv.Error:  # a stray quote must not swallow the lines below it
                pass
        if self.separator == SPACES:
            return [
                (number, ["#"] if line.startswith("#") else split(line, SPACES))
                for number, line in enumerate(lines, first_line)
            ]
        return [(number, split(line, self.separator)) for number, line in enumerate(lines, first_line)]


def parse_rows(
    pieces: Iterable[bytes], header: Header, separator: str, sample: Sequence[Row], request: Request
) -> Table:
    """The table below a header. `pieces` hold the whole text, and `sample` the cells of its first lines."""
    parser = _parser(header, separator, sample, request)
    frames: list[pl.DataFrame] = []
    line, skip, values = header.first_row + 1, header.first_row, 0
    earlier = b""
    for piece in pieces:
        while skip and piece:
            piece, skip = piece[piece.find(b"\n") + 1 or len(piece) :], skip - 1
        if piece and not piece.endswith(b"\n"):
            piece = _ended(piece, earlier, parser)
        if not piece:
            continue
        count = int(np.count_nonzero(np.frombuffer(piece, np.uint8) == 10))
        frame = parser.parse(piece, line, count)
        frames.append(_with_stamps(frame) if request.timed else frame)
        line, values, earlier = line + count, values + count * frame.width, piece[-50_000:]
        limits.check_values(request.path, values)
    frame = _without_empty_end(_joined(frames)) if frames else pl.DataFrame()
    if parser.malformed:
        line, cells = parser.malformed[0]
        problem = f"{cells} cells stand where the header has {len(header.names)}"
        if len(parser.malformed) > max(3, 0.02 * frame.height) or len(parser.malformed) >= frame.height:
            mend = "Give each row a cell for each column; decimal commas need semicolons between the cells."
            raise request.error(problem, mend, f"line {line}")
        request.note(
            "malformed_row", f"in line {line}, {problem}; {len(parser.malformed)} such rows are left out"
        )
    return Table(frame, header.units, zone=header.zone, decimal=parser.decimal, place=parser.place)


def _parser(header: Header, separator: str, sample: Sequence[Row], request: Request) -> _Parser:
    names = header.names
    rows = [row for row in sample[header.first_row :] if len(row) >= len(names) and not is_comment(row)][:60]
    cells = {name: [row[place] for row in rows] for place, name in enumerate(names)}
    dated = [name for name in names if any(kind(cell) == "time" for cell in cells[name][:5])]
    kept = request.select(names, dated) or names[:1]
    ids = matches(request.options.turbine_column, names) if request.options.turbine_column else []
    everything = pl.Series(
        [cell for name in names if name not in dated for cell in cells[name][:20]], dtype=pl.String
    )
    decimal = request.options.decimal or decimal_mark([everything])
    plain = _PLAIN[decimal or "."]
    numeric = {
        name
        for name in kept
        if name not in ids
        and any(cells[name])
        and all(plain.fullmatch(cell) or cell in _NULLS for cell in cells[name])
        and not (is_time_name(name) and "%" in (request.options.date_format or ""))
        and (decimal or any("." in cell for cell in cells[name]) or separator == NONE or is_time_name(name))
    }
    return _Parser(request, header, separator, kept, numeric, decimal)


def _ended(piece: bytes, earlier: bytes, parser: _Parser) -> bytes:
    """The last piece with a line end, or without its last line if that was cut."""
    *above, last = (earlier + piece[-50_000:]).decode(errors="replace").split("\n")
    if len(last) > 40_000 or not last.strip():
        return piece + b"\n"
    row, width = split(last, parser.separator), len(parser.header.names)
    ends = [
        cells[-1].strip()
        for line in above[1:][-200:]
        if len(cells := split(line, parser.separator)) == len(row)
    ]
    end = row[-1].strip()
    if is_comment(row) or not any(
        kind(cell) in ("number", "time") or cell[:1] in "-0123456789" for cell in row
    ):
        cut = bool(ends) is False and len(row) == 1 and any(line.startswith(last) for line in above[-50:])
    elif len(row) < width and len(split(above[-1] if above else "", parser.separator)) != len(row):
        cut = True
    else:
        decimals = {len(re.split("[.,]", cell)[-1]) if re.search("[.,]", cell) else 0 for cell in ends}
        own = len(re.split("[.,]", end)[-1]) if re.search("[.,]", end) else 0
        cut = last.count('"') % 2 == 1 or (
            len(ends) >= 20
            and all(ends)
            and (end in ("", "-") or (own < min(decimals) and (len(decimals) == 1 or len(ends) >= 100)))
        )
    if cut:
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
    if not frame.height or any(column[-1] not in (None, "") for column in frame):
        return frame
    filled = frame.select(pl.any_horizontal(pl.all().is_not_null())).to_series().arg_true()
    return frame.head(filled[-1] + 1) if len(filled) else frame
