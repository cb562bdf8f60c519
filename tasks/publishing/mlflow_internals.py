"""Every use of what MLflow does not declare public. `pyproject.toml` holds MLflow to the tested range for it."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

from starlette.types import ASGIApp

# The tag and the query that make the UI show runs and metrics, and not its pages for language models.
EXPERIMENT_TAGS = {"mlflow.experimentKind": "custom_model_development"}
_AS_RUNS = "?workflowType=machine_learning"
# What a browser would otherwise have to be told: runs rather than traces, and no assistant or advert over them.
_FIRST_VISIT = {
    "mlflow.workflowType": '"machine_learning"',
    "mlflow.assistant.fab.autoOpenedOnFirstLoad": "true",
    "_mlflow_model_registry_promo_modal_dismissed": "true",
}
# The columns in which MLflow keeps absolute addresses of artifacts.
_ADDRESSES = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)


def page_of(experiment: str, run: str | None = None) -> str:
    """What follows the server's address for an experiment's table of runs, or for one run."""
    return f"#/experiments/{experiment}/runs{f'/{run}' if run else ''}{_AS_RUNS}"


def opening_script(experiment: str) -> str:
    """For the head of the UI's page: the bare address opens an experiment's runs, and all pages show runs."""
    choices = "".join(f"localStorage['{key}_v1'] ??= '{value}';" for key, value in _FIRST_VISIT.items())
    return f"<script>if (!location.hash) location.replace('{page_of(experiment)}');{choices}</script>"


def create_database(address: str, artifacts: str) -> None:
    """Make MLflow's tables in a new database, and let go of it."""
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    SqlAlchemyStore(address, artifacts).engine.dispose()


def follow_move(database: Path, root: str) -> None:
    """Make the addresses in an SQLite database point to the artifacts under `root`."""
    with closing(sqlite3.connect(database, timeout=60)) as connection, connection:
        (default,) = connection.execute("SELECT artifact_location FROM experiments WHERE experiment_id = 0").fetchone()
        before = default.removesuffix("/0")
        if before != root:
            for table, column in _ADDRESSES:
                connection.execute(
                    f"UPDATE {table} SET {column} = ? || substr({column}, ?) WHERE substr({column}, 1, ?) = ?",
                    (root, len(before) + 1, len(before), before),
                )


def delete_artifacts(address: str, tracking: str) -> None:
    """Remove all files of a run, and leave the run."""
    from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

    repository = get_artifact_repository(address, tracking_uri=tracking)
    for file in repository.list_artifacts():
        repository.delete_artifacts(file.path)


def server_application(database: str, artifacts: Path) -> ASGIApp:
    """MLflow's application in this one process; `mlflow server` would start several, of gigabytes."""
    from mlflow.server import constants

    os.environ.update(
        {
            constants.BACKEND_STORE_URI_ENV_VAR: database,
            constants.REGISTRY_STORE_URI_ENV_VAR: database,
            constants.ARTIFACT_ROOT_ENV_VAR: "mlflow-artifacts:/",
            constants.ARTIFACTS_DESTINATION_ENV_VAR: artifacts.absolute().as_uri(),
            constants.SERVE_ARTIFACTS_ENV_VAR: "true",
            "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
            "MLFLOW_SERVER_DISABLE_SECURITY_MIDDLEWARE": "true",  # the guard checks host and origin
        }
    )
    from mlflow.server.fastapi_app import app
    from mlflow.server.handlers import initialize_backend_stores

    initialize_backend_stores(database, database, "mlflow-artifacts:/")
    return app
