"""Reaching MLflow: the server of `MLFLOW_TRACKING_URI`, or the database inside the store."""

import logging
import os
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any
from urllib.parse import quote

from filelock import FileLock

from shm_core.store import Store
from shm_core.store.files import replacing

# The columns in which MLflow keeps absolute addresses of artifacts.
_ADDRESSES = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)


def embedded_uri(store: Store) -> str:
    """The address of the store's own MLflow database."""
    return f"sqlite:///{quote((store.folder / 'mlflow' / 'mlflow.db').as_posix(), safe='/: ')}"


def artifact_folder(store: Store) -> Path:
    """Where the store's own MLflow keeps figures and models."""
    return store.folder / "mlflow" / "artifacts"


def connect(store: Store) -> Any:
    """An `MlflowClient`. The store's database is made on first use, and mended if the store has moved."""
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
    _follow_move(database, artifact_folder(store).as_uri())
    return MlflowClient(embedded_uri(store), embedded_uri(store))


def experiment_id(client: Any, store: Store, name: str) -> str:
    """The id of an experiment, which is made or restored as needed."""
    experiment = client.get_experiment_by_name(name)
    if experiment is None:
        is_served = os.environ.get("MLFLOW_TRACKING_URI", "").startswith("http")
        location = None if is_served else artifact_folder(store).as_uri()
        # The tag makes the UI open on runs and metrics, and not on the pages for language models.
        kind = {"mlflow.experimentKind": "custom_model_development"}
        return str(client.create_experiment(name, location, kind))
    if experiment.lifecycle_stage != "active":
        client.restore_experiment(experiment.experiment_id)
    return str(experiment.experiment_id)


def _create(database: Path) -> None:
    """Build the database aside and move it in whole: one whose migration was cut short never opens again."""
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    with replacing(database) as draft:
        address = f"sqlite:///{quote(draft.as_posix(), safe='/: ')}"
        SqlAlchemyStore(address, (database.parent / "artifacts").as_uri()).engine.dispose()


def _follow_move(database: Path, root: str) -> None:
    with closing(sqlite3.connect(database, timeout=60)) as connection, connection:
        (default,) = connection.execute("SELECT artifact_location FROM experiments WHERE experiment_id = 0").fetchone()
        before = default.removesuffix("/0")
        if before != root:
            for table, column in _ADDRESSES:
                connection.execute(
                    f"UPDATE {table} SET {column} = ? || substr({column}, ?) WHERE substr({column}, 1, ?) = ?",
                    (root, len(before) + 1, len(before), before),
                )
