"""The Prefect task: a batch of one stage's units, done in a worker."""

from collections.abc import Sequence
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE

from shm_core.errors import StoreError
from tasks.context import Context
from tasks.ledger import FLEET
from tasks.planning import Outcome, Unit, describe, failed, is_disk_full
from tasks.stage import Stage
from tasks.working import perform

_LASTING = (FileNotFoundError, PermissionError, IsADirectoryError, NotADirectoryError)


class Batch:
    """Units of one stage. It is no dataclass, so that Prefect does not walk through it in search of futures."""

    def __init__(self, context: Context, stage: Stage, units: Sequence[Unit]) -> None:
        self.context, self.stage, self.units = context, stage, units
        self.done: dict[int, Outcome] = {}  # a retry goes on from here

    @property
    def name(self) -> str:
        """What the Prefect UI shows, such as `signals T01 2024-03-01`."""
        turbines = list(dict.fromkeys(unit.turbine for unit in self.units if unit.turbine != FLEET))
        who = turbines if len(turbines) < 3 else [f"{turbines[0]} and {len(turbines) - 1} more"]
        periods = sorted({unit.period for unit in self.units if unit.period[:4].isdigit()})
        when = periods if len(periods) < 2 else [f"{periods[0]} to {periods[-1]}"]
        return " ".join([self.stage.title, *who, *when])


class BatchFailed(Exception):
    """Some units of a batch failed or met bad input. It carries the outcomes of all."""

    def __init__(self, message: str, outcomes: list[Outcome], transient: bool, disk_full: bool) -> None:
        super().__init__(message, outcomes, transient, disk_full)
        self.outcomes, self.transient, self.disk_full = outcomes, transient, disk_full

    def __str__(self) -> str:
        return str(self.args[0])


def _is_transient(_task: Any, _run: Any, state: Any) -> bool:
    return isinstance(state.data, BatchFailed) and state.data.transient


def _run_name(parameters: dict[str, Batch]) -> str:
    return parameters["batch"].name


@task(
    name="stage",
    task_run_name=_run_name,
    cache_policy=NO_CACHE,
    persist_result=False,
    retries=2,
    retry_delay_seconds=[1, 5],
    retry_condition_fn=_is_transient,
)
def do_batch(batch: Batch) -> list[Outcome]:
    """Do each unit. One that fails does not stop the others, and fails the task once they are done."""
    outcomes, transient, disk_full = [], False, False
    for number, unit in enumerate(batch.units):
        try:
            if number not in batch.done:
                if not batch.context.store.exists:
                    raise StoreError(
                        f"{batch.context.store.folder}: a worker finds no store here. "
                        "Give every worker the site and the store at the same paths."
                    )
                batch.done[number] = perform(batch.context, batch.stage, unit)
            outcomes.append(batch.done[number])
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # a panic inside Polars is no Exception
            outcomes.append(failed(unit, describe(error)))
            disk_full = is_disk_full(error)
            if disk_full:
                break
            transient |= isinstance(error, OSError | MemoryError) and not isinstance(error, _LASTING)
    faults = [message for outcome in outcomes for message in outcome.faults]
    if faults:
        raise BatchFailed("\n".join(faults[:10]), outcomes, transient and not disk_full, disk_full)
    return outcomes
