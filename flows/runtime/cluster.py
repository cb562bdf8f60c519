"""The workers of a run: a Dask cluster on this machine, or the one that the site file names."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import dask
import dask.system
from distributed import Client
from prefect_dask import DaskTaskRunner

from shm_core.errors import ShmError
from shm_core.site.operations import Compute
from tasks.engine.secrets import redact

_WAIT_FOR_WORKERS_S = 120
_LOCAL_SETTINGS = {
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.allowed-failures": 2,
    "distributed.scheduler.worker-ttl": None,  # compiled code may hold a worker's interpreter for minutes
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.nanny.pre-spawn-environ": {
        **{f"{library}_NUM_THREADS": 1 for library in ("OMP", "MKL", "OPENBLAS", "NUMBA")},
        "POLARS_MAX_THREADS": 1,
        # Dask's own low threshold makes the allocator give every large array back, and fault it in again.
        "MALLOC_TRIM_THRESHOLD_": 128 << 20,
        "MALLOC_MMAP_THRESHOLD_": 32 << 20,
    },
}


@contextmanager
def cluster(compute: Compute) -> Iterator[Client]:
    """A Dask client with at least one worker."""
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    local = {
        "n_workers": compute.workers or dask.system.CPU_COUNT,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "memory_limit": 0,
        "silence_logs": logging.CRITICAL,
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    runner = DaskTaskRunner(address=compute.scheduler) if compute.scheduler else DaskTaskRunner(cluster_kwargs=local)
    with nullcontext() if compute.scheduler else dask.config.set(_LOCAL_SETTINGS), runner:
        try:
            client = runner.client
        except (OSError, ValueError) as error:
            raise _no_worker(error) from None
        await_worker(client)
        yield client


def await_worker(client: Client) -> None:
    """Return once the cluster has a worker, so that a cluster that lost them all does not hold a run for ever."""
    try:
        client.wait_for_workers(1, timeout=_WAIT_FOR_WORKERS_S)
    except (OSError, RuntimeError) as error:
        raise _no_worker(error) from None


def _no_worker(error: Exception) -> ShmError:
    return ShmError(
        redact(f"No Dask worker answers ({error}). Start the cluster, or correct [compute] in the site file.")
    )
