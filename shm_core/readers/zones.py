"""From a clock's readings to UTC, through the hour that summer time skips and the one it repeats."""

from collections.abc import Callable

import numpy as np
import polars as pl

from shm_core.readers.request import Request
from shm_core.site.reading import fixed_offset

NO_TIME = np.iinfo(np.int64).min
_MINUTE = 60 * 10**9
_HOUR = 60 * _MINUTE


def to_utc(
    wall: np.ndarray, zone: str, request: Request, place: Callable[[int], str], ids: pl.Series | None = None
) -> np.ndarray:
    """UTC of clock readings in the file's order, all in nanoseconds, with NO_TIME for none.

    The order of each turbine's rows (`ids`) tells the two passes of a repeated hour apart. Rows that it
    does not settle get NO_TIME and a note.
    """
    known = wall != NO_TIME
    if (offset := fixed_offset(zone)) is not None:
        return np.where(known, wall - int(offset.total_seconds()) * 10**9, NO_TIME) if offset else wall
    early, late = _in_zone(wall, zone, "earliest"), _in_zone(wall, zone, "latest")
    skipped = np.flatnonzero(known & (early == NO_TIME))
    # An interval that ends as the clock jumps may be stamped with the hour that is skipped.
    at_jump = _in_zone(wall[skipped] - 1, zone, "earliest")
    if len(skipped) and (at_jump == NO_TIME).any():
        row = int(skipped[np.argmax(at_jump == NO_TIME)])
        raise request.error(
            f"the time {spell(wall[row])} does not exist in {zone}, where summer time skips that hour",
            'The logger probably keeps a fixed offset: set `timezone` to it, for example "UTC+1".',
            place(row),
        )
    early[skipped] = late[skipped] = at_jump + 1
    twice = early != late
    if not twice.any():
        return early
    groups = np.zeros(len(wall), int) if ids is None else ids.rank("dense").fill_null(0).to_numpy()
    unsettled = []
    for group in np.unique(groups[twice]):
        rows = np.flatnonzero((groups == group) & known)
        if np.sign(np.diff(wall[rows])).sum() < 0:
            rows = rows[::-1]
        days = wall[rows] // (24 * _HOUR)
        for day in np.unique(days[twice[rows]]):
            inside = rows[twice[rows] & (days == day)]
            near = rows[~twice[rows] & (np.abs(wall[rows] - wall[inside[0]]) < 3 * _HOUR)]
            second = _second_pass(wall[inside], wall[near])
            if second is None:
                unsettled.append(inside)
            else:
                early[inside[second:]] = late[inside[second:]]
    if unsettled:
        lost = np.concatenate(unsettled)
        problem = f"the clock of {zone} shows {spell(wall[lost[0]])} twice, and the rows' order does not tell which"
        if len(lost) == known.sum():
            raise request.error(problem, "Give this file a source with a fixed `timezone`, such as UTC+2.")
        time = np.datetime64(int(early[lost[0]]), "ns")
        request.note("ambiguous_time", f"{problem}; {len(lost)} rows are left out", time=time)
        early[lost] = NO_TIME
    return early


def spell(nanoseconds: int) -> str:
    """A clock reading for a message."""
    return str(np.datetime64(int(nanoseconds), "ns").astype("datetime64[s]")).replace("T", " ")


def _in_zone(wall: np.ndarray, zone: str, ambiguous: str) -> np.ndarray:
    local = pl.Series(wall.view("datetime64[ns]"))
    zoned = local.dt.replace_time_zone(zone, ambiguous=pl.Series([ambiguous]), non_existent="null")
    return zoned.dt.epoch("ns").fill_null(NO_TIME).to_numpy(writable=True)


def _second_pass(inside: np.ndarray, near: np.ndarray) -> int | None:
    """Where the second pass starts among the readings of a repeated hour, given the readings around it."""
    back = np.flatnonzero(np.diff(inside) < -_MINUTE)
    if len(back):
        return int(back[0]) + 1 if len(back) == 1 else None
    if len(inside) == 2 and inside[0] == inside[1] and len(np.unique(near)) == len(near):
        return 1  # hourly rows
    before, after = (near < inside[0]).any(), (near > inside[0]).any()
    if before == after:
        return None
    return len(inside) if before else 0
