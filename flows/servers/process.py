"""One server as a child process: `python -m flows.servers.process KIND HOST PORT [FOLDER]`.

It ends when its standard input closes, so that it never outlives the process that started it.
"""

import os
import sys
import threading
from typing import Any

import uvicorn

from flows.servers.guard import Guard
from shm_core.access import password_for

_GRACE_S = 10


def _application(kind: str, host: str, folder: str) -> Any:
    password = password_for(host)
    if kind == "prefect":
        from prefect.server.api.server import create_app

        return Guard(create_app(final=True), host, None)  # Prefect asks for the password itself
    if kind == "mlflow":
        from mlflow.server.fastapi_app import app

        return Guard(app, host, password)
    from starlette.staticfiles import StaticFiles

    return Guard(StaticFiles(directory=folder, html=True, check_dir=False), host, password)


def main(kind: str, host: str, port: str, folder: str = "") -> None:
    """Serve until standard input closes."""
    servers: list[uvicorn.Server] = []

    def end_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        for server in servers:
            server.should_exit = True
        threading.Event().wait(_GRACE_S if servers and servers[0].started else 0)
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
    settings = uvicorn.Config(
        _application(kind, host, folder),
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
    main(*sys.argv[1:])
