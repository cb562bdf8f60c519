"""Finding the names, the units and the first row of data among the first rows of a table."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from shm_core.readers.names import distinct, is_time_name, is_unit, matches, split_unit
from shm_core.readers.numbers import MISSING
from shm_core.readers.stamps import looks_dated, looks_like_clock

COMMENT_MARKS = ("#", "%", "//")
_NUMBER = re.compile(
    r"['(]?[+\-−]?(?:(?:\d{1,3}(?:[.,'’ \u00a0\u202f]\d{3})+|\d+)(?:[.,]\d*)?|[.,]\d+|inf)"
    r"(?:[ed][+-]?\d+|[-)])?",
    re.I,
)
_STATED_ZONE = re.compile(r"time ?zone\W+((?:UTC|GMT)(?: ?[+-]\d\d?(?::?\d\d)?)?)[\s,;\"]*$", re.IGNORECASE)

Row = Sequence[str]


@dataclass(frozen=True)
class Header:
    """What stands above the data. `first_row` counts from zero."""

    names: list[str]
    first_row: int
    units: dict[str, str] = field(default_factory=dict)
    zone: str | None = None
    named: bool = True  # False if the names are made up


@lru_cache(maxsize=4096)
def kind(cell: str) -> str:
    """`missing`, `number`, `time` or `text`."""
    cell = cell.strip()
    if _NUMBER.fullmatch(cell):
        return "number"
    if cell.lower() in MISSING:
        return "missing"
    return "time" if looks_dated(cell) or looks_like_clock(cell) else "text"


def is_comment(row: Row) -> bool:
    """Whether a row starts with a comment mark, and not with a spreadsheet's `#N/A`."""
    return bool(row) and row[0].lstrip().startswith(COMMENT_MARKS) and kind(row[0]) != "missing"


