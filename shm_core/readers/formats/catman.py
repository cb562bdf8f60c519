"""The ASCII export of HBM catman with channel information.

Below the names and units, each channel states its own start and step. Slower channels end earlier in the table,
and the time channels are rounded, so they serve only where they contradict the step.
"""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from shm_core.readers.attributes import stated_rate
from shm_core.readers.channels import Channel, gather
from shm_core.readers.names import distinct, unit_seconds
from shm_core.readers.numbers import to_numbers
from shm_core.readers.request import Request, Table
from shm_core.readers.segments import of_samples
from shm_core.readers.stamps import single_stamp
from shm_core.readers.text import decoding
from shm_core.readers.text.header import Header
from shm_core.readers.text.rows import parse_rows

NAME = "catman text"
_FACT = re.compile(r"(CHANNELS|SEPARATOR|MAXLINES):\s*(\d{1,12})")
_TIME_CHANNEL = re.compile(r"(?i)(time|zeit|temps)\b")


def recognises(head: bytes) -> bool:
    return decoding.head_text(head[:128]).lstrip('"').startswith("HBM_CATMAN_DATAFILE")


def load(request: Request) -> list[Table]:
    lines, pieces = decoding.first_lines(request)
    facts = {match[1]: (number, int(match[2])) for number, line in enumerate(lines) if (match := _FACT.match(line))}
    if len(facts) < 3:
        raise request.truncated("its header lacks CHANNELS, SEPARATOR or MAXLINES")
    separator, width = chr(facts["SEPARATOR"][1]), facts["CHANNELS"][1]
    rows = [line.split(separator) for line in lines]
    blank = [not "".join(row).strip() for row in rows]
    top = next((n for n in range(max(facts.values())[0] + 1, len(rows)) if not blank[n]), len(rows))
    end = next((n for n in range(top, len(rows)) if blank[n]), None)
    if end is None or end < top + 2:
        raise request.truncated("it ends within its header")
    if len(rows[top]) < width:
        raise request.error(f"it names {len(rows[top])} of its {width} channels", "Export it again from catman.")
    names = distinct(rows[top][:width])
    # Its numbers have no marks between thousands, so a comma is a decimal one.
    commas = separator != "," and any("," in line for line in lines[end:])
    options = request.options.model_copy(update={"decimal": request.options.decimal or ("," if commas else ".")})
    whole = replace(request, options=options, columns=None, offered=[], timed=False)
    first = next((n for n in range(end, len(rows)) if not blank[n]), end + 1)
    table = parse_rows(pieces, Header(names, first), separator, rows, whole)
    if table.frame.height < facts["MAXLINES"][1]:
        request.cut_short(f"it has {table.frame.height:,} of {facts['MAXLINES'][1]:,} rows")
    channels: list[Channel] = []
    clocks: list[Channel] = []
    for place, column in enumerate(table.frame):
        if column.dtype == pl.String:
            column = to_numbers(column, whole, table.place, options.decimal, surely=True)
        channel = _channel(column, [row[place].strip() if place < len(row) else "" for row in rows[top:end]], request)
        (clocks if _TIME_CHANNEL.match(channel.name) and unit_seconds(channel.unit) else channels).append(channel)
    return gather([_timed(channel, clocks) for channel in channels], request)


def _channel(column: pl.Series, cells: list[str], request: Request) -> Channel:
    stated = {key.strip(): value.strip() for key, mark, value in (cell.partition("=") for cell in cells[2:]) if mark}
    filled = column.is_not_null().arg_true()
    values = column.head(filled[-1] + 1 if len(filled) else 0).to_numpy()
    step = stated.get("dt", "").replace(",", ".")
    start = single_stamp(stated.get("T0", ""), request)
    return Channel(column.name, len(values), values.view, "", cells[1], stated_rate({"dt": step}), local_start=start)


def _timed(channel: Channel, clocks: list[Channel]) -> Channel:
    fitting = [one for one in clocks if one.length == channel.length and one.rate_hz == channel.rate_hz]
    if not channel.length or not fitting or np.isnan(fitting[0].values()).any():
        return channel
    seconds = fitting[0].values() * (unit_seconds(fitting[0].unit) or 1.0)
    rounding_s = next((10.0**-n for n in range(1, 7) if np.allclose(seconds, seconds.round(n), 0, 1e-9)), 0.0)
    rate_hz, timing = of_samples(seconds, channel.rate_hz, rounding_s + 1e-7 * np.abs(seconds).max())
    return replace(channel, rate_hz=rate_hz, timing=timing)
