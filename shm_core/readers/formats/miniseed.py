"""miniSEED 2 and 3, by pymseed. Its times are in UTC, and its values are usually uncalibrated counts."""

import re
from typing import Any

import numpy as np
import polars as pl

from shm_core.readers import limits
from shm_core.readers.request import Request, Table
from shm_core.readers.sampling import even_times, roundest

NAME = "miniSEED"


def recognises(head: bytes) -> bool:
    if head.startswith(b"MS\x03"):
        return True
    return bool(re.match(rb"[\d \0]{6}[DRQM][ \0]", head)) and len(head) > 48 and b"\0" in head[20:48] and head[24] < 24


def load(request: Request) -> list[Table]:
    from pymseed import MS3TraceList

    with MS3TraceList() as traces:
        traces.add_buffer(content := _whole_records(request), record_list=True)
        series = {_name(trace.sourceid): [part for part in trace if part.samprate > 0] for trace in traces}
        series = {name: parts for name, parts in series.items() if parts}
        wanted = request.offer(list(series))
        limits.check_values(request.path, sum(part.samplecnt for name in wanted for part in series[name]))
        tables: dict[tuple[Any, ...], Table] = {}
        for name in wanted or series:
            runs = tuple((part.starttime, part.samplecnt, roundest(part.samprate, 1e-7)) for part in series[name])
            if runs not in tables:
                times = np.concatenate([even_times(*run) for run in runs]).view("datetime64[ns]")
                rate_hz = max(runs, key=lambda run: run[1])[2]
                tables[runs] = Table(pl.DataFrame({"time": times}), {}, "time", rate_hz, zone="UTC")
                tables[runs].frame = tables[runs].frame.with_columns(pl.col("time").dt.replace_time_zone("UTC"))
            if wanted:
                values = np.concatenate([part.create_numpy_array_from_recordlist() for part in series[name]])
                tables[runs].frame.insert_column(tables[runs].frame.width, pl.Series(name, values))
        del content
    return list(tables.values())


def _whole_records(request: Request) -> bytes:
    from pymseed import MiniSEEDError, MS3Record

    size = 0
    try:
        for record in MS3Record.from_file(request.content):
            size += record.reclen
    except MiniSEEDError as error:
        if "incomplete" not in str(error).lower():
            raise
    if size < request.content.stat().st_size:
        request.cut_short("its last miniSEED record is incomplete")
    with request.content.open("rb") as file:
        return file.read(size)


def _name(source_id: str) -> str:
    """`FDSN:IU_COLA_00_L_H_Z` gives the customary `IU.COLA.00.LHZ`."""
    codes = source_id.removeprefix("FDSN:").split("_")
    return ".".join([*codes[:3], "".join(codes[3:])]) if len(codes) == 6 else source_id
