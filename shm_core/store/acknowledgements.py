"""Engineers' acknowledgements of alarms: a small file each, so that one can be made while a run holds the store."""

import json
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import polars as pl

from shm_core.names import key_of
from shm_core.store.files import fingerprint, write_json
from shm_core.store.table import TIME
from shm_core.store.tables import Store

Alarm = Mapping[str, Any]


def event_of(alarm: Alarm, latest: datetime | None = None) -> dict[str, str]:
    """What identifies an alarm's event: whose and what it is, and the span for which it is known to have stood."""
    until = alarm["cleared_at"] or max(alarm["raised_at"], latest or alarm["raised_at"])
    names = {name: alarm[name] for name in ("turbine", "kind", "subject")}
    return names | {"raised_at": alarm["raised_at"].isoformat(), "until": until.isoformat()}


def is_same_event(alarm: Alarm, event: Mapping[str, str]) -> bool:
    """Whether an alarm is that event. A new model or a late file may move its times; their spans still meet."""
    raised, until = datetime.fromisoformat(event["raised_at"]), datetime.fromisoformat(event["until"])
    return all(alarm[name] == event[name] for name in ("turbine", "kind", "subject")) and (
        alarm["raised_at"] == raised
        or (alarm["raised_at"] < until and (alarm["cleared_at"] is None or alarm["cleared_at"] > raised))
    )


def acknowledge(store: Store, alarm: Alarm, note: str) -> None:
    """Record that someone has seen an alarm. Earlier notes on it are kept."""
    content = event_of(alarm, store.last_time("conditions", alarm["turbine"]))
    content |= {"note": note, "acknowledged_at": datetime.now(UTC).isoformat()}
    write_json(store.folder / "acknowledgements" / key_of(alarm["turbine"]) / f"{fingerprint(content)}.json", content)


def alarms_with_notes(store: Store, turbine: str | None = None) -> pl.DataFrame:
    """The `alarms` table with `acknowledged_at` and `note`."""
    pattern = f"{key_of(turbine) if turbine else '*'}/*.json"
    given = [json.loads(path.read_bytes()) for path in (store.folder / "acknowledgements").glob(pattern)]
    given.sort(key=lambda one: one["acknowledged_at"])
    alarms = store.read("alarms", turbine)
    found = [[one for one in given if is_same_event(alarm, one)] for alarm in alarms.iter_rows(named=True)]
    return alarms.with_columns(
        pl.Series(
            "acknowledged_at",
            [datetime.fromisoformat(o[0]["acknowledged_at"]) if o else None for o in found],
            TIME,
        ),
        pl.Series("note", ["; ".join(one["note"] for one in ones) or None for ones in found], pl.String),
    )
