"""Excel workbooks, by fastexcel. Titles, unit rows and dates as text are found as in delimited text."""

import re
import zipfile
from typing import IO, Any

import polars as pl

from shm_core.readers import limits
from shm_core.readers.names import matches
from shm_core.readers.request import Request, Table
from shm_core.readers.text.header import Header, find_header

NAME = "xlsx"
_SAMPLE_ROWS = 150
_MOST_CELLS = 100_000_000  # the library lays out every cell between a sheet's corners
_FREE_CELLS = 5_000_000
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Z]{1,7})(\d{1,10})["'][^<>/]*>""")


def recognises(head: bytes) -> bool:
    return head.startswith(b"PK\x03\x04")  # any other zip archive has been unpacked


def load(request: Request) -> list[Table]:
    import fastexcel

    _check_sheets(request)
    book = fastexcel.read_excel(request.content.read_bytes())
    sheet, header = _sheet(book, request)
    loaded = book.load_sheet(sheet, header_row=None, skip_rows=header.first_row, schema_sample_rows=None)
    columns = dict(zip(header.names, loaded.to_polars(), strict=False))
    dated = [name for name, column in columns.items() if column.dtype.is_temporal() or column.dtype == pl.String]
    frame = pl.DataFrame({name: _time_of_day(columns[name]) for name in request.select(list(columns), dated)})

    def place(row: int) -> str:
        return f"sheet '{sheet}', row {header.first_row + row + 1}"

    return [Table(frame, header.units, zone=header.zone, place=place)]


def _check_sheets(request: Request) -> None:
    with zipfile.ZipFile(request.content) as archive:
        if not any(name.startswith("xl/") for name in archive.namelist()):
            raise request.error("it is an Office file, but no workbook", "Save the table as xlsx or CSV.")
        for name in (name for name in archive.namelist() if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name)):
            with archive.open(name) as sheet:
                cells, column, row = _extent(sheet)
            area = row * sum((code - 64) * 26**power for power, code in enumerate(column[::-1]))
            if area > _FREE_CELLS + 4 * cells:
                raise request.error(
                    f"a sheet has {cells:,} filled cells, but they reach to column {column.decode()} and row {row:,}",
                    "Delete the stray cells far from the table (Ctrl+End goes there), or save it as CSV.",
                )
            limits.check_values(request.path, area, _MOST_CELLS)


def _extent(sheet: IO[bytes]) -> tuple[int, bytes, int]:
    """The number of filled cells, the last column and the last row. The size that a sheet states may be wrong."""
    cells, columns, row, rest = 0, {b"A"}, 1, b""
    while piece := sheet.read(2**22):
        text, _, rest = (rest + piece).rpartition(b"<")
        rest = b"<" + rest[:1000]
        if found := _FILLED_CELL.findall(text):
            letters, numbers = zip(*found, strict=True)
            cells, row = cells + len(found), max(row, *map(int, set(numbers)))
            columns.update(letters)
    return cells, max(columns, key=lambda letters: (len(letters), letters)), row


def _sheet(book: Any, request: Request) -> tuple[str, Header]:
    """The sheet that `part` names, or else the only one with a table that has the columns asked for."""
    part, asked = request.options.part, list(request.columns or ())
    names = matches(part, book.sheet_names) if part else book.sheet_names
    headers = {}
    for name in names:
        sample = book.load_sheet(name, header_row=None, skip_rows=0, n_rows=_SAMPLE_ROWS, dtypes="string")
        limits.check_channels(request.path, sample.width)
        rows = [[cell or "" for cell in row] for row in sample.to_polars().iter_rows()]
        if (sample.visible == "visible" or part) and (header := find_header(rows, asked)):
            headers[name] = header
    fitting = [name for name, header in headers.items() if any(matches(one, header.names) for one in asked)]
    fitting = fitting or [name for name, header in headers.items() if header.named] or list(headers)
    if len(fitting) != 1:
        sheets = ", ".join(f"'{name}'" for name in fitting or book.sheet_names)
        problem = (
            "several sheets hold a table" if fitting else f"no sheet {part or ''} holds a table".replace("  ", " ")
        )
        raise request.error(f"{problem} ({sheets})", "Name the sheet in `part`.")
    return fitting[0], headers[fitting[0]]


def _time_of_day(column: pl.Series) -> pl.Series:
    """Excel keeps a time of day as a time on its day zero."""
    if column.dtype == pl.Datetime and column.count() and (column.dt.year() < 1905).all():
        return column.dt.time()
    return column
