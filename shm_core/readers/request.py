"""What passes between `read` and the module of a format."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np
import polars as pl

from shm_core.errors import InputError
from shm_core.readers import limits
from shm_core.readers.names import DATE_PARTS, clock_part, is_time_name, matches, plain
from shm_core.readers.recording import Note
from shm_core.site.events import EventLog
from shm_core.site.reading import ReadOptions
from shm_core.site.sources import Source


@dataclass
class Table:
    """Columns of equal length as a format holds them, before times and numbers are interpreted."""

    frame: pl.DataFrame
    units: dict[str, str] = field(default_factory=dict)
    time_column: str | None = None  # where the format says which it is
    rate_hz: float | None = None
    start: np.datetime64 | None = None  # of the first row, in UTC
    local_start: datetime | None = None  # a start that the file gives without a zone
    zone: str | None = None  # the zone that the file states for its stamps
    offset_s: float = 0.0  # of the first row from that start, or from the one in the file's name
    elapsed_ns: np.ndarray | None = None  # of each row, where the format itself gives uneven times
    rows: int = 0  # counts where no column was loaded
    decimal: str | None = None  # the decimal mark of the columns that are numbers already
    place: Callable[[int], str] = lambda row: f"row {row + 1}"


@dataclass
class Request:
    """One reading of one file. `content` is the file itself, or its unpacked copy."""

    path: Path
    options: ReadOptions
    columns: Sequence[str] | None = None
    needs_zone: bool = True  # False where only the spacing of the samples matters
    timed: bool = True  # False for a plain table
    content: Path = Path()
    inner_name: str = ""  # of the file inside an archive
    offered: list[str] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)

    def error(self, problem: str, mend: str, place: str | None = None) -> InputError:
        """An error about this file."""
        return InputError(self.path, problem, mend, place)

    def note(self, flag: str, detail: str, channel: str = "", time: np.datetime64 | None = None) -> None:
        """Record something that was dropped or doubted."""
        note = Note(flag, detail, channel, time)
        if note not in self.notes:
            self.notes.append(note)

    def cut_short(self, evidence: str) -> None:
        """Record that the file ends too early, although its first part can be read."""
        if not any(note.flag == "truncated" for note in self.notes):
            self.note("truncated", f"the file is truncated or still being written: {evidence}")

    def truncated(self, evidence: str) -> InputError:
        """The error for a file that ends too early."""
        return self.error(f"the file is truncated or still being written: {evidence}", COPY_AGAIN)

    def offer(self, names: Sequence[str]) -> list[str]:
        """Tell which channels the file has, and get those of them that were asked for."""
        self.offered += names
        limits.check_channels(self.path, len(self.offered))
        if self.columns is None:
            return list(names)
        wanted = {name for column in self.columns for name in matches(column, names)}
        return [name for name in names if name in wanted]

    def select(self, names: Sequence[str], dated: Sequence[str] = ()) -> list[str]:
        """As `offer`, with the columns that may give time or turbine. `dated` ones are seen to hold times."""
        keep = {*self.offer(names), *dated}
        for column in filter(None, (self.options.time_column, self.options.turbine_column)):
            keep.update(matches(column, names))
        keep.update(name for name in names if is_time_name(name) or plain(name) in DATE_PARTS or clock_part(name))
        return [name for name in names if name in keep]

    @property
    def log(self) -> EventLog | None:
        """The columns of an event log, if the file is one."""
        return self.options.events if isinstance(self.options, Source) else None

    def as_written(self, names: Sequence[str]) -> list[str]:
        """Those of `names` that hold ids, codes or messages, and stay text even where they look like numbers."""
        asked = [self.options.turbine_column, *(self.log.columns if self.log else ())]
        return [name for column in filter(None, asked) for name in matches(column, names)]

    def is_calibrated(self, name: str) -> bool:
        """Whether the site file gives a channel a scale of its own."""
        channels = self.options.channels if isinstance(self.options, Source) else {}
        scaled = [asked.rpartition("/")[2] for asked, one in channels.items() if abs(one.scale) != 1]
        patterns = (".+".join(map(re.escape, plain(asked).split("{turbine}"))) for asked in scaled)
        return any(matches(asked, [name]) for asked in scaled) or any(
            re.fullmatch(one, plain(name)) for one in patterns
        )


class Damaged(Exception):
    """Raised by a format's module, with the reason, where a file breaks the rules of its format."""


COPY_AGAIN = "If it is finished, copy it again from its source; a later run takes it up once it has changed."
