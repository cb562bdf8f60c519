"""What reading a file gives."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import polars as pl

# The notes that put the values or times of a file in doubt, and are always said aloud.
DOUBTS = (
    "library_warning",
    "unclosed_file",
    "clock_drift",
    "questionable_time",
    "far_from_grid",
    "unapplied_scale",
    "unwritten",
    "short_segment",
    "channel_left_out",
    "zone_conflict",
    "hour_ending",
)


@dataclass(frozen=True)
class Note:
    """Something that was dropped, filled or doubted while reading: a row of the `quality` table."""

    flag: str
    detail: str
    channel: str = ""
    time: np.datetime64 | None = None


@dataclass(frozen=True)
class Block:
    """The columns of a file that share a time base.

    `frame` holds numbers as floats with null for missing, and ids and text as strings. `time` is
    datetime64[ns] in UTC, ascending, with repeats kept, or None if the file holds no absolute time; then
    `elapsed_s` holds the file's own running time, if it has one. `units` are as the file states them.
    """

    frame: pl.DataFrame
    time: np.ndarray | None
    rate_hz: float | None
    units: dict[str, str] = field(default_factory=dict)
    elapsed_s: np.ndarray | None = None
    time_column: str | None = None


@dataclass(frozen=True)
class Recording:
    """A file's content: a block for each time base, and notes on what was not in order."""

    path: Path
    format: str
    blocks: tuple[Block, ...]
    notes: tuple[Note, ...] = ()


@dataclass(frozen=True)
class Trace:
    """One evenly sampled channel, with NaN in its gaps. `start` is in UTC, or None if unknown."""

    name: str
    values: np.ndarray
    rate_hz: float
    unit: str | None = None
    start: np.datetime64 | None = None
