"""A lasting MLflow run for each turbine, whose metrics grow by a point for each day of data."""

import time
from datetime import date

from mlflow import MlflowClient
from mlflow.entities import Metric, Run

from shm_core.times import midnight
from tasks.engine import outbox
from tasks.engine.context import Context
from tasks.engine.outbox import SeriesLetter
from tasks.publishing.connection import experiment_id
from tasks.publishing.values import log_values

_FIRST_DAY = "step_0"
_NOTE = "The results of each day of data. Step 0 is {first}; the wall time of a point is its day."
_DAY_S = 86_400


def turbines_experiment(client: MlflowClient, context: Context) -> str:
    """The id of the experiment that holds the lasting runs."""
    return experiment_id(client, context, "turbines")


def deliver_series(client: MlflowClient, context: Context) -> None:
    """Add the days that wait to their turbines' runs."""
    if not (paths := outbox.waiting(context.store, SeriesLetter)):
        return
    experiment = turbines_experiment(client, context)
    runs = _runs(client, experiment)
    for path in paths:
        if letter := outbox.opened(path, SeriesLetter):
            if letter.turbine not in runs:
                runs[letter.turbine] = _new_run(client, experiment, letter)
            run = runs[letter.turbine]
            first = date.fromisoformat(run.data.tags[_FIRST_DAY])
            # Of two values for one day MLflow shows the later, so the day's time grows by a millisecond each second.
            later_ms = max(round(time.time() * 1000) - run.info.start_time, 0) // 1000 % (_DAY_S * 1000)
            points = [
                Metric(
                    one.name, one.value, round(midnight(one.day).timestamp() * 1000) + later_ms, (one.day - first).days
                )
                for one in letter.values
            ]
            log_values(client, run.info.run_id, {}, points)
            path.unlink()


def _runs(client: MlflowClient, experiment: str) -> dict[str, Run]:
    runs: dict[str, Run] = {}
    token = None
    while True:
        page = client.search_runs([experiment], f"tags.{_FIRST_DAY} != ''", page_token=token)
        runs |= {run.data.tags["turbine"]: run for run in page}
        if not (token := page.token):
            return runs


def _new_run(client: MlflowClient, experiment: str, letter: SeriesLetter) -> Run:
    first = min(one.day for one in letter.values).isoformat()
    tags = {"turbine": letter.turbine, _FIRST_DAY: first, "mlflow.note.content": _NOTE.format(first=first)}
    run = client.create_run(experiment, tags=tags, run_name=letter.turbine[:250])
    client.set_terminated(run.info.run_id)
    return run
