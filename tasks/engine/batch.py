"""A batch of one stage's units, as a worker does it. Workers need neither Prefect nor MLflow."""

import traceback
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from shm_core.errors import ShmError
from shm_core.names import some
from shm_core.store.periods import ALL, is_dated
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
    def turbines(self) -> list[str]:
        """Whose units they are; nobody's for a stage of the whole fleet."""
        return list(dict.fromkeys(unit.turbine for unit in self.units if unit.turbine != FLEET))

    @property
    def name(self) -> str:
        """What the Prefect UI shows, such as `conditions T01 2024-03`."""
        turbines = self.turbines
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


def reasons(units: Sequence[Unit]) -> str:
    """Why units are due, as a line for each reason."""
    names = defaultdict(list)
    for unit in units:
        names[unit.reason].append(f"{unit.turbine or 'the fleet'} {'' if unit.period == ALL else unit.period}".strip())
    return "\n".join(f"Due because {reason}: {some(own, 6)}." for reason, own in names.items())


def findings(outcomes: Sequence[Outcome]) -> str:
    """What units found, as a line for each turbine."""
    by_turbine = defaultdict(list)
    for outcome in outcomes:
        by_turbine[outcome.turbine].append(outcome)
    return "\n".join(f"{turbine or 'The fleet'}: {_found(own)}" for turbine, own in by_turbine.items())


def _found(outcomes: Sequence[Outcome]) -> str:
    counts: Counter[str] = Counter()
    rows: Counter[str] = Counter()
    for outcome in outcomes:
        counts.update({name.replace("_", " "): round(count) for name, count in outcome.counts.items()})
        rows.update(outcome.rows)
    sentences = [", ".join(f"{count:,} {name}" for name, count in counts.items())]
    if +rows:
        sentences.append("stored rows: " + ", ".join(f"{count:,} of `{name}`" for name, count in (+rows).items()))
    sentences += dict.fromkeys(f"skipped, because {one.entry['skipped']}" for one in outcomes if "skipped" in one.entry)
    sentences += [f"failed: {fault}" for outcome in outcomes for fault in outcome.faults][:3]
    return (
        "; ".join(sentence.removesuffix(".") for sentence in sentences if sentence) + "."
        if any(sentences)
        else "done, with no rows to store."
    )
