"""Batches as Prefect tasks whose work is done on Dask.

A task lives in the flow's process, where it costs milliseconds, and waits there for its worker. Running the task
itself on the worker would cost a tenth of a second and more, and every worker would have to reach Prefect.
"""

import errno
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from queue import SimpleQueue
from typing import Any, Self

import distributed
from prefect import get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.task_runners import ThreadPoolTaskRunner

from flows.runtime.cluster import await_worker, cluster
from shm_core.site.operations import Compute
from tasks.engine.batch import Batch, BatchResult, do_batch
from tasks.engine.planning import Outcome, failed

_CHECK_CLUSTER_S = 30
_MOST_THREADS = 1024


class BatchFailed(Exception):
    """Some units of a batch failed or met bad input."""


class TransientFailure(BatchFailed):
    """Some of those failures may pass, such as a network drive that did not answer."""


class _Job:
    """A batch under way. It is no dataclass, so that Prefect does not walk through it in search of futures."""

    def __init__(self, batch: Batch, client: Any) -> None:
        self.batch, self.client = batch, client
        self.outcomes: dict[tuple[str, str], Outcome] = {}
        self.last: BatchResult | None = None


def _run_name(parameters: dict[str, _Job]) -> str:
    return parameters["job"].batch.name.replace("{", "{{").replace("}", "}}")


def _may_pass(_task: Any, _run: Any, state: Any) -> bool:
    return isinstance(state.data, TransientFailure)


@task(
    name="stage",
    task_run_name=_run_name,
    cache_policy=NO_CACHE,
    persist_result=False,
    retries=2,
    retry_delay_seconds=[1, 5],
    retry_condition_fn=_may_pass,
)
def _stage(job: _Job) -> None:
    """Have a worker do the batch; on a retry, only the units whose failure may have passed."""
    batch = job.batch if job.last is None else replace(job.batch, units=job.last.transient)
    job.last = result = _on_a_worker(job.client, batch)
    job.outcomes |= {(outcome.turbine, outcome.period): outcome for outcome in result.outcomes}
    for trace in result.tracebacks:
        get_run_logger().error("%s", trace)
    if faults := [fault for outcome in job.outcomes.values() for fault in outcome.faults]:
        raise (TransientFailure if result.transient else BatchFailed)("\n".join(faults[:10]))


def _on_a_worker(client: Any, batch: Batch) -> BatchResult:
    future = client.submit(partial(do_batch, batch), pure=False)  # whole, so that Dask does not walk through it
    while True:
        try:
            result: BatchResult = future.result(timeout=_CHECK_CLUSTER_S)
            return result
        except TimeoutError:
            await_worker(client)
        except distributed.KilledWorker:
            message = "its worker died each time it was tried, perhaps for lack of memory."
            return BatchResult([failed(unit, message) for unit in batch.units])


class Workers:
    """Runs batches. No cluster is started or contacted until there is work."""

    def __init__(self, compute: Compute) -> None:
        self._compute = compute
        self._stack = ExitStack()
        self._client: Any = None
        self._threads: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def count(self) -> int:
        """How many batches can run at once."""
        if self._client is None:
            # The cluster closes first, which frees the threads that still wait for it.
            self._threads = self._stack.enter_context(ThreadPoolTaskRunner(max_workers=_MOST_THREADS))
            self._client = self._stack.enter_context(cluster(self._compute))
        return max(1, sum(self._client.nthreads().values()))

    def run(self, batches: Iterable[Batch]) -> Iterator[list[Outcome]]:
        """The outcomes of each batch as it ends. Only a few wait at a time, however long the backlog."""
        ended: SimpleQueue[tuple[Any, _Job]] = SimpleQueue()
        running, most = 0, self.count + 1
        for batch in batches:
            job = _Job(batch, self._client)
            future = self._threads.submit(_stage, {"job": job})
            future.add_done_callback(lambda done, job=job: ended.put((done, job)))
            running += 1
            if running == most:
                yield from self._outcomes(*ended.get())
                running -= 1
        for _ in range(running):
            yield from self._outcomes(*ended.get())

    def _outcomes(self, future: Any, job: _Job) -> Iterator[list[Outcome]]:
        yield list(job.outcomes.values())
        if job.last is not None and job.last.is_disk_full:
            raise OSError(errno.ENOSPC, "No space left on device")
        error = future.result(raise_on_failure=False)
        if isinstance(error, BaseException) and not isinstance(error, BatchFailed):
            raise error  # the cluster itself is at fault, so that the other batches would fare no better
