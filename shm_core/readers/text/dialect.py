"""Finding what separates the cells of a text table."""

import csv
import re
from collections.abc import Sequence

from shm_core.readers.text.header import Row, body_of, kind

SPACES = " "  # any run of white space
NONE = "\x1f"  # a single column
_CELL = re.compile(r'"[^"]*"|\S+')


def split(line: str, separator: str) -> list[str]:
    """The cells of one line."""
    if separator == SPACES:
        cells = [cell.strip('"') for cell in _CELL.findall(line)] if '"' in line else line.split()
        return cells[1:] if len(cells) > 1 and cells[0] in ("#", "%") and kind(cells[1]) == "text" else cells
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return line.split(separator)


def find_separator(lines: Sequence[str]) -> str:
    """The separator under which the cells look most like numbers and times below a row of names."""
    if declared := re.fullmatch(r'"?sep=(.)"?\W*', lines[0]):
        return declared[1]
    filled = [line for line in lines if line.strip()]
    tail = filled[len(filled) // 2 :][-14:]
    present = [mark for mark in "\t;,|" if 2 * sum(mark in line for line in tail) >= len(tail)]
    # Below the header `time,power`, the comma of `12:00:00,5` is no decimal mark.
    single = (
        []
        if any(_has_names(filled, body_of([split(line, mark) for line in tail * 2]), mark) for mark in present)
        else [NONE]
    )
    return max([*present, *single, SPACES], key=lambda mark: _merit(filled, tail, mark))


def _merit(lines: Sequence[str], tail: Sequence[str], separator: str) -> float:
    rows = [split(line, separator) for line in tail]
    body = body_of(rows + rows)
    if not body or (separator == SPACES and len(body[0]) == 1):
        return -1.0
    cells = [cell.strip() for row in body for cell in row]
    valued = sum(len(cell) for cell in cells if kind(cell) != "text") / sum(map(len, cells))
    even = sum(len(row) == len(body[0]) for row in rows) / len(rows)
    doubt = {SPACES: 0.3, NONE: 0.01 if valued > 0.9 else 1.0}.get(separator, 0.0)
    return valued + 0.5 * even + 0.5 * _has_names(lines, body, separator) - doubt


def _has_names(lines: Sequence[str], body: Sequence[Row], separator: str) -> bool:
    top = lines[: len(lines) // 2 + 1][:100]
    return bool(body) and any(_names(split(line, separator), len(body[0])) for line in top)


def _names(row: Row, width: int) -> bool:
    return (
        len(row) >= max(width - 1, min(width, 2))
        and len(row) <= width + 1
        and all(kind(cell) != "time" for cell in row)
        and (2 * sum(kind(cell) == "text" and any(map(str.isalpha, cell)) for cell in row) > sum(map(bool, row)))
    )
