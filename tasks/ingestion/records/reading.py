"""Reading a logger's files in order of time, and holding only those that the current record needs."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
import polars as pl

from shm_core.errors import InputError
from shm_core.readers import Block, read
from shm_core.readers.names import named_turbine
from shm_core.readers.sampling import rate_of
from shm_core.signals.cutting import Stretch
from shm_core.signals.loggers import Logger
from shm_core.signals.record import Finding
from shm_core.site.sources import Channel
from shm_core.times import SECOND_NS
from tasks.ingestion.indexed import SignalFile


@dataclass
class Remarks:
    """What belongs to no `Record`: findings with their time in nanoseconds, and messages about bad input."""

    findings: list[tuple[int, Finding]] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    def refuse(self, time_ns: int, flag: str, error: InputError, channel: str = "") -> None:
        """Enter an input that cannot be used."""
        self.problems.append(str(error))
        detail = str(error).removeprefix(error.file).lstrip(":, ")
        self.findings.append((time_ns, Finding(channel, flag, detail, source=error.file)))


class Feed:
    """One logger's samples, on the corrected clock. Ask for them in order of time."""

    def __init__(
        self,
        logger: Logger,
        files: Sequence[SignalFile],
        turbine: str,
        remarks: Remarks,
        fleet: Mapping[str, str],
    ) -> None:
        self._fleet = fleet  # each turbine's name, by its present and its former ones
        self.logger, self.turbine, self._remarks = logger, turbine, remarks
        self._offset_ns = round(logger.source.clock_offset_s * 1e9)
        self._waiting = deque(sorted(files, key=lambda file: file.first))
        self._overrun = _overrun(self._waiting)
        self._held: list[Stretch] = []
        self._absent: dict[str, Finding] = {}  # why a channel was last not found

    def between(self, first_ns: int, last_ns: int) -> list[Stretch]:
        """The stretches that reach into an interval. Those that end before it are let go."""
        self._held = [stretch for stretch in self._held if stretch.time_ns[-1] >= first_ns]
        while self._waiting and self._corrected(self._waiting[0].first) < last_ns:
            file = self._waiting.popleft()
            if self._corrected(file.last) > first_ns:  # one that only touches midnight is not worth reading
                self._held += self._load(file)
        return self._held

    def file_by_file(self, first_ns: int, last_ns: int) -> Iterator[list[Stretch]]:
        """The stretches of each file that reaches into an interval."""
        for file in self._waiting:
            if self._corrected(file.first) < last_ns and self._corrected(file.last) >= first_ns:
                yield self._load(file)

    def missing(self, name: str) -> Finding:
        """The finding for a channel that a record lacks, with the reader's reason if it gave one."""
        return self._absent.get(name) or Finding(name, "missing", "The files do not give it.", left_out=True)

    def _turbine_of(self, cell: str) -> str | None:
        return self._fleet.get(named_turbine(cell, self._fleet) or "")

    def _corrected(self, time: np.datetime64) -> int:
        return int(time.astype("datetime64[ns]").astype(np.int64)) + self._offset_ns

    def _load(self, file: SignalFile) -> list[Stretch]:
        start_ns = self._corrected(file.first)
        try:
            recording = read(file.path, self.logger.source, columns=list(self.logger.names))
            stretches = [one for block in recording.blocks for one in self._stretches(file, block)]
        except InputError as error:
            named = InputError(file.name, error.problem, error.mend, error.place)
            self._remarks.refuse(start_ns, "unreadable", named)
            return []
        for note in recording.notes:
            time_ns = start_ns if note.time is None else self._corrected(note.time)
            channel = self.logger.names.get(note.channel, note.channel)
            if note.flag == "missing_channel":  # another file may hold it
                self._absent[channel] = Finding(channel, "missing", note.detail, left_out=True, source=file.name)
                continue
            self._remarks.findings.append((time_ns, Finding(channel, note.flag, note.detail, source=file.name)))
        return stretches

    def _stretches(self, file: SignalFile, block: Block) -> list[Stretch]:
        source, frame = self.logger.source, block.frame
        columns = [column for column in self.logger.names if column in frame.columns]
        if not columns or frame.is_empty():
            return []
        if block.time is None:
            raise InputError(file.name, "its samples have no time", "Name the source's `time_column`.")
        time_ns, rate_hz = block.time.astype("datetime64[ns]", copy=False).view(np.int64), block.rate_hz
        if block.time_column is None and rate_hz and rate_hz == source.rate_hz:
            self._check_stated_rate(file, rate_hz)
        if source.turbine_column in frame.columns:
            ids = frame[source.turbine_column].cast(pl.String)
            names = [one for one in ids.drop_nulls().unique() if self._turbine_of(one) == self.turbine]
            own = ids.is_in(names).fill_null(False)
            if not own.all():
                frame, time_ns, rate_hz = frame.filter(own), time_ns[own.to_numpy()], None
        rate_hz = rate_hz or rate_of(time_ns)
        if rate_hz is None or not len(time_ns):
            return []
        if self._offset_ns:
            time_ns = time_ns + self._offset_ns
        if source.valid_from or source.valid_to:
            start_ns, end_ns = (round(time.timestamp()) * SECOND_NS for time in (source.span.start, source.span.end))
            if not (valid := (start_ns <= time_ns) & (time_ns < end_ns)).any():
                return []
            frame, time_ns = frame.filter(valid), time_ns[valid]
        channels = {
            self.logger.names[column]: (column, channel)
            for column in columns
            if (channel := self._channel(file, column, frame[column], block.units.get(column, "")))
        }
        whole = Stretch(
            file.name,
            time_ns,
            rate_hz,
            {name: numbers_of(frame[column], channel) for name, (column, channel) in channels.items()},
            {name: channel for name, (_, channel) in channels.items()},
        )
        sparse = [name for name, (column, _) in channels.items() if frame[column].null_count() > 0.45 * len(frame)]
        return _by_rate(whole, sparse)

    def _check_stated_rate(self, file: SignalFile, rate_hz: float) -> None:
        """Hold a rate that only the site file states against the files' start times."""
        if abs(self._overrun - 1) < 0.02 or any(
            "wrong_rate" in one.skip_checks for one in self.logger.channels.values()
        ):
            return
        seen = f"the stated {rate_hz:g} Hz, files last {self._overrun:.3g} times the time between their starts"
        likely = f"about {rate_hz * self._overrun:.3g} Hz"
        if self._overrun > 1:
            mend = f'Set `rate_hz` to {likely}; if files overlap on purpose, `skip_checks = ["wrong_rate"]`.'
            raise InputError(file.name, f"at {seen}", mend)
        detail = f"At {seen}. If the logger never pauses, its rate is {likely}."
        self._remarks.findings.append(
            (self._corrected(file.first), Finding("", "wrong_rate", detail, source=file.name))
        )

    def _channel(self, file: SignalFile, column: str, values: pl.Series, in_file: str) -> Channel | None:
        """The channel with its unit: the site file's, else the file's. None if it cannot be used."""
        name = self.logger.names[column]
        channel = self.logger.channels[name]
        quantity, start_ns, place = channel.measures, self._corrected(file.first), f"channel '{column}'"
        known = quantity.known_unit(in_file) if in_file else None
        if values.dtype == pl.String and values.null_count() < len(values):
            error = InputError(file.name, "it holds text, not numbers", "Check the channel's name.", place)
            self._remarks.refuse(start_ns, "unreadable", error, name)
            return None
        if channel.unit is not None:
            if known and quantity.conversion(known) != quantity.conversion(channel.unit):
                detail = f"The file says {in_file}, and the site file {channel.unit}, which was used."
                self._remarks.findings.append((start_ns, Finding(name, "unit_conflict", detail, source=file.name)))
            return channel
        if known is None:
            problem = f"'{in_file}' is no unit of {quantity.name}" if in_file else "its unit is not stated"
            mend = f"Give the channel a `unit` in the site file: {', '.join(quantity.units)}."
            mend += " Counts and volts need a `scale` as well."
            self._remarks.refuse(start_ns, "unknown_unit", InputError(file.name, problem, mend, place), name)
            return None
        return channel.model_copy(update={"unit": known})


