"""Running a flow from the command line."""

import gc
import os
import shutil
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Unpack

from flows.cli.arguments import Parameters
from flows.cli.output import say
from flows.runtime.prefect_internals import flush
from flows.runtime.servers.embedded import prefect_for_a_run
from shm_core.errors import ShmError
from shm_core.store import Store
from tasks.engine.context import Context
from tasks.engine.planning import is_disk_full
from tasks.engine.secrets import redact
from tasks.publishing.connection import connect

_LEAST_FREE_BYTES = 2_000_000


def launch(name: str, site: Path, store: Path | None, **parameters: Unpack[Parameters]) -> int:
    """Run the flow `name` of `flows.nightly`, and give the exit code."""
    first, last = parameters.get("first_day"), parameters.get("last_day")
    context = Context.open(site, store, only=tuple(parameters.get("turbines", ())), first_day=first, last_day=last)
    context.store.create()
    external = os.environ.get("PREFECT_API_URL")
    try:
        with prefect_for_a_run(context.store, say) as wait:
            nightly = _import_flows(context.store)  # while the server starts
            wait()
            where = {"site": str(context.site_file), "store": str(context.store.folder)}
            state = getattr(nightly, name)(**where, **parameters, return_state=True)
            flush()
    except Exception as error:
        say(f"error: {_explain(error, context.store, external)}")
        return 1
    if not state.is_completed() and isinstance(state.data, BaseException):
        say(f"error: {_explain(state.data, context.store, external)}")
    return 0 if state.is_completed() else 1


def _import_flows(store: Store) -> ModuleType:
    gc.disable()  # as in the server's process
    try:
        from flows import nightly

        if not os.environ.get("MLFLOW_TRACKING_URI"):
            with suppress(Exception):  # the flow reports an MLflow that cannot be opened
                connect(store)
    finally:
        gc.freeze()
        gc.enable()
    return nightly


def _explain(error: BaseException, store: Store, external: str | None) -> str:
    if is_disk_full(error) or shutil.disk_usage(store.folder).free < _LEAST_FREE_BYTES:
        return f"The disk of {store.folder} is full. Free some space and run again; all that was stored is intact."
    if isinstance(error, ShmError):
        return str(error)
    remedy = (
        "Start it, or unset PREFECT_API_URL to use the store's own." if external else f"See {store.folder / 'logs'}."
    )
    return redact(f"The run could not go on with its Prefect server ({type(error).__name__}: {error}). {remedy}")
