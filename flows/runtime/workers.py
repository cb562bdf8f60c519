"""Batches as Prefect tasks whose work is done on Dask.

A task lives in the flow's process, where it costs milliseconds, and waits there for its worker. Running the task
itself on the worker would cost a tenth of a second and more, and every worker would have to reach Prefect.
"""

import errno
import logging
import threading
import time
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from queue import Empty, SimpleQueue
from typing import Self

import distributed
from prefect import State, Task, get_run_logger, tags, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas import TaskRun
from prefect.futures import PrefectFuture
from prefect.task_runners import ThreadPoolTaskRunner

from flows.runtime.cluster import await_worker, cluster
from flows.runtime.progress import LINE_EVERY_S, say
from flows.runtime.relay import TOPIC, do_and_relay
from shm_core.errors import ShmError
from shm_core.site.operations import Compute
from tasks.engine.batch import Batch, BatchResult, do_batch, findings, reasons
from tasks.engine.ledger import FLEET
from tasks.engine.planning import Outcome, failed

_CHECK_CLUSTER_S = 30
_RELAY_EVERY_S = 5  # on the terminal; the task's log has every line
_MOST_THREADS = 1024
_MOST_FAULTS = 10


class BatchFailed(Exception):
    """Some units of a batch failed or met bad input."""


class TransientFailure(BatchFailed):
    """Some of those failures may pass, such as a network drive that did not answer."""


class _Job:
    """A batch under way. It is no dataclass, so that Prefect does not walk through it in search of futures."""

    def __init__(self, batch: Batch, client: distributed.Client | None) -> None:
        self.batch, self.client, self.key = batch, client, uuid.uuid4().hex
        self.outcomes: dict[tuple[str, str], Outcome] = {}
        self.last: BatchResult | None = None
        self.logger: logging.Logger | logging.LoggerAdapter | None = None

    def check_disk(self) -> None:
        if self.last is not None and self.last.is_disk_full:
            raise OSError(errno.ENOSPC, "No space left on device")


def _literal(name: str) -> str:
    """Prefect fills a task's name in as a template."""
    return name.replace("{", "{{").replace("}", "}}")


def _may_pass(_task: Task, _run: TaskRun, state: State) -> bool:
    return isinstance(state.data, TransientFailure)


@task(
    name="stage",
    task_run_name=lambda parameters: _literal(parameters["job"].batch.name),
    cache_policy=NO_CACHE,
    persist_result=False,
    retries=2,
    retry_delay_seconds=[1, 5],
    retry_condition_fn=_may_pass,
)
def _stage(job: _Job) -> None:
    """Have a worker do the batch; on a retry, only the units whose failure may have passed."""
    batch = job.batch if job.last is None else replace(job.batch, units=job.last.transient)
    job.logger = logger = get_run_logger()
    logger.info("%s", reasons(batch.units))
    job.last = result = _on_a_worker(job.client, job.key, batch) if job.client else do_batch(batch)
    job.outcomes |= {(outcome.turbine, outcome.period): outcome for outcome in result.outcomes}
    logger.info("%s", findings(result.outcomes))
    for trace in result.tracebacks:
        logger.error("%s", trace)
    faults = [fault for outcome in job.outcomes.values() for fault in outcome.faults]
    if faults and (result.transient or len(job.batch.turbines) < 2):  # else `show_failure` names the turbine
        raise (TransientFailure if result.transient else BatchFailed)("\n".join(faults[:_MOST_FAULTS]))


@task(
    name="failure",
    task_run_name=lambda parameters: _literal(parameters["name"]),
    cache_policy=NO_CACHE,
    persist_result=False,
)
def _failure(name: str, message: str) -> None:
    raise BatchFailed(message)


def do_here(batch: Batch) -> list[Outcome]:
    """Do a batch as a task in this process."""
    job = _Job(batch, None)
    with tags(*batch.turbines):
        _stage(job, return_state=True)
    job.check_disk()
    return list(job.outcomes.values())


def show_failure(title: str, turbine: str, faults: Sequence[str]) -> None:
    """Give a failed task of its own to a turbine whose faults no task of this run bears by itself."""
    with tags(*([] if turbine == FLEET else [turbine])):
        _failure(f"{title} {turbine}".strip(), "\n".join(faults[:_MOST_FAULTS]), return_state=True)


def _on_a_worker(client: distributed.Client, key: str, batch: Batch) -> BatchResult:
    # As one partial, so that Dask does not walk through the batch.
    future = client.submit(partial(do_and_relay, batch, key), pure=False)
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
    """Runs the batches of all steps. No cluster is started or contacted until there is work."""

    def __init__(self, compute: Compute) -> None:
        self._compute = compute
        self._stack, self._starting = ExitStack(), threading.Lock()
        self._threads = ThreadPoolTaskRunner(max_workers=_MOST_THREADS)
        self._client: distributed.Client | None = None
        self._jobs: dict[str, _Job] = {}
        self._is_closed = False
        self._told = time.monotonic()

    def __enter__(self) -> Self:
        self._stack.enter_context(self._threads)  # the cluster closes first, which frees the threads that wait for it
        return self

    def __exit__(self, *_: object) -> None:
        with self._starting:
            self._is_closed = True
        self._stack.close()

    @property
    def count(self) -> int:
        """How many batches can run at once."""
        return max(1, sum(self._connected().nthreads().values()))

    def run(self, batches: Iterable[Batch]) -> Iterator[tuple[Batch | None, list[Outcome]]]:
        """Each batch with its outcomes as it ends, and `None` now and then while none does.

        Only a few wait at a time, however long the backlog.
        """
        ended: SimpleQueue[tuple[PrefectFuture, _Job]] = SimpleQueue()
        running, most = 0, self.count + 1
        for batch in batches:
            job = _Job(batch, self._connected())
            self._jobs[job.key] = job
            with tags(*batch.turbines):
                future = self._threads.submit(_stage, {"job": job})
            future.add_done_callback(lambda done, job=job: ended.put((done, job)))
            running += 1
            if running == most:
                yield from self._next(ended)
                running -= 1
        for _ in range(running):
            yield from self._next(ended)

    def _connected(self) -> distributed.Client:
        with self._starting:
            if self._is_closed:
                raise ShmError("The run was stopped.")
            if self._client is None:
                self._client = self._stack.enter_context(cluster(self._compute))
                self._client.subscribe_topic(TOPIC, self._relay)
            return self._client

    def _relay(self, event: tuple[float, tuple[str, int, str]]) -> None:
        key, level, message = event[1]
        if level >= logging.WARNING:
            say(f"warning: {message}")
        elif time.monotonic() - self._told > _RELAY_EVERY_S:
            self._told = time.monotonic()
            say(message)
        if (job := self._jobs.get(key)) and job.logger:
            job.logger.log(level, "%s", message)

    def _next(self, ended: SimpleQueue[tuple[PrefectFuture, _Job]]) -> Iterator[tuple[Batch | None, list[Outcome]]]:
        while True:
            try:
                future, job = ended.get(timeout=LINE_EVERY_S / 4)
                break
            except Empty:
                yield None, []
        del self._jobs[job.key]
        yield job.batch, list(job.outcomes.values())
        job.check_disk()
        error = future.result(raise_on_failure=False)
        if isinstance(error, BaseException) and not isinstance(error, BatchFailed):
            raise error  # the cluster itself is at fault, so that the other batches would fare no better
