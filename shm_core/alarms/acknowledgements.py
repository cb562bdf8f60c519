"""Engineers' notes on alarms: a small file each, so that one can be made while a run holds the store."""

from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Literal

import polars as pl
from pydantic import TypeAdapter, ValidationError

from shm_core.alarms.alarm import FREQUENCY_KINDS, Alarm, alarm_table, alarms_in
from shm_core.alarms.seen import Seen, matched
from shm_core.names import key_of
from shm_core.store.files import fingerprint, write_json
from shm_core.store.table import TIME
from shm_core.store.tables import Store

Closure = Literal["false", "normal"]
_CLOSED = {"false": "closed as false", "normal": "closed as the new normal"}


@dataclass(frozen=True, kw_only=True)
class Note(Seen):
    """An acknowledgement of what was seen. One that has `closed_as` also ends the alarm."""

    note: str
    acknowledged_at: datetime
    author: str | None = None
    closed_as: Closure | None = None

    def __str__(self) -> str:
        about = [f"{self.acknowledged_at:%Y-%m-%d}", self.author, self.closed_as and _CLOSED[self.closed_as]]
        return f"{' '.join(self.note.split())} ({', '.join(filter(None, about))})"


@dataclass(frozen=True)
class Notes:
    """The notes in the order of their making, and a message for each file that could not be read."""

    notes: list[Note]
    problems: list[str]


_NOTE = TypeAdapter(Note)


def latest_data(store: Store, turbine: str) -> datetime | None:
    """How far the data reach that a turbine's alarms rest on."""
    return max(filter(None, (store.last_time(table, turbine) for table in ("conditions", "modes"))), default=None)


def acknowledge(
    store: Store, alarm: Alarm, note: str, *, author: str | None = None, closed_as: Closure | None = None
) -> None:
    """Record that someone has seen an alarm. Earlier notes on it are kept."""
    until = latest_data(store, alarm.turbine)
    if until and closed_as and alarm.kind in FREQUENCY_KINDS:
        until = min([until, *_frequencies_reach(store, alarm.turbine)])
    seen = Seen.of(alarm, until)
    content = asdict(
        Note(**vars(seen), note=note, acknowledged_at=datetime.now(UTC), author=author, closed_as=closed_as)
    )
    write_json(store.folder / "acknowledgements" / key_of(alarm.turbine) / f"{fingerprint(content)}.json", content)


def _frequencies_reach(store: Store, turbine: str) -> list[datetime]:
    """A logger may lag behind SCADA, and a closure must not cover the days whose frequencies have yet to come."""
    days = store.read("daily_residuals", turbine).drop_nulls("shift_pct")["time"].sort()
    ends = [store.last_time("modes", turbine), days[-1] + timedelta(days=1) if len(days) else None]
    return [end for end in ends if end]


def notes_of(store: Store, turbine: str | None = None) -> Notes:
    """One turbine's notes, or all. A damaged file leaves its alarm unacknowledged."""
    notes, problems = [], []
    for path in sorted((store.folder / "acknowledgements").glob(f"{key_of(turbine) if turbine else '*'}/*.json")):
        try:
            notes.append(_NOTE.validate_json(path.read_bytes()))
        except (OSError, ValidationError):
            problems.append(f"{path}: this note on an alarm is damaged. Delete it, and acknowledge the alarm again.")
    return Notes(sorted(notes, key=lambda note: note.acknowledged_at), problems)


def noted_alarms(store: Store, turbine: str | None = None) -> list[tuple[Alarm, list[Note]]]:
    """The alarms, each with its notes. One that a note has closed is cleared at the data time of that note."""
    alarms, notes = alarms_in(store.read("alarms", turbine)), notes_of(store, turbine).notes
    given: list[list[Note]] = [[] for _ in alarms]
    for note, place in zip(notes, matched(alarms, notes), strict=True):
        if place is not None:
            given[place].append(note)
    return [(_closed(alarm, own), own) for alarm, own in zip(alarms, given, strict=True)]


def _closed(alarm: Alarm, notes: list[Note]) -> Alarm:
    ends = [max(note.until, alarm.raised_at) for note in notes if note.closed_as]
    return replace(alarm, cleared_at=min(filter(None, [alarm.cleared_at, *ends]))) if ends else alarm


def alarms_with_notes(store: Store, turbine: str | None = None) -> pl.DataFrame:
    """The `alarms` table with `acknowledged_at`, `note`, `closed_as`, and `notes` with dates and authors."""
    noted = noted_alarms(store, turbine)
    given = [notes for _, notes in noted]
    return alarm_table(alarm for alarm, _ in noted).with_columns(
        pl.Series("acknowledged_at", [notes[0].acknowledged_at if notes else None for notes in given], TIME),
        pl.Series("note", ["; ".join(one.note for one in notes) or None for notes in given], pl.String),
        pl.Series(
            "closed_as", [next((one.closed_as for one in notes if one.closed_as), None) for notes in given], pl.String
        ),
        pl.Series("notes", ["\n".join(map(str, notes)) or None for notes in given], pl.String),
    )
