"""A small table of facts as text cells, so that turbine `007` stays `007` and every cell can name its place."""

import codecs
import csv
import io
import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from shm_core.errors import SiteError
from shm_core.names import nearest_hint

_LARGEST_BYTES = 50_000_000
_MOST_TITLE_ROWS = 30
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_EMPTY = ("", "-", "n/a", "#n/a", "na", "nan", "null")
KEY = "turbine"


@dataclass(frozen=True)
class Row:
    """The cells of one row that are not empty, by column."""

    file: str
    number: int
    cells: dict[str, str]
    marks: str  # the decimal marks that the table may use

    @property
    def place(self) -> str:
        """The file and the row."""
        return f"{self.file}, row {self.number}"

    def text(self, column: str) -> str:
        """A cell that must be there."""
        if column not in self.cells:
            raise SiteError(f"{self.place}: `{column}` is missing. Fill it in.")
        if "\ufffd" in self.cells[column]:
            raise SiteError(f"{self.place}: `{column}` is not UTF-8 text. Save the table as 'CSV UTF-8' or as xlsx.")
        return self.cells[column]

    def value(self, column: str) -> float:
        """A number that must be there."""
        written = self.text(column)
        plain = written.replace("\u2212", "-")
        if len(self.marks) > 1 and _GROUPED.fullmatch(plain):
            raise SiteError(
                f"{self.place}: `{column}` is '{written}', in a table with both points and commas in its numbers. "
                "Use one decimal mark, and none between the thousands."
            )
        plain = plain.replace(",", ".") if "," in self.marks else plain
        if not _NUMBER.fullmatch(plain) or not math.isfinite(float(plain)):
            raise SiteError(
                f"{self.place}: `{column}` is '{written[:40]}', which is no number. Write it without a unit or "
                "marks between the thousands."
            )
        return float(plain)


def read_rows(path: Path, sheet: str | None, known: Collection[str]) -> list[Row]:
    """The rows under the header that has `turbine`. Columns must be `known`, or be notes that begin with `#`."""
    try:
        if path.stat().st_size > _LARGEST_BYTES:
            raise SiteError(f"{path}: too large for a table of positions. Check the path under [positions].")
        raw = path.read_bytes()
    except OSError as error:
        raise SiteError(f"{path}: cannot be read ({error.strerror}). Check the path under [positions].") from None
    file = f"{path}, sheet '{sheet}'" if sheet else str(path)
    lines, decimal_comma = (_workbook(raw, path, sheet), False) if raw.startswith(b"PK") else _delimited(raw, path)
    if (start := _header_row(lines)) is None:
        raise SiteError(f"{file}: no row names a column `{KEY}`. Begin the table with a row of column names.")
    names = [_name(cell) for cell in lines[start]]
    for name in names:
        if name and not name.startswith("#"):
            if name != KEY and name not in known:
                hint = nearest_hint(name, known)
                raise SiteError(
                    f"{file}: the column `{name}` is unknown. {hint} Begin its name with # to pass it over."
                )
            if names.count(name) > 1:
                raise SiteError(f"{file}: the column `{name}` stands twice. Remove one.")
    numbers = "".join(cell for line in lines[start + 1 :] for cell in line if re.fullmatch(r"[\s\d.,+-]+", cell))
    rows, marks = [], "".join(mark for mark in ".," if mark in numbers) if decimal_comma else "."
    for number, line in enumerate(lines[start + 1 :], start + 2):
        cells = [cell.strip().strip("\x1a") for cell in line]
        if not any(cells) or (cells[0].startswith("#") and not any(cells[1:])):
            continue
        if any(cells[len(names) :]) or len(cells) < len("|".join(names).rstrip("|").split("|")):
            raise SiteError(
                f"{file}, row {number}: it has {len(cells)} cells under {len(names)} column names. Give every row "
                "a cell for each column, and put text with a separator in quotes."
            )
        kept = {
            name: cell
            for name, cell in zip(names, cells, strict=False)
            if cell and (name == KEY or (name in known and cell.lower() not in _EMPTY))
        }
        rows.append(Row(file, number, kept, marks))
    if not rows:
        raise SiteError(f"{file}: the table has no rows. Fill it in, or take it out of [positions].")
    return rows


def _name(cell: str) -> str:
    return re.sub(r"[\s()\[\]]+", "_", cell.strip().lower()).strip("_")


def _header_row(lines: list[list[str]]) -> int | None:
    return next((at for at, line in enumerate(lines[:_MOST_TITLE_ROWS]) if KEY in map(_name, line)), None)


def _delimited(raw: bytes, path: Path) -> tuple[list[list[str]], bool]:
    """The lines' cells, and whether a comma in a number can be its decimal mark."""
    marks = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
    encoding = next((name for mark, name in marks.items() if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    text = raw.decode(encoding, "replace")  # a code page cannot be told from the bytes, and matters only in names
    lines: list[list[str]] = []
    for separator in ",;\t|":
        try:
            found = list(csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise SiteError(f"{path}: this is no table ({error}). Save it as CSV or xlsx.") from None
        if (start := _header_row(found)) is not None:
            if len(found[start]) > 1:
                return found, separator != ","
            lines = found
    return lines, False


def _workbook(raw: bytes, path: Path, sheet: str | None) -> list[list[str]]:
    import fastexcel  # a site without a workbook starts without it

    try:
        book = fastexcel.read_excel(raw)
        if sheet not in book.sheet_names and (sheet or len(book.sheet_names) > 1):
            sheets = ", ".join(f"'{name}'" for name in book.sheet_names)
            raise SiteError(f"{path}: its sheets are {sheets}. Name one as `sheet` under [positions].")
        cells = book.load_sheet(sheet or 0, header_row=None, skip_rows=0, dtypes="string").to_polars()
    except fastexcel.FastExcelError:
        raise SiteError(f"{path}: this is no workbook that can be read. Save it as xlsx or CSV.") from None
    return [[cell or "" for cell in row] for row in cells.iter_rows()]
