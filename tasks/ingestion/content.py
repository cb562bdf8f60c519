"""What an input file holds, as the index keeps it: its days with a stamp each, and a table's rows by month."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from shm_core.conditions.flags import MINUTE_US
from shm_core.conditions.grid import FEWEST_SAMPLES
from shm_core.conditions.timing import record_of
from shm_core.store.files import fingerprint
from shm_core.times import DAY_NS
from tasks.ingestion.file_index import FileFinding

_STAMP_BITS = 40  # a day's stamps are summed


@dataclass(frozen=True)
class Content:
    """`days` is by turbine, and `pieces` has a table's rows by month. Times are nanoseconds since 1970."""

    first: int | None = None
    last: int | None = None
    high_rate: bool = False
    days: dict[str, list[tuple[str, int, str]]] = field(default_factory=dict)  # day, stamp, piece
    pieces: dict[str, pl.DataFrame] = field(default_factory=dict)
    findings: list[FileFinding] = field(default_factory=list)


def signal_content(turbine: str, digest: str, first: int, last: int) -> Content:
    """That of a signal file with the samples from `first` to `last`."""
    stamp = int(fingerprint([digest, first, last]), 16) >> (64 - _STAMP_BITS)
    days = np.arange(first // DAY_NS, last // DAY_NS + 1).astype("datetime64[D]").astype(str).tolist()
    return Content(first, last, days={turbine: [(day, stamp, digest) for day in days]})


def days_of(rows: pl.DataFrame, record_minutes: int) -> np.ndarray:
    """The day of each row's record, as a count from 1970."""
    records = record_of(rows["time"].dt.epoch("us").to_numpy(), rows["step_us"].to_numpy(), record_minutes)
    return records // (1440 // record_minutes)


def table_content(rows: pl.DataFrame, identity: str, record_minutes: int) -> Content:
    """That of some rows in normal form. `identity` goes into the names of their pieces."""
    if rows.is_empty():
        return Content()
    day = days_of(rows, record_minutes)
    place = pl.int_range(pl.len(), dtype=pl.UInt64).over("turbine", "day")  # order decides between repeats
    keys = pl.DataFrame({"turbine": rows["turbine"], "day": day, "hash": rows.hash_rows(seed=0)})
    stamps = (
        keys.with_columns(pl.col("hash") * (2 * place + 1))
        .group_by("turbine", "day")
        .agg(pl.col("hash").sum())
        .sort("turbine", "day")
    )
    salt = int(fingerprint(rows.columns), 16)
    months: dict[str, list[tuple[str, str, int]]] = {}
    names = stamps["day"].to_numpy().astype("datetime64[D]").astype(str).tolist()
    for owner, name, value in zip(stamps["turbine"], names, stamps["hash"], strict=True):
        months.setdefault(name[:7], []).append((owner, name, (value ^ salt) >> (64 - _STAMP_BITS)))
    month = day.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    by_month = rows.with_columns(pl.Series("month", month)).partition_by("month", as_dict=True, include_key=False)
    days: dict[str, list[tuple[str, int, str]]] = {}
    pieces = {}
    for name, stamped in months.items():
        piece = f"{name}/{fingerprint([identity, stamped])}.parquet"
        pieces[piece] = by_month[(int(np.datetime64(name, "M").astype(np.int64)),)]
        for owner, its_day, stamp in stamped:
            days.setdefault(owner, []).append((its_day, stamp, piece))
    start_us = rows["time"].dt.epoch("us").to_numpy()
    high_rate = rows["step_us"].to_numpy().min() * FEWEST_SAMPLES <= record_minutes * MINUTE_US
    return Content(int(start_us.min()) * 1000, int(start_us.max()) * 1000, bool(high_rate), days, pieces)
