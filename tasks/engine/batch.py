"""A batch of one stage's units, as a worker does it. Workers need neither Prefect nor MLflow."""

import traceback
from collections.abc import Sequence
from dataclasses import dataclass, field

from shm_core.errors import ShmError
from shm_core.store.periods import is_dated
from tasks.engine.context import Context
from tasks.engine.ledger import FLEET
from tasks.engine.lock import check_holder
from tasks.engine.planning import Outcome, Unit, describe, failed, is_disk_full
from tasks.engine.secrets import redact
from tasks.engine.stage import Stage
from tasks.engine.working import perform

_LASTING = (FileNotFoundError, PermissionError, IsADirectoryError, NotADirectoryError)


@dataclass(frozen=True)
class Batch:
    """Units of one stage."""

    context: Context
    stage: Stage
    units: Sequence[Unit]

    @property
    def name(self) -> str:
        """What the Prefect UI shows, such as `conditions T01 2024-03`."""
        turbines = list(dict.fromkeys(unit.turbine for unit in self.units if unit.turbine != FLEET))
        who = turbines if len(turbines) < 3 else [f"{turbines[0]} and {len(turbines) - 1} more"]
        periods = sorted({unit.period for unit in self.units if is_dated(unit.period)})
        when = periods if len(periods) < 2 else [f"{periods[0]} to {periods[-1]}"]
        return " ".join([self.stage.title, *who, *when])


@dataclass
class BatchResult:
    """The outcomes, the units whose failure may pass, and the tracebacks of unforeseen errors."""

    outcomes: list[Outcome] = field(default_factory=list)
    transient: list[Unit] = field(default_factory=list)
    tracebacks: list[str] = field(default_factory=list)
    is_disk_full: bool = False


def do_batch(batch: Batch) -> BatchResult:
    """Do each unit. One that fails does not stop the others, unless the disk is full."""
    result = BatchResult()
    for unit in batch.units:
        try:
            check_holder(batch.context.store, batch.context.run)
            result.outcomes.append(perform(batch.context, batch.stage, unit))
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # a panic inside Polars is no Exception
            result.outcomes.append(failed(unit, describe(error)))
            if is_disk_full(error):
                return BatchResult(result.outcomes, is_disk_full=True)
            if isinstance(error, OSError | MemoryError) and not isinstance(error, _LASTING):
                result.transient.append(unit)
            elif not isinstance(error, ShmError):
                result.tracebacks.append(redact(traceback.format_exc()))
    return result
