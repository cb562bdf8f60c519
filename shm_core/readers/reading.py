"""Reading any supported file."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np
import polars as pl

from shm_core.errors import InputError
from shm_core.readers import formats
from shm_core.readers.blocks import chosen_columns, to_block
from shm_core.readers.library_warnings import noting_warnings
from shm_core.readers.recording import Recording
from shm_core.readers.request import COPY_AGAIN, Damaged, Request
from shm_core.readers.unpacking import opened
from shm_core.site.reading import ReadOptions


def read(
    path: str | PathLike[str],
    options: ReadOptions | None = None,
    *,
    columns: Sequence[str] | None = None,
    partial: bool = False,
) -> Recording:
    """Read a file of any supported format, recognised by its content. Raises `InputError` only.

    `columns` are matched without regard to letter case, spacing or a unit in brackets, and keep the names
    asked for; one that is absent gets a `missing_channel` note. The turbine column always comes along.
    A truncated file is refused, unless `partial` asks for its sound part with a `truncated` note.
    """
    return fulfil(Request(Path(path), options or ReadOptions(), columns), partial=partial)


def time_span(path: str | PathLike[str], options: ReadOptions | None = None) -> tuple[np.datetime64, np.datetime64]:
    """The times of the first and last sample in UTC, also of a truncated file. Only times are loaded."""
    recording = read(path, options, columns=(), partial=True)
    times = [block.time for block in recording.blocks if block.time is not None]
    if not times:
        rate = "" if any(block.rate_hz for block in recording.blocks) else " and `rate_hz`"
        raise InputError(
            path,
            "neither its content nor its name tells when it was recorded",
            f"Set `time_column`, or set `name_format` (or `start_time`){rate}.",
        )
    return min(time[0] for time in times), max(time[-1] for time in times)


def read_table(
    path: str | PathLike[str], options: ReadOptions | None = None, *, columns: Sequence[str] | None = None
) -> pl.DataFrame:
    """A plain table in the file's row order, with times left as they are written.

    Numbers are floats with null for missing, and text stays text. There is no place for notes, so an
    absent column, a malformed row or a word among numbers is an error.
    """
    recording = fulfil(Request(Path(path), options or ReadOptions(), columns, needs_zone=False, timed=False))
    refuse_notes(recording)
    if len({block.frame.height for block in recording.blocks}) > 1:
        raise InputError(path, "its columns differ in length", "Save those you need as one table.")
    return pl.DataFrame([column for block in recording.blocks for column in block.frame])


def refuse_notes(recording: Recording, but: Sequence[str] = ()) -> None:
    """Raise for the first note that means lost data."""
    mends = {
        "missing_channel": "",
        "malformed_row": "Correct or remove that row.",
        "unreadable_value": "Correct the cell or leave it empty.",
        "unreadable_time": "Correct or remove that row.",
    }
    for note in recording.notes:
        if note.flag in mends and note.flag not in but:
            place = f"column '{note.channel}'" if note.flag == "unreadable_value" else None
            raise InputError(recording.path, note.detail.partition("; ")[0], mends[note.flag], place)


def fulfil(request: Request, *, partial: bool = False) -> Recording:
    """Carry out a request, and turn whatever a damaged file makes a library raise into an `InputError`."""
    name = "data"
    try:
        with opened(request) as head, noting_warnings(request):
            module = formats.recognise(head, request)
            name = module.NAME
            tables = [table for table in module.load(request) if table.frame.height or table.rows]
        if not tables and not request.offered:
            raise request.error("it holds no data", "Check the export, or leave the file out of `path`.")
        chosen = chosen_columns(request)
        blocks = tuple(filter(None, (to_block(table, chosen, request) for table in tables)))
        if not blocks:
            raise request.truncated("it names its channels, but holds no values")
    except InputError:
        _refuse_truncated(request)
        raise
    except FileNotFoundError:
        raise request.error("there is no such file", "Check the path.") from None
    except MemoryError:
        raise request.error("it does not fit in memory", "Split it into shorter files.") from None
    except (Exception, pl.exceptions.PanicException) as error:
        _refuse_truncated(request)
        if isinstance(error, OSError) and error.errno:
            raise request.error(f"it cannot be read ({error.strerror})", "Check its permissions and disk.") from error
        reason = (str(error).strip().splitlines() or [type(error).__name__])[0][:200]
        problem = f"it is damaged or truncated, and cannot be read as {name} ({reason})"
        raise request.error(problem, COPY_AGAIN) from (None if isinstance(error, Damaged) else error)
    if not partial:
        _refuse_truncated(request)
    return Recording(request.path, name, blocks, tuple(request.notes))


def _refuse_truncated(request: Request) -> None:
    for note in request.notes:
        if note.flag == "truncated":
            raise request.error(note.detail, COPY_AGAIN) from None
