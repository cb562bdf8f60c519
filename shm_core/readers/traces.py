"""Evenly sampled channels of a single file, for the commands that take one."""

import logging
from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from shm_core.readers import limits
from shm_core.readers.names import plain
from shm_core.readers.reading import fulfil, refuse_notes
from shm_core.readers.recording import DOUBTS, Block, Note, Trace
from shm_core.readers.request import Request
from shm_core.site.reading import ReadOptions

_logger = logging.getLogger(__name__)
_COUNTERS = ("record", "linenumber", "index", "sample", "row", "column 1", "unnamed: 0", "index level 0", "n")
_MOST_GAP_SAMPLES = 20_000_000


def read_channels(
    path: str | PathLike[str],
    *,
    rate_hz: float | None = None,
    channels: Sequence[str] | None = None,
    options: ReadOptions | None = None,
    on_note: Callable[[Note], object] | None = None,
    fallback_rate_hz: float | None = None,
) -> list[Trace]:
    """The named channels of a file, or all that hold numbers. Neither a date nor a time zone is needed.

    `on_note` is told of everything that was left out; without it, an unreadable row or cell is an error, and
    doubts about the values are logged.
    `fallback_rate_hz` serves where the file tells no rate, for callers to whom only the samples' order matters.
    """
    options = options or ReadOptions()
    request = Request(Path(path), options, channels or None, needs_zone=False)
    if rate_hz is not None:
        if not 0 < rate_hz < np.inf:
            raise request.error(f"{rate_hz} Hz is no sampling rate", "Give a rate above zero.")
        request.options = options.model_copy(update={"rate_hz": rate_hz})
    recording = fulfil(request)
    refuse_notes(recording, but=("malformed_row", "unreadable_value", "unreadable_time") if on_note else ())
    traces = [trace for block in recording.blocks for trace in _traces(block, request, fallback_rate_hz)]
    if not traces:
        raise request.error("it has no column of numbers", "Check that this is a file of signals.")
    for note in request.notes:
        if on_note:
            on_note(note)
        elif note.flag in (*DOUBTS, "wrong_rate"):
            _logger.warning("%s: %s.", path, note.detail)
    return sorted(traces, key=lambda trace: list(channels).index(trace.name)) if channels else traces


def _traces(block: Block, request: Request, fallback_rate_hz: float | None) -> list[Trace]:
    numeric = {column.name: column.to_numpy() for column in block.frame if column.dtype.is_float()}
    if request.columns and (words := [name for name in block.frame.columns if name not in numeric]):
        raise request.error(f"the column '{words[0]}' holds no numbers", "Name another channel.")
    if not request.columns:
        signals = {name: values for name, values in numeric.items() if _is_signal(name, values, block.rate_hz)}
        numeric = signals or numeric
    if not numeric:
        return []
    rate_hz, given = block.rate_hz or fallback_rate_hz, request.options.rate_hz
    if rate_hz is None:
        raise request.error("it does not tell its sampling rate", "Give it with --rate HZ.")
    if given and abs(given / rate_hz - 1) > 0.01:
        raise request.error(f"it is sampled at {rate_hz:g} Hz, not at {given:g} Hz", "Leave out --rate.")
    slots = _slots(block, rate_hz, request)
    traces = []
    for name, stored in numeric.items():
        values = stored.astype(np.float64)
        if slots is not None:
            limits.check_values(request.path, int(slots[-1]) * len(numeric))
            values = _on_grid(name, values, slots, request)
        start = None if block.time is None else block.time[0]
        traces.append(Trace(name, values, rate_hz, block.units.get(name), start))
    return traces


def _is_signal(name: str, values: np.ndarray, rate_hz: float | None) -> bool:
    """False for an empty column, for one that numbers the rows, and for a running time under an unusual name."""
    if rate_hz and rate_hz > 1 and len(values) > 20:
        steps = (values[[len(values) // 2, -1]] - values[0]) / [len(values) // 2, len(values) - 1] * rate_hz
        if any(np.allclose(steps, unit, rtol=0.01) for unit in (1, 1e3)) and (np.diff(values) >= 0).all():
            return False
    counts = plain(name) in _COUNTERS and len(values) > 2 and (np.diff(values) == 1).all()
    return not counts and not np.isnan(values).all()


def _on_grid(name: str, values: np.ndarray, slots: np.ndarray, request: Request) -> np.ndarray:
    spread = np.full(slots[-1] + 1, np.nan)
    spread[slots[::-1]] = values[::-1]  # of two rows with one time, the first counts
    differing = np.count_nonzero(np.abs(spread[slots] - values) > 0)
    if differing > 0.01 * len(slots):
        problem = f"{differing} rows repeat a time, or are unevenly spaced, with other values of '{name}'"
        raise request.error(problem, "Give a file with one evenly sampled row for each time.")
    if differing:
        request.note("repeated_time", f"{differing} rows repeat a time; the first counts", name)
    return spread


def _slots(block: Block, rate_hz: float, request: Request) -> np.ndarray | None:
    """Each row's place on the even grid, or None if the rows fill it one by one."""
    seconds = block.elapsed_s if block.time is None else (block.time - block.time[0]) / np.timedelta64(1, "s")
    if seconds is None:
        return None
    lag = seconds * rate_hz - np.arange(len(seconds))
    steps = np.diff(lag)
    if not len(steps) or np.abs(steps).max() < 0.5 or (abs(lag[-1]) < 0.5 and np.abs(lag).max() < 0.99):
        return None
    slots = np.concatenate([[0], np.cumsum(np.rint(steps + 1))]).astype(np.int64)
    if abs(slots[-1] - seconds[-1] * rate_hz) > 0.5 or np.abs(slots - seconds * rate_hz).max() > 1:
        slots = np.rint(seconds * rate_hz).astype(np.int64)
    if slots[-1] > len(slots) + _MOST_GAP_SAMPLES:
        raise request.error(
            f"its times leap by {(steps.max() + 1) / rate_hz / 3600:.0f} hours",
            "Correct that time, or split the file there.",
        )
    return slots
