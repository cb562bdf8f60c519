"""Logging the letters of the outbox as MLflow runs."""

import threading
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from mlflow import MlflowClient

from shm_core.report.charts import Figure
from shm_core.store.models import ModelVersion
from tasks.engine import outbox
from tasks.engine.context import Context
from tasks.engine.ledger import FLEET
from tasks.engine.outbox import FigureLetter, NightLetter, RunLetter
from tasks.publishing import registry
from tasks.publishing.connection import connect, experiment_id
from tasks.publishing.mlflow_internals import page_of
from tasks.publishing.series import deliver_series, turbines_experiment
from tasks.publishing.values import log_files, log_values, metrics_now


def deliver(client: MlflowClient, context: Context) -> dict[str, str]:
    """Log all that waits, oldest first. Gives the pages of the UI that show it, by name."""
    _deliver_runs(client, context)
    registry.mirror_champions(client, context)
    deliver_series(client, context)
    pages = {"MLflow results": page_of(turbines_experiment(client, context))}
    nights = outbox.waiting(context.store, NightLetter)
    for path in nights:
        figures = outbox.waiting(context.store, FigureLetter) if path == nights[-1] else []
        if night := outbox.opened(path, NightLetter):
            pages["MLflow run"] = _log_night(client, context, night, figures)
            for delivered in (path, *figures):
                delivered.unlink(missing_ok=True)
    return pages


@contextmanager
def delivering(context: Context) -> Iterator[Callable[[], object]]:
    """Give a function that has the stages' own runs logged in the background, while the workers go on.

    After an error it does no more: `deliver` then meets that error again, and reports it.
    """
    has_failed = threading.Event()

    def attempt() -> None:
        if not has_failed.is_set() and outbox.waiting(context.store, RunLetter):
            try:
                _deliver_runs(connect(context.store), context)
            except Exception:
                has_failed.set()

    with ThreadPoolExecutor(1) as courier:
        yield lambda: courier.submit(attempt)


def _deliver_runs(client: MlflowClient, context: Context) -> None:
    for path in outbox.waiting(context.store, RunLetter):
        if letter := outbox.opened(path, RunLetter):
            _log_training(client, context, letter)
            path.unlink()


def _log_night(client: MlflowClient, context: Context, night: NightLetter, figures: Sequence[Path]) -> str:
    experiment = experiment_id(client, context)
    tags = {"prefect_flow_run": night.flow_run, "mlflow.note.content": night.note}
    parent = client.create_run(experiment, night.started_ms, tags, night.name[:250]).info.run_id
    log_values(client, parent, night.params, metrics_now((name, x, 0) for name, x in night.metrics.items()))
    drawn: dict[str, dict[str, Figure]] = defaultdict(dict)
    for letter in filter(None, (outbox.opened(path, FigureLetter) for path in figures)):
        drawn[letter.turbine] |= {f"{letter.stage} {name}": chart for name, chart in letter.figures.items()}
    for turbine, work in night.turbines.items():
        run = parent
        if turbine != FLEET:
            child_tags = {"mlflow.parentRunId": parent, "turbine": turbine}
            run = client.create_run(experiment, night.started_ms, child_tags, turbine[:250]).info.run_id
        log_values(client, run, work.params, metrics_now(work.metrics))
        log_files(client, run, drawn[turbine], {})
        if turbine != FLEET:
            client.set_terminated(run, "FAILED" if work.failed else "FINISHED", night.ended_ms)
    client.set_terminated(parent, "FAILED" if night.failed else "FINISHED", night.ended_ms)
    return page_of(experiment, parent)


def _log_training(client: MlflowClient, context: Context, letter: RunLetter) -> None:
    experiment = experiment_id(client, context, letter.experiment)
    tags = {"stage": letter.stage} | ({"turbine": letter.turbine} if letter.turbine != FLEET else {})
    run = client.create_run(experiment, tags=tags, run_name=letter.name[:250]).info
    log_values(client, run.run_id, letter.params, metrics_now((name, x, 0) for name, x in letter.metrics.items()))
    log_files(client, run.run_id, letter.figures, letter.tables)
    if letter.model and (folder := context.store.folder / letter.model).is_dir():
        registry.register(client, context, ModelVersion.at(folder), run)
    client.set_terminated(run.run_id)
