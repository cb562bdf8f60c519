"""Logging the letters of the outbox as MLflow runs."""

import json
import math
import re
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mlflow.entities import Metric, Param

from shm_core.names import key_of
from shm_core.report.picture import write_png
from shm_core.store.models import ModelVersion
from tasks.engine import outbox
from tasks.engine.context import Context
from tasks.engine.ledger import FLEET
from tasks.publishing import registry
from tasks.publishing.connection import connect, experiment_id

_BATCH = 900  # MLflow takes 1,000 values a call
_LONGEST_VALUE = 5000


def deliver(client: Any, context: Context) -> tuple[str, str] | None:
    """Log all that waits, oldest first. Gives the experiment id and run id of the last night logged."""
    night = None
    _deliver_runs(client, context)
    registry.mirror_champions(client, context)
    nights = sorted((outbox.folder(context.store) / "nights").glob("*.json"))
    for path in nights:
        figures = sorted((outbox.folder(context.store) / "figures").glob("*.json")) if path == nights[-1] else []
        night = _log_night(client, context, json.loads(path.read_bytes()), figures)
        for delivered in (path, *figures):
            delivered.unlink()
    return night


@contextmanager
def delivering(context: Context) -> Iterator[Callable[[], object]]:
    """Give a function that has the stages' own runs logged in the background, while the workers go on.

    After an error it does no more: `deliver` then meets that error again, and reports it.
    """
    has_failed = threading.Event()

    def attempt() -> None:
        if not has_failed.is_set() and _waiting_runs(context):
            try:
                _deliver_runs(connect(context.store), context)
            except Exception:
                has_failed.set()

    with ThreadPoolExecutor(1) as courier:
        yield lambda: courier.submit(attempt)


def _waiting_runs(context: Context) -> list[Path]:
    return sorted((outbox.folder(context.store) / "runs").glob("*.json"), key=lambda path: path.stat().st_mtime_ns)


def _deliver_runs(client: Any, context: Context) -> None:
    for path in _waiting_runs(context):
        _log_training(client, context, json.loads(path.read_bytes()))
        path.unlink()


def _log_night(client: Any, context: Context, night: Mapping[str, Any], figures: list[Path]) -> tuple[str, str]:
    experiment = experiment_id(client, context.store, context.site.name)
    tags = {"prefect_flow_run": night["flow_run"], "mlflow.note.content": night["note"]}
    parent = client.create_run(experiment, night["started_ms"], tags, night["name"][:250]).info.run_id
    _log_values(client, parent, night["params"], [(name, value, 0) for name, value in night["metrics"].items()])
    for turbine, work in night["turbines"].items():
        run = parent
        if turbine != FLEET:
            child_tags = {"mlflow.parentRunId": parent, "turbine": turbine}
            run = client.create_run(experiment, night["started_ms"], child_tags, turbine[:250]).info.run_id
        _log_values(client, run, work["params"], work["metrics"])
        letters = [json.loads(path.read_bytes()) for path in figures if path.name.startswith(f"{key_of(turbine)}.")]
        drawn = {f"{one['stage']} {name}": chart for one in letters for name, chart in one["figures"].items()}
        _log_files(client, run, drawn, {})
        if turbine != FLEET:
            client.set_terminated(run, "FAILED" if work["failed"] else "FINISHED", night["ended_ms"])
    client.set_terminated(parent, "FAILED" if night["failed"] else "FINISHED", night["ended_ms"])
    return experiment, parent


def _log_training(client: Any, context: Context, letter: Mapping[str, Any]) -> None:
    experiment = experiment_id(client, context.store, f"{context.site.name}: {letter['experiment']}")
    tags = {"stage": letter["stage"]} | ({"turbine": letter["turbine"]} if letter["turbine"] != FLEET else {})
    run = client.create_run(experiment, tags=tags, run_name=letter["name"][:250]).info
    _log_values(client, run.run_id, letter["params"], [(name, x, 0) for name, x in letter["metrics"].items()])
    _log_files(client, run.run_id, letter["figures"], letter["tables"])
    if letter["model"] and (folder := context.store.folder / letter["model"]).is_dir():
        registry.register(client, context, ModelVersion.at(folder), run)
    client.set_terminated(run.run_id)


def _log_values(client: Any, run: str, params: Mapping[str, Any], metrics: list[Any]) -> None:
    now = round(time.time() * 1000)
    values = [
        Metric(_name(name), float(value), now, step)
        for name, value, step in metrics
        if value is not None and math.isfinite(value)
    ]
    settings = [Param(_name(name), str(value)[:_LONGEST_VALUE]) for name, value in dict(_flat(params)).items()]
    while values or settings:
        client.log_batch(run, values[:_BATCH], settings[:100])
        values, settings = values[_BATCH:], settings[100:]


def _log_files(client: Any, run: str, figures: Mapping[str, Any], tables: Mapping[str, str]) -> None:
    if figures or tables:
        with tempfile.TemporaryDirectory() as folder:
            for name, chart in figures.items():
                try:
                    write_png(Path(folder) / f"{_file_name(name)}.png", chart)
                except (ValueError, TypeError, IndexError, KeyError):  # it must not hold up all later letters
                    (Path(folder) / f"{_file_name(name)}.json").write_text(json.dumps(chart), encoding="utf-8")
            for name, content in tables.items():
                (Path(folder) / f"{_file_name(name)}.csv").write_text(content, encoding="utf-8")
            client.log_artifacts(run, folder)


def _flat(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def _name(name: str) -> str:
    """A name that MLflow takes. One that it would refuse becomes a key that no other name shares."""
    return name if re.fullmatch(r"\w[\w\-. ]{0,240}", name, re.ASCII) and ".." not in name else key_of(name)


def _file_name(name: str) -> str:
    return _name(name) if len(name) < 100 else key_of(name)
