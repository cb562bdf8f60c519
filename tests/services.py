"""Real services on loopback, for the tests and the fault drills."""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import psutil
from polars.testing import assert_frame_equal

from flows.runtime.servers.child import free_port, is_listening
from shm_core.store import Store
from shm_core.store.table import all_tables

BIN = Path(sys.executable).parent


def until(condition, seconds=240, every=0.2):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still not so after {seconds} s"
        time.sleep(every)
    return value


def port():
    return free_port("127.0.0.1", 0)


@contextmanager
def process(command, log, listens=None, **options):
    """A process that is ended, with its children, when the block ends."""
    with log.open("ab") as output:
        options = {"stdout": output, "stderr": output, "stdin": subprocess.DEVNULL} | options
        running = subprocess.Popen([str(part) for part in command], start_new_session=True, **options)
    try:
        if listens:
            until(lambda: is_listening("127.0.0.1", listens) or running.poll() is not None)
            assert running.poll() is None, log.read_text()
        yield running
    finally:
        running.terminate()
        with suppress(subprocess.TimeoutExpired):
            running.wait(30)
        with suppress(ProcessLookupError):
            os.killpg(running.pid, signal.SIGKILL)
        running.wait()


def have_ended(processes):
    def has_ended(one):
        try:
            return not one.is_running() or one.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(has_ended, processes))


@contextmanager
def webhook():
    """A receiver. Gives its address, with a secret in it, and the list of what it has heard."""
    heard = []

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            heard.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(204)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Receiver) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/hook-s3cr3t", heard
        finally:
            server.shutdown()


def postgres_programs():
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    return Path(found).resolve().parent if found else None


@contextmanager
def postgres(setup, log):
    """A new PostgreSQL server on which the SQL file `setup` has run. Gives its port."""
    programs, number = postgres_programs(), port()
    owner = {"user": "postgres"} if os.geteuid() == 0 else {}  # it refuses to run as root
    with tempfile.TemporaryDirectory() as folder:
        if owner:
            shutil.chown(folder, "postgres")
        initdb = [programs / "initdb", "-D", folder, "-U", "shm", "-A", "trust", "-E", "UTF8", "--no-sync"]
        subprocess.run(initdb, check=True, capture_output=True, cwd=folder, **owner)
        server = [programs / "postgres", "-D", folder, "-h", "127.0.0.1", "-p", number, "-k", folder, "-F"]
        with process(server, log, number, cwd=folder, **owner) as running:
            where = ["-h", "127.0.0.1", "-p", str(number), "-U", "shm", "-d", "postgres"]
            until(lambda: subprocess.run([programs / "pg_isready", "-q", *where]).returncode == 0)
            subprocess.run([programs / "psql", "-q", *where, "-f", setup], check=True)
            try:
                yield number
            finally:
                running.send_signal(signal.SIGINT)  # SIGTERM would wait for its clients


def assert_same_tables(folder, other):
    one, two = Store(folder), Store(other)
    assert len(one.read("modes")) and len(one.read("fatigue"))
    for table in all_tables():
        assert_frame_equal(one.read(table), two.read(table), check_exact=True)
