"""One guarded server: `python -m flows.runtime.servers.process prefect|mlflow|report HOST PORT [FOLDER]`.

Prefect takes its database from its own settings. MLflow takes its from `MLFLOW_BACKEND_STORE_URI`, and keeps
artifacts in FOLDER. For the report, FOLDER holds the pages.
"""

import gc
import os
import sys
import threading
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.routing import Mount
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp

from flows.runtime import prefect_internals
from flows.runtime.servers.child import CHILD_VARIABLE, EXPERIMENT_VARIABLE
from flows.runtime.servers.front_page import WithHead
from flows.runtime.servers.guard import Guard
from shm_core.access import USER, password_for, password_for_prefect
from shm_core.errors import ShmError
from tasks.publishing import mlflow_internals

_GRACE_S = 10


def _prefect(password: str | None) -> ASGIApp:
    os.environ.setdefault("PREFECT_SERVER_UI_API_URL", "/api")
    if password:
        os.environ["PREFECT_SERVER_API_AUTH_STRING"] = f"{USER}:{password}"
    return prefect_internals.server_application()


def _mlflow(folder: str) -> ASGIApp:
    application = mlflow_internals.server_application(os.environ["MLFLOW_BACKEND_STORE_URI"], Path(folder))
    experiment = os.environ.get(EXPERIMENT_VARIABLE)
    return WithHead(application, mlflow_internals.opening_script(experiment)) if experiment else application


def _application(kind: str, host: str, folder: str) -> Guard:
    password = password_for(host)
    if kind == "prefect":
        return Guard(_prefect(password_for_prefect(password)), host, None)  # Prefect asks for the password itself
    if kind == "mlflow":
        return Guard(_mlflow(folder), host, password)
    Path(folder).mkdir(exist_ok=True)
    return Guard(Starlette(routes=[Mount("/", StaticFiles(directory=folder, html=True))]), host, password)


def _take_input() -> int:
    """Move the parent's pipe away from standard input, and give its new number.

    On Windows a read that waits on a pipe blocks all else on that pipe, and NumPy's libraries look at standard input
    while they load.
    """
    pipe, nothing = os.dup(sys.stdin.fileno()), os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, sys.stdin.fileno())
    os.close(nothing)
    return pipe


def main(kind: str, host: str, port: str, folder: str = "") -> None:
    """Serve until terminated. A child of ours also ends when its input closes, and so never outlives its parent."""
    servers: list[uvicorn.Server] = []

    def end_with_parent(pipe: int) -> None:
        os.read(pipe, 1)
        for server in servers:
            server.should_exit = True
        threading.Event().wait(_GRACE_S if servers and servers[0].started else 0)
        os._exit(0)

    if os.environ.get(CHILD_VARIABLE):
        threading.Thread(target=end_with_parent, args=[_take_input()], daemon=True).start()
    gc.disable()  # these imports make millions of lasting objects; searching them takes a third of the start
    application = _application(kind, host, folder)
    gc.freeze()
    gc.enable()
    settings = uvicorn.Config(
        application,
        host,
        int(port),
        log_level="error",
        lifespan="off" if kind == "report" else "on",
        timeout_graceful_shutdown=2,
    )
    servers.append(uvicorn.Server(settings))
    servers[0].run()
    os._exit(0 if servers[0].started else 1)  # the libraries' own exit handlers take seconds


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except ShmError as error:
        sys.exit(f"error: {error}")
