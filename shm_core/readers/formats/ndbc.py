"""Buoy data of NOAA's National Data Buoy Center, real-time and historical. Its times are in UTC."""

import re

import polars as pl

from shm_core.readers.names import DATE_PARTS, distinct
from shm_core.readers.request import Request, Table
from shm_core.readers.text import decoding
from shm_core.readers.text.dialect import SPACES
from shm_core.readers.text.header import Header
from shm_core.readers.text.rows import parse_rows

NAME = "NDBC"
_HEADER = re.compile(r"\s*#?YY(YY)?\s+MM\s+DD\s+hh\s")
# Historical files fill a column's width with nines, so 99 is a direction but no wave height.
_COLUMNS = {
    ("WDIR", "WD", "MWD", "GDR"): (999, "deg"),
    ("WSPD", "GST"): (99, "m/s"),
    ("WVHT",): (99, "m"),
    ("DPD", "APD"): (99, "s"),
    ("PRES", "BAR"): (9999, "hPa"),
    ("PTDY",): (99, "hPa"),
    ("ATMP", "WTMP", "DEWP"): (999, "degC"),
    ("VIS",): (99, "nmi"),
    ("TIDE",): (99, "ft"),
}
_KNOWN = {name: facts for names, facts in _COLUMNS.items() for name in names}


def recognises(head: bytes) -> bool:
    return bool(_HEADER.match(decoding.head_text(head[:200])))


def load(request: Request) -> list[Table]:
    lines, pieces = decoding.first_lines(request)
    rows = [line.replace(" MM", " NaN").split() for line in lines[:100]]
    top = next(number for number, row in enumerate(rows) if row)
    names = lines[top].split()
    parts = 5 if names[4:5] == ["mm"] else 4
    names = distinct([*DATE_PARTS[:parts], *names[parts:]])
    units = {name: _KNOWN[name][1] for name in names if name in _KNOWN}
    if len(rows) > top + 1 and rows[top + 1][:1] == ["#yr"]:
        units |= dict(zip(names[parts:], rows[top + 1][parts:], strict=False))
    marked = (piece.replace(b" MM", b" NaN") for piece in pieces)
    table = parse_rows(marked, Header(names, top + 1, units, zone="UTC"), SPACES, rows, request)
    if table.frame.height:
        year = pl.col("year").cast(pl.Float64, strict=False)
        table.frame = table.frame.with_columns(
            pl.when(year < 100).then(year + 1900).otherwise(year),
            *(
                pl.col(name).cast(pl.Float64, strict=False).replace(_KNOWN[name][0], None)
                for name in table.frame.columns
                if name in _KNOWN
            ),
        )
    return [table]
