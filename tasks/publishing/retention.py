"""Removing the pictures of old nights from MLflow. Their metrics, and all runs of training, stay."""

import time

from mlflow import MlflowClient

from tasks.engine.context import Context
from tasks.publishing.connection import experiment_id
from tasks.publishing.mlflow_internals import delete_artifacts

_DONE_TAG = "pictures_removed_until_ms"
_MOST_RUNS = 2000  # a night; a backlog of years is worked off over several


def remove_old_pictures(client: MlflowClient, context: Context) -> None:
    """Remove those that are older than the site's retention."""
    experiment = client.get_experiment(experiment_id(client, context))
    since = int(experiment.tags.get(_DONE_TAG, 0))
    until = round((time.time() - 86_400 * context.site.retention.pictures_days) * 1000)
    old = f"attributes.start_time > {since} AND attributes.start_time < {until}"
    runs = client.search_runs([experiment.experiment_id], old, max_results=_MOST_RUNS, order_by=["start_time"])
    if len(runs) == _MOST_RUNS and runs[0].info.start_time < runs[-1].info.start_time:
        runs = [run for run in runs if run.info.start_time < runs[-1].info.start_time]  # whole nights only
    for run in runs:
        delete_artifacts(run.info.artifact_uri, client.tracking_uri)
    if runs:
        client.set_experiment_tag(experiment.experiment_id, _DONE_TAG, str(runs[-1].info.start_time))
