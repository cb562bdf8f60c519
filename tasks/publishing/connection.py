"""Reaching MLflow: the server of `MLFLOW_TRACKING_URI`, or the database inside the store."""

import logging
import os
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

from filelock import FileLock

from shm_core.store import Store
from shm_core.store.files import replacing
from tasks.engine.context import Context
from tasks.publishing.mlflow_internals import EXPERIMENT_TAGS, create_database, follow_move

if TYPE_CHECKING:
    from mlflow import MlflowClient


def embedded_uri(store: Store) -> str:
    """The address of the store's own MLflow database."""
    return f"sqlite:///{quote((store.folder / 'mlflow' / 'mlflow.db').as_posix(), safe='/: ')}"


def artifact_folder(store: Store) -> Path:
    """Where the store's own MLflow keeps figures and models."""
    return store.folder / "mlflow" / "artifacts"


def connect(store: Store) -> "MlflowClient":
    """A client. The store's database is made on first use, and corrected if the store has moved."""
    from mlflow import MlflowClient

    for name in ("mlflow", "alembic", "urllib3"):
        logging.getLogger(name).setLevel(logging.CRITICAL)  # their errors are raised too, and told in our words
    if address := os.environ.get("MLFLOW_TRACKING_URI"):
        return MlflowClient(address, address)
    database = store.folder / "mlflow" / "mlflow.db"
    database.parent.mkdir(exist_ok=True)
    with FileLock(database.with_name("lock")):
        if not database.exists():
            _create(database)
    follow_move(database, artifact_folder(store).as_uri())
    return MlflowClient(embedded_uri(store), embedded_uri(store))


def experiment_id(client: "MlflowClient", context: Context, subject: str = "") -> str:
    """The id of the site's experiment on a subject, or of that of its nights. It is made or restored as needed."""
    store, name = context.store, ": ".join(filter(None, [context.site.name, subject]))
    experiment = client.get_experiment_by_name(name)
    if experiment is None:
        is_served = os.environ.get("MLFLOW_TRACKING_URI", "").startswith("http")
        location = None if is_served else artifact_folder(store).as_uri()
        about = {"mlflow.note.content": subject or "nights"}  # the list of experiments cuts their names short
        return str(client.create_experiment(name, location, EXPERIMENT_TAGS | about))
    if experiment.lifecycle_stage != "active":
        client.restore_experiment(experiment.experiment_id)
    return str(experiment.experiment_id)


def _create(database: Path) -> None:
    """Build the database aside and move it in whole: one whose migration was cut short never opens again."""
    with replacing(database) as draft:
        address = f"sqlite:///{quote(draft.as_posix(), safe='/: ')}"
        create_database(address, (database.parent / "artifacts").as_uri())