def _overrun(files: Sequence[SignalFile]) -> float:
    """A file's length over the time to the next one's start, where nearly all agree on it; else 1."""
    ratios = np.array(
        [
            (one.last - one.first) / (later.first - one.first)
            for one, later in pairwise(files)
            if later.first > one.first
        ]
    )
    usual = float(np.median(ratios)) if len(ratios) >= 2 else 1.0
    return usual if usual > 0.2 and np.count_nonzero(np.abs(ratios / usual - 1) < 0.01) > 0.7 * len(ratios) else 1.0


def numbers_of(values: pl.Series, channel: Channel) -> np.ndarray:
    """A column's numbers, with a sensor's own codes for 'no value' as gaps. SCADA's are found later."""
    numbers = (values if values.dtype.is_float() else values.cast(pl.Float64)).to_numpy()
    if channel.missing_codes and channel.measures.is_sensor:
        return np.where(np.isin(numbers, np.array(channel.missing_codes, numbers.dtype)), np.nan, numbers)
    return numbers


def _by_rate(whole: Stretch, sparse: Sequence[str]) -> list[Stretch]:
    """Give a time base of their own to slower channels, which fill only every n-th row of a shared table."""
    slower = []
    for name in sparse:
        rows = np.flatnonzero(~np.isnan(whole.columns[name]))
        strides = np.diff(rows)
        if len(strides) > 2 and (stride := np.median(strides)) > 1:
            regular = np.abs(strides - stride) <= 1
            if regular.mean() > 0.9:
                rate_hz = float(f"{whole.rate_hz / strides[regular].mean():.4g}")
                columns = {name: whole.columns[name][rows]}
                slower.append(replace(whole, time_ns=whole.time_ns[rows], rate_hz=rate_hz, columns=columns))
    rest = {name: one for name, one in whole.columns.items() if all(name not in s.columns for s in slower)}
    return [replace(whole, columns=rest), *slower]
