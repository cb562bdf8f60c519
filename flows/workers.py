"""The workers of a run: a Dask cluster on this machine, or the one that the site file names."""

import errno
import logging
from asyncio import CancelledError
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from queue import Empty, SimpleQueue
from typing import Any, Self

import dask
import dask.system
import distributed
from prefect_dask import DaskTaskRunner

from shm_core.errors import ShmError
from shm_core.site.operations import Compute
from tasks.batch import Batch, BatchFailed, do_batch
from tasks.planning import Outcome, describe, failed
from tasks.secrets import redact

_WAIT_FOR_WORKERS_S = 120
_ONE_THREAD = ("OMP", "MKL", "OPENBLAS", "NUMBA")
_LOCAL_SETTINGS = {
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.allowed-failures": 2,
    "distributed.scheduler.worker-ttl": None,  # compiled code may hold a worker's interpreter for minutes
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.nanny.pre-spawn-environ": {
        **{f"{library}_NUM_THREADS": 1 for library in _ONE_THREAD},
        "POLARS_MAX_THREADS": 1,
        # Dask's own low threshold makes the allocator return every large array to the system, and fault it in again.
        "MALLOC_TRIM_THRESHOLD_": 128 << 20,
        "MALLOC_MMAP_THRESHOLD_": 32 << 20,
    },
}


class Workers:
    """Runs batches as Prefect tasks on Dask. No cluster is started or contacted until there is work."""

    def __init__(self, compute: Compute) -> None:
        self._compute = compute
        self._stack = ExitStack()
        self._runner: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def count(self) -> int:
        """How many tasks can run at once."""
        if self._compute.scheduler:
            return max(1, sum(self._started().client.nthreads().values()))
        return self._compute.workers or int(dask.system.CPU_COUNT)

    def run(self, batches: Iterable[Batch]) -> Iterator[list[Outcome]]:
        """The outcomes of each batch as it ends. Only a few batches wait at a time, however long the backlog."""
        ended: SimpleQueue[tuple[Any, Batch]] = SimpleQueue()
        running, most = 0, 3 * self.count
        for batch in batches:
            future = self._started().submit(do_batch, {"batch": batch})
            future.wrapped_future.add_done_callback(lambda _, pair=(future, batch): ended.put(pair))
            running += 1
            if running == most:
                yield from self._collect(ended)
                running -= 1
        for _ in range(running):
            yield from self._collect(ended)

    def _collect(self, ended: SimpleQueue[tuple[Any, Batch]]) -> Iterator[list[Outcome]]:
        while True:
            try:
                future, batch = ended.get(timeout=30)
                break
            except Empty:
                self._wait_for_a_worker()
        try:
            result = future.result(raise_on_failure=False)
        except distributed.KilledWorker:
            result = ShmError("its worker died each time it was tried, perhaps for lack of memory.")
        except (Exception, CancelledError) as error:
            result = error
        if not isinstance(result, BaseException):
            yield result
        elif isinstance(result, BatchFailed):
            yield result.outcomes
            if result.disk_full:
                raise OSError(errno.ENOSPC, "No space left on device")
        else:
            message = describe(result)
            yield [failed(unit, message) for unit in batch.units]

    def _started(self) -> Any:
        if self._runner is None:
            logging.getLogger("distributed").setLevel(logging.CRITICAL)
            if self._compute.scheduler:
                runner = DaskTaskRunner(address=self._compute.scheduler)
            else:
                self._stack.enter_context(dask.config.set(_LOCAL_SETTINGS))
                runner = DaskTaskRunner(cluster_kwargs=self._local_cluster())
            self._runner = self._stack.enter_context(runner)
            self._wait_for_a_worker()
        return self._runner

    def _local_cluster(self) -> dict[str, Any]:
        return {
            "n_workers": self.count,
            "threads_per_worker": 1,
            "host": "127.0.0.1",
            "memory_limit": 0,
            "silence_logs": logging.CRITICAL,
            "dashboard_address": "127.0.0.1:0",
            "scheduler_kwargs": {"dashboard": False},
        }

    def _wait_for_a_worker(self) -> None:
        try:
            self._runner.client.wait_for_workers(1, timeout=_WAIT_FOR_WORKERS_S)
        except (OSError, RuntimeError) as error:
            where = f"at {self._compute.scheduler}" if self._compute.scheduler else "on this machine"
            raise ShmError(
                redact(
                    f"No Dask worker answers {where} ({error}). Start the cluster, or mend [compute] in the site file."
                )
            ) from None
