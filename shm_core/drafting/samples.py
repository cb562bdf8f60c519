"""Reading a few files of a series, and finding the settings that they cannot be read without."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import polars as pl

from shm_core.drafting.logs import start_column
from shm_core.drafting.patterns import FileSeries, turbine_names
from shm_core.errors import InputError
from shm_core.readers import ReadOptions, Recording, read
from shm_core.readers.names import plain
from shm_core.readers.recording import DOUBTS

_TRIALS = {"timezone": "UTC", "decimal": ",", "date_format": "day_first"}
_ID_COLUMN = re.compile(
    r"(wind)?(turbine|wtg|wt|wea|asset|unit|device|station|anlage|plant)(name|id|no|nr|number|code)?"
)
_SMALL_BYTES = 20 * 2**20
_MOST_ROWS = 200_000

Settings = dict[str, str | float]


@dataclass
class Sample:
    """What some files of a series show."""

    series: FileSeries
    format: str
    columns: dict[str, pl.Series] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    rate_hz: float | None = None
    span: tuple[np.datetime64, np.datetime64] | None = None
    time_column: str | None = None
    turbine_column: str | None = None
    turbines: set[str] = field(default_factory=set)  # in the turbine column
    shown: dict[str, str] = field(default_factory=dict)  # settings that the files prove
    open: dict[str, tuple[str | float, str]] = field(default_factory=dict)  # those they lack: an example, and why
    doubts: dict[str, str] = field(default_factory=dict)  # by flag


def take_sample(folder: Path, series: FileSeries) -> Sample:
    """Look at the first and the last readable file of a series. Raises `InputError` if there is none."""
    count = len(series.files)
    order = list(dict.fromkeys([0, count - 1, count // 2, count // 4, 3 * count // 4]))
    sample: Sample | None = None
    errors, looked = [], 0
    for path in (folder / series.files[place] for place in order):
        try:
            recording, settings, lacking = _read_somehow(path)
        except InputError as error:
            errors.append(error)
            continue
        sample = sample or Sample(series, recording.format)
        _add(sample, recording, settings, lacking)
        looked += 1
        if "date_format" not in sample.open and (looked == 2 or path.stat().st_size > _SMALL_BYTES):
            break
    if sample is None:
        raise errors[0]
    return sample


def _read_somehow(path: Path) -> tuple[Recording, Settings, dict[str, str]]:
    """Read with a trial value for each setting that the reader asks for; also give why it asked."""
    settings: Settings = {}
    lacking: dict[str, str] = {}
    while True:
        try:
            return read(path, ReadOptions.model_validate(settings), partial=True), settings, lacking
        except InputError as error:
            trials = _trials(error)
            if not trials or trials.keys() & settings.keys():
                raise
            settings |= trials
            lacking |= dict.fromkeys(trials, error.problem)


def _trials(error: InputError) -> Settings:
    """Values to try for the settings that an error asks for: those that it offers first."""
    asked = re.search(r"`(\w+)`", error.mend)
    key = asked[1] if asked else ""
    if key == "latitude_deg" and (place := re.search(r"such as (\S+) and (\S+)\.$", error.mend)):
        return {key: float(place[1]), "longitude_deg": float(place[2])}
    if key == "time_column" and error.problem.startswith("several columns"):
        names = error.problem.partition(": ")[2].split(", ")
        return {key: start_column(names) or names[0]}
    if key == "date_format" and (offered := re.search(r'`date_format` to "([^"]+)"', error.mend)):
        return {key: offered[1]}
    return {key: _TRIALS[key]} if key in _TRIALS else {}


def _add(sample: Sample, recording: Recording, settings: Settings, lacking: dict[str, str]) -> None:
    for key, why in lacking.items():
        sample.open.setdefault(key, (settings[key], why))
    if "date_format" not in lacking and (order := _proven_order(recording, settings)):
        sample.shown["date_format"] = order
    for key in sample.shown:
        sample.open.pop(key, None)
    sample.doubts |= {note.flag: note.detail for note in recording.notes if note.flag in DOUBTS}
    for block in recording.blocks:
        frame = block.frame.gather_every(1 + block.frame.height // _MOST_ROWS)
        for column in frame:
            if column.name not in sample.columns or not sample.columns[column.name].count():
                sample.columns[column.name] = column
        sample.units |= block.units
        sample.rate_hz = max(sample.rate_hz or 0, block.rate_hz or 0) or None
        sample.time_column = sample.time_column or block.time_column
        if block.time is not None:
            first, last = sample.span or (block.time[0], block.time[-1])
            sample.span = min(first, block.time[0]), max(last, block.time[-1])
        sample.turbine_column = sample.turbine_column or next((c.name for c in frame if _holds_ids(c)), None)
    if name := sample.turbine_column:
        options = ReadOptions.model_validate(settings | {"turbine_column": name})
        if any(name in block.frame.columns for block in recording.blocks):  # again, so that `007` stays `007`
            for block in read(recording.path, options, columns=(), partial=True).blocks:
                sample.turbines.update(block.frame[name].drop_nulls().unique())


def _proven_order(recording: Recording, settings: Settings) -> str | None:
    """The order of day and month that one file proves, which the series' other files may leave open."""
    if recording.format not in ("delimited text", "Campbell TOA5") or recording.path.stat().st_size > _SMALL_BYTES:
        return None
    fitting = []
    for order in ("day_first", "month_first"):
        try:
            read(
                recording.path,
                ReadOptions.model_validate(settings | {"date_format": order}),
                columns=(),
                partial=True,
            )
        except InputError:
            continue
        fitting.append(order)
    return fitting[0] if len(fitting) == 1 else None


def _holds_ids(column: pl.Series) -> bool:
    if column.dtype != pl.String and not (column.dtype.is_float() and (column == column.round()).all()):
        return False
    values = column.drop_nulls().unique()
    if not 0 < len(values) <= 2000:
        return False
    name = plain(column.name).replace(" ", "")
    if _ID_COLUMN.fullmatch(name) and name not in ("unit", "station"):
        return True
    return column.dtype == pl.String and len(values) > 1 and all(turbine_names(value) == [value] for value in values)
