"""The store's own Prefect and MLflow servers. Their addresses go into the environment, before Prefect is imported."""

import json
import os
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from filelock import FileLock, Timeout

from flows.runtime.prefect_internals import EPHEMERAL_SERVER
from flows.runtime.servers.child import EXPERIMENT_VARIABLE, Server, is_listening
from shm_core.access import PASSWORD_VARIABLE, USER, password_for_prefect
from shm_core.store import Store
from shm_core.store.files import write_json
from tasks.publishing.connection import artifact_folder, embedded_uri


@contextmanager
def prefect_for_a_run(store: Store, say: Callable[[str], None]) -> Iterator[Callable[[], None]]:
    """Point Prefect at a server, and give a function that waits until it answers.

    That is the server of `PREFECT_API_URL`, else that of a running `shm serve`, else one started for this run.
    """
    if os.environ.get("PREFECT_API_URL"):
        yield lambda: None
        return
    _use_home(store)
    lock, told = server_lock(store), False
    while not _take(lock):
        if served := _served(store):
            os.environ.update(served)
            yield lambda: None
            return
        if not told:
            say(f"Another run is using {store.folder}; waiting for it to end.")
            told = True
        time.sleep(0.5)
    try:
        with start_prefect(store, "127.0.0.1", 0, with_ui=False) as server:
            yield lambda: await_prefect(store, server)
    finally:
        lock.release()


def server_lock(store: Store) -> FileLock:
    """Held by whoever runs a Prefect server on the store's database."""
    return FileLock(store.folder / "server.lock")


def _use_home(store: Store) -> None:
    """Make Prefect keep its files in the store, and its client send our password, if one is set."""
    os.environ["PREFECT_HOME"] = str(store.folder / "prefect")
    if password := password_for_prefect(os.environ.get(PASSWORD_VARIABLE)):
        os.environ["PREFECT_API_AUTH_STRING"] = f"{USER}:{password}"


def start_prefect(store: Store, host: str, port: int, *, with_ui: bool) -> Server:
    """Start Prefect on the store's database. Without the UI it also leaves the schedules alone."""
    home = store.folder / "prefect"
    if not (home / "ready").exists():  # a database whose first migration was cut short never opens again
        shutil.rmtree(home, ignore_errors=True)
    home.mkdir(exist_ok=True)
    _use_home(store)
    environment = {"PREFECT_API_URL": "", "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "ERROR"}
    if with_ui:
        environment["PREFECT_SERVER_UI_STATIC_DIRECTORY"] = str(home / "ui")
    else:
        environment |= EPHEMERAL_SERVER | {"PREFECT_SERVER_UI_ENABLED": "false"}
    server = Server("prefect", host, port, log=store.folder / "logs" / "prefect.log", environment=environment)
    os.environ["PREFECT_API_URL"] = f"{server.url}/api"
    return server


def await_prefect(store: Store, server: Server) -> None:
    """Wait for the store's Prefect server, and note that its database is whole."""
    server.wait()
    (store.folder / "prefect" / "ready").touch()


def start_mlflow(store: Store, host: str, port: int, experiment: str) -> Server:
    """Start the MLflow UI on the store's database, which must exist. It opens on the runs of `experiment`."""
    return Server(
        "mlflow",
        host,
        port,
        log=store.folder / "logs" / "mlflow.log",
        environment={"MLFLOW_BACKEND_STORE_URI": embedded_uri(store), EXPERIMENT_VARIABLE: experiment},
        folder=str(artifact_folder(store)),
    )


@contextmanager
def advertised(store: Store, addresses: dict[str, str]) -> Iterator[None]:
    """Let commands on this store find the servers of `shm serve`. `addresses` are environment variables."""
    write_json(_advert(store), addresses)
    try:
        yield
    finally:
        _advert(store).unlink(missing_ok=True)


def _advert(store: Store) -> Path:
    return store.folder / "served.json"


def _take(lock: FileLock) -> bool:
    try:
        lock.acquire(timeout=0)
    except Timeout:
        return False
    return True


def _served(store: Store) -> dict[str, str] | None:
    try:
        addresses = dict(json.loads(_advert(store).read_bytes()))
    except (OSError, ValueError):
        return None
    api = urlsplit(addresses["PREFECT_API_URL"])
    return addresses if is_listening(api.hostname or "", api.port or 80) else None