def body_of(rows: Sequence[Row]) -> list[Row]:
    """A few rows from the later part of a sample, which are most likely data."""
    valued = [row for row in rows[len(rows) // 2 :][-14:] if _has_value(row)]
    valued = valued or [row for row in rows if _has_value(row)][-14:]
    width = Counter(map(len, valued)).most_common(1)[0][0] if valued else 0
    return [row for row in valued if len(row) == width]


def find_header(rows: Sequence[Row], asked: Sequence[str] = ()) -> Header | None:
    """The header of a table whose first rows are given, or None if they hold no number and no time."""
    body = body_of(rows)
    usual = [_usual_kind(cells) for cells in zip(*body, strict=True)]
    data = _first_data_rows(rows, usual) if body else []
    if not data:
        return None
    above = {number: _uncommented(rows[number]) for number in range(data[-1]) if number not in data}
    zones = (_STATED_ZONE.search(" ".join(row)) for row in above.values())
    zone = next((match[1] for match in zones if match), None)
    filled_width = max((place + 1 for place, each in enumerate(usual) if each), default=1)
    fitting = [number for number, row in above.items() if _could_name(row, filled_width, len(usual))]
    if not fitting:
        named = _is_numbered_header(rows[data[0]], usual, body)
        names = distinct(rows[data[0]] if named else [""] * len(usual))
        return Header(names, data[0] + named, zone=zone, named=named)
    # Of equals, the last one above the data.
    chosen = max(fitting, key=lambda number: (*_merit(above[number], asked), number < data[0], number))
    first = next(n for n in range(chosen + 1, data[-1] + 1) if n in data or _is_poor_data(rows[n], usual))
    cells = [" ".join(cell.split()) for cell in above[chosen]]
    names = distinct(cells + [""] * (len(usual) - len(cells)))
    units = {name: split_unit(name)[1] or "" for name in names}
    stated = next((above[number] for number in range(chosen + 1, first) if _is_units(above[number])), [])
    units |= {name: bare_unit(cell) for name, cell in zip(names, stated, strict=False) if bare_unit(cell)}
    return Header(names, first, units, zone)


def bare_unit(cell: str) -> str:
    """A unit without the brackets around it."""
    cell = cell.strip()
    return cell[1:-1].strip() if cell[:1] + cell[-1:] in ("()", "[]") else cell


def _usual_kind(cells: Sequence[str]) -> str:
    count = Counter(map(kind, cells))
    return "" if set(count) == {"missing"} else max(("time", "number", "text"), key=count.__getitem__)


def _first_data_rows(rows: Sequence[Row], usual: list[str]) -> list[int]:
    """The rows that look like data, up to the first of three in a row; earlier ones may be a preamble's."""
    found: list[int] = []
    run = 0
    for number, row in enumerate(rows):
        if _is_data(row, usual):
            found.append(number)
            run += 1
            if run == 3:
                return found[:-2]
        elif any(kind(cell) == "text" for cell in row):
            run = 0
    return found[:1]


def _has_value(row: Row) -> bool:
    return not is_comment(row) and any(kind(cell) in ("number", "time") for cell in row)


def _is_data(row: Row, usual: list[str]) -> bool:
    if is_comment(row) or 2 * len(row) <= len(usual):
        return False
    pairs = [(kind(cell), expected) for cell, expected in zip(row, usual, strict=False)]
    fitting = sum(found == expected != "text" for found, expected in pairs)
    words = sum(found == "text" and expected in ("number", "time") for found, expected in pairs)
    if "time" in usual:
        return ("time", "time") in pairs and (fitting > 1 or kind(row[0]) != "text" or usual[0] == "text")
    return fitting > words and 2 * fitting >= usual.count("number")


def _is_numbered_header(row: Row, usual: list[str], body: Sequence[Row]) -> bool:
    """Whether a first row of mostly numbers is a header: `time,10,20`, or pandas' `0,1,2` above fractions."""
    if len(row) != len(usual):
        return False
    if any(kind(cell) == "text" and expected == "number" for cell, expected in zip(row, usual, strict=True)):
        return True
    labels = list(row[1:] if not row[0] else row)
    below = [cells for cells in body if cells is not row]
    fractions = bool(below) and all(re.search("[.,]", cells[-1]) for cells in below)
    return len(row) > 1 and labels == [str(place) for place in range(len(labels))] and fractions


def _is_poor_data(row: Row, usual: list[str]) -> bool:
    """Whether a row below the names is data with missing or faulty cells, and no row of units or labels."""
    if is_comment(row) or not row or _is_units(row):
        return False
    if all(kind(cell) == "missing" for cell in row):
        return len(row) == len(usual) and "time" not in usual and (len(row) > 1 or bool(row[0].strip()))
    labelled = kind(row[0]) == "text" != usual[0] and not any(map(str.isdigit, row[0]))
    return _has_value(row) and not labelled


def _uncommented(row: Row) -> list[str]:
    if not is_comment(row) or (row[0].strip() == "#" and len(row) > 1) or row[0].strip() == "%":
        return list(row)
    return [row[0].lstrip("#%/ "), *row[1:]]


def _could_name(row: Row, filled_width: int, width: int) -> bool:
    words = sum(kind(cell) == "text" for cell in row)
    filled = sum(bool(cell.strip()) for cell in row)
    return len(row) >= filled_width and words > 0 and 2 * filled >= filled_width and filled <= 2 * width + 1


def _is_units(row: Row) -> bool:
    cells = [cell for cell in row if cell.strip()]
    return bool(cells) and 2 * sum(is_unit(cell) or bare_unit(cell) != cell.strip() for cell in cells) >= len(cells)


def _merit(row: Row, asked: Sequence[str]) -> tuple[int, float, bool]:
    cells = [cell.strip() for cell in row if kind(cell) == "text"]
    found = sum(bool(matches(name, cells)) for name in asked[:5])
    return found, len(set(cells)) * (0.6 if _is_units(row) else 1), any(map(is_time_name, cells))
