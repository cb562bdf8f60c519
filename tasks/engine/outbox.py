"""What waits to be logged to MLflow, as files in the store: workers need no MLflow, and an outage loses nothing."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from pydantic import JsonValue, TypeAdapter

from shm_core.names import key_of
from shm_core.report.charts import Figure, plain
from shm_core.store import Store
from shm_core.store.files import fingerprint, write_json
from tasks.engine.stage import DailyValue, Result

Letter = TypeVar("Letter")


@dataclass(frozen=True)
class FigureLetter:
    """The figures of a stage's latest period, for the turbine's run of the night."""

    stage: str
    turbine: str
    figures: Mapping[str, Figure]


@dataclass(frozen=True)
class RunLetter:
    """A `RunLog`, with its tables as CSV and its model as a folder of the store."""

    stage: str
    turbine: str
    experiment: str
    name: str
    params: Mapping[str, object]
    metrics: Mapping[str, float | None]
    figures: Mapping[str, Figure]
    tables: Mapping[str, str]
    model: str | None


@dataclass(frozen=True)
class SeriesLetter:
    """New days for a turbine's lasting run."""

    turbine: str
    values: Sequence[DailyValue]


@dataclass
class TurbineNight:
    """One turbine's part of a night. A metric is a name, a value and a step."""

    params: dict[str, JsonValue] = field(default_factory=dict)
    metrics: list[tuple[str, float | None, int]] = field(default_factory=list)
    failed: bool = False


@dataclass(frozen=True)
class NightLetter:
    """A run of a flow."""

    name: str
    flow_run: str | None
    note: str
    started_ms: int
    ended_ms: int
    failed: bool
    params: Mapping[str, object]
    metrics: Mapping[str, float]
    turbines: Mapping[str, TurbineNight]


_FOLDERS = {FigureLetter: "figures", RunLetter: "runs", SeriesLetter: "series", NightLetter: "nights"}


def waiting(store: Store, kind: type) -> list[Path]:
    """The letters of one kind, oldest first."""
    return sorted(_folder(store, kind).glob("*.json"), key=lambda path: (path.stat().st_mtime_ns, path.name))


def opened(path: Path, kind: type[Letter]) -> Letter | None:
    """A letter's content. One that is damaged is dropped, so that it cannot hold up all later ones."""
    try:
        return TypeAdapter(kind).validate_json(path.read_bytes())
    except ValueError:
        path.unlink()
        return None


def send(store: Store, letter: object, name: str) -> None:
    """Leave a letter, in place of any of its kind with that name."""
    write_json(_folder(store, type(letter)) / f"{name}.json", letter, store.scratch)


def post(store: Store, stage: str, turbine: str, period: str, result: Result) -> None:
    """Leave a unit's figures, runs and series for the flow to log. Of a stage's figures, the latest period's stay."""
    if result.figures:
        prefix = f"{key_of(turbine)}.{stage}."
        name = f"{prefix}{period if period[:1].isdigit() else key_of(period)}"
        earlier = sorted(_folder(store, FigureLetter).glob(f"{prefix}*"))
        if not earlier or earlier[-1].stem <= name:
            send(store, FigureLetter(stage, turbine, plain(result.figures)), name)
            for older in earlier:
                if older.stem != name:
                    older.unlink(missing_ok=True)
    for number, run in enumerate(result.runs):
        tables = {name: table.write_csv() for name, table in run.tables.items()}
        model = run.model.folder.relative_to(store.folder).as_posix() if run.model else None
        content = dict(run.params), dict(run.metrics), plain(run.figures), tables, model
        letter = RunLetter(stage, turbine, run.experiment, run.name, *content)
        send(store, letter, fingerprint([letter, period, number]))
    if result.series:
        send(store, SeriesLetter(turbine, result.series), f"{key_of(turbine)}.{time.time_ns()}")


def _folder(store: Store, kind: type) -> Path:
    return store.folder / "outbox" / _FOLDERS[kind]
