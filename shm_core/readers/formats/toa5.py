"""Campbell Scientific TOA5, also when a spreadsheet has saved it again.

Four lines stand above the data: the logger, the names, the units and the kind of statistic.
"""

import re

from shm_core.readers.names import distinct
from shm_core.readers.request import Request, Table
from shm_core.readers.text import decoding
from shm_core.readers.text.dialect import split
from shm_core.readers.text.header import Header
from shm_core.readers.text.rows import parse_rows

NAME = "Campbell TOA5"
_FIRST_CELL = re.compile(r'"?TOA5"? *([,;\t])')


def recognises(head: bytes) -> bool:
    return bool(_FIRST_CELL.match(decoding.head_text(head[:64])))


def load(request: Request) -> list[Table]:
    lines, pieces = decoding.first_lines(request)
    if len(lines) < 5:
        raise request.truncated("it ends within the four lines of its header")
    separator = next(mark for mark in lines[0] if mark in ",;\t")
    rows = [split(line, separator) for line in lines[:100]]
    names = distinct(rows[1])
    units = {name: unit.strip() for name, unit in zip(names, rows[2], strict=False) if unit not in ("TS", "RN")}
    table = parse_rows(pieces, Header(names, 4, units), separator, rows, request)
    table.time_column = names[0] if rows[2][0] == "TS" else None
    return [table]
