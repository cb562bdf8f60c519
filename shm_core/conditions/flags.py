"""Collecting the rows of `quality` that the tables give rise to."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from shm_core.conditions.statistics import Integers
from shm_core.store.schemas.quality import QUALITY
from shm_core.store.table import TIME

MINUTE_US = 60_000_000


class Flags:
    """Flags by record. A record is given as its number: its start, in record lengths since 1970."""

    def __init__(self, record_minutes: int) -> None:
        self.record_minutes = record_minutes
        self.record_us = record_minutes * MINUTE_US
        self._rows: list[tuple[int, str, str | None, str, str]] = []

    def add(self, record: int, source: str, channel: str | None, flag: str, detail: str) -> None:
        """Flag one record."""
        self._rows.append((int(record) * self.record_us, source, channel, flag, detail))

    def add_spells(self, records: Integers, source: str, channel: str | None, flag: str, detail: str) -> None:
        """Flag each unbroken spell of ascending `records` at its start, and anew at midnight.

        `{length}` in `detail` becomes the spell's length.
        """
        if not len(records):
            return
        day = records // (1440 // self.record_minutes)
        starts = np.append(0, np.flatnonzero((np.diff(records) > 1) | (np.diff(day) > 0)) + 1)
        for record, count in zip(records[starts], np.diff(starts, append=len(records)), strict=True):
            length = f"{count * self.record_minutes} minutes ({count} record{'s' * int(count > 1)})"
            self.add(record, source, channel, flag, detail.replace("{length}", length, 1))

    def times(self, records: Integers | Sequence[int]) -> pl.Series:
        """The start of each record."""
        return pl.Series("time", np.asarray(records, np.int64) * self.record_us).cast(TIME)

    def records(self, times: pl.Series) -> Integers:
        """The record that each time lies in."""
        return times.dt.epoch("us").to_numpy() // self.record_us

    def frame(self) -> pl.DataFrame:
        """The flags as rows of `quality`, without `turbine`."""
        schema = {name: kind for name, (kind, _) in QUALITY.columns.items()} | {"time": pl.Int64}
        return pl.DataFrame(self._rows, schema, orient="row").with_columns(pl.col("time").cast(TIME))
