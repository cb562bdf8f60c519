"""One run at a time on a store. The system holds the lock, so it ends with its process, however that ends."""

import json
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from shm_core.errors import StoreError
from shm_core.store import Store
from shm_core.store.files import write_json


@contextmanager
def waiting(store: Store, on_wait: Callable[[str], None]) -> Iterator[None]:
    """Wait until no run uses the store, and keep others out of it."""
    lock = FileLock(store.folder / "lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        on_wait(f"Another run is using {store.folder}; waiting for it to end.")
        lock.acquire(poll_interval=0.5)
    try:
        yield
    finally:
        lock.release()


@contextmanager
def holding(store: Store, run: str, on_wait: Callable[[str], None]) -> Iterator[str | None]:
    """Wait for the store and hold it for `run`. Gives the run before it, if that one never let go."""
    with waiting(store, on_wait):
        interrupted = holder(store)
        shutil.rmtree(store.scratch, ignore_errors=True)
        write_json(_holder_file(store), run, store.scratch)
        try:
            yield interrupted
        finally:
            _holder_file(store).unlink(missing_ok=True)


def holder(store: Store) -> str | None:
    """The run that took the store last and has not let go: it is under way, or was killed."""
    try:
        return str(json.loads(_holder_file(store).read_bytes()))
    except (FileNotFoundError, ValueError):
        return None


def check_holder(store: Store, run: str | None) -> None:
    """Stop a worker that has outlived its run, before it writes over a later run's results."""
    if run is not None and holder(store) != run:
        raise StoreError(
            f"{store.folder}: this worker does not see the store as its run holds it. Either the run has ended, "
            "or the worker lacks the store: give every worker the site and the store at the same paths."
        )


def _holder_file(store: Store) -> Path:
    return store.folder / "holder.json"
