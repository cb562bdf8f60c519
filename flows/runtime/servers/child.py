"""Starting, awaiting and stopping a server process."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Self

from shm_core.errors import ShmError, SiteError
from tasks.engine.secrets import redact

CHILD_VARIABLE = "SHM_SERVER_IS_CHILD"
EXPERIMENT_VARIABLE = "SHM_MLFLOW_EXPERIMENT"  # the one on which the MLflow UI opens
_START_S = 300


class Server:
    """A server that starts at once, in the background. Port 0 takes a free one."""

    def __init__(
        self, kind: str, host: str, port: int, *, log: Path, environment: Mapping[str, str], folder: str = ""
    ) -> None:
        self.kind, self.host, self.port, self._log = kind, host, free_port(host, port), log
        log.parent.mkdir(exist_ok=True)
        with log.open("wb") as output:
            self._process = subprocess.Popen(
                # -P keeps the working folder, with any `tasks.py` in it, off the import path.
                [sys.executable, "-P", "-m", "flows.runtime.servers.process", kind, host, str(self.port), folder],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                env={**os.environ, **environment, CHILD_VARIABLE: "1"},
                # Ctrl-C must reach the run first, which still needs the server. Each system heeds one of the two.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        assert self._process.stdin is not None
        self._process.stdin.close()
        try:
            self._process.wait(20)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    @property
    def url(self) -> str:
        """Where this machine reaches it."""
        return url_of(_reachable(self.host), self.port)

    def wait(self) -> None:
        """Wait until it listens."""
        deadline = time.monotonic() + _START_S
        while not is_listening(_reachable(self.host), self.port):
            self.check()
            if time.monotonic() > deadline:
                raise ShmError(f"The {self.kind} server did not start within {_START_S} s. See {self._log}.")
            time.sleep(0.05)

    def check(self) -> None:
        """Raise if it has ended."""
        if self._process.poll() is not None:
            lines = self._log.read_text(errors="replace").splitlines()
            last = next((line for line in reversed(lines) if "Error" in line), "".join(lines[-1:]))
            raise ShmError(redact(f"The {self.kind} server ended: {last[:300]} (see {self._log})"))


def url_of(host: str, port: int) -> str:
    """The address of a server."""
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def is_listening(host: str, port: int) -> bool:
    """Whether something accepts connections there."""
    try:
        socket.create_connection((host, port), timeout=2).close()
    except OSError:
        return False
    return True


def free_port(host: str, port: int) -> int:
    """`port` if it can be bound, or for 0 any that can."""
    try:
        with socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else error
        raise SiteError(f"Cannot listen on {host}, port {port}: {reason}. Choose another port or host.") from None


def _reachable(host: str) -> str:
    return {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
