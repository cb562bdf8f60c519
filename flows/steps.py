"""Running the graph: each step is a Prefect subflow, which starts as soon as those before it have ended."""

import contextvars
import threading
import traceback
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field, replace

from prefect import State, flow, get_run_logger
from prefect.states import Completed, Failed

from flows.fan_out import fan_out
from flows.runtime.prefect_internals import as_edge
from flows.runtime.workers import Workers
from shm_core.names import some
from tasks.engine.context import Context
from tasks.engine.graph import Graph, Step
from tasks.engine.ledger import FLEET
from tasks.engine.night import Night
from tasks.engine.secrets import redact


def run_graph(context: Context, graph: Graph, night: Night, after_stage: Callable[[], object]) -> None:
    """Bring every step up to date. A failed turbine stops nothing; an error of the run itself is raised."""
    # The workers close first, so that on Ctrl-C the steps' threads have nothing left to wait for.
    with ThreadPoolExecutor(len(graph.steps)) as threads, Workers(context.site.compute) as workers:
        run = _Run(context, workers, night, after_stage)
        started: dict[str, Future[State]] = {}
        while True:
            ended = {name: future.result() for name, future in started.items() if future.done()}
            if len(ended) == len(graph.steps):
                break
            for step in graph.steps:
                before = [one.name for one in graph.upstream(step)]
                if step.name not in started and not run.errors and all(name in ended for name in before):
                    started[step.name] = run.start(threads, step, [ended[name] for name in before])
            if not (running := [future for name, future in started.items() if name not in ended]):
                break
            wait(running, return_when=FIRST_COMPLETED)
    if run.errors:
        raise run.errors[0]


@dataclass(frozen=True)
class _Run:
    context: Context
    workers: Workers
    night: Night
    after_stage: Callable[[], object]
    errors: list[Exception] = field(default_factory=list)

    def start(self, threads: ThreadPoolExecutor, step: Step, before: Sequence[State]) -> Future[State]:
        """Return once Prefect knows the subflow: it numbers them by a counter that two threads must not share."""
        is_known = threading.Event()

        @flow(name="step", flow_run_name=step.name)
        def subflow() -> State:
            is_known.set()
            return self._do(step)

        def call() -> State:
            state = subflow(wait_for=[as_edge(one) for one in before], return_state=True)
            if not is_known.is_set():
                raise RuntimeError(f"Prefect did not start the step {step.name}: {state.message}")
            return state

        future = threads.submit(contextvars.copy_context().run, call)
        future.add_done_callback(lambda _: is_known.set())
        is_known.wait()
        return future

    def _do(self, step: Step) -> State:
        context = replace(self.context)  # a copy has its own cache of the ledger
        failing: dict[str, tuple[str, ...]] = {}
        get_run_logger().info("%s", step.description)
        try:
            for stage in step.stages:
                failing |= fan_out(context, stage, self.workers, self.night)
                self.after_stage()
        except Exception as error:
            get_run_logger().error("%s", redact(traceback.format_exc()))
            self.errors.append(error)
            return Failed(message="The run stopped early.")
        if failing:
            turbines = [name for name in failing if name != FLEET]
            whose = f"Failed for {some(turbines)}. " if turbines else ""
            return Failed(message=f"{whose}{next(iter(failing.values()))[0]}"[:2000])
        done = sum(self.night.computed[stage.title] for stage in step.stages)
        return Completed(message=f"Brought {done} results up to date." if done else "Nothing was new.")
