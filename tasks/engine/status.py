"""What the ledger says of each stage: done, failed or skipped."""

from collections.abc import Sequence
from dataclasses import dataclass

from tasks.engine.context import Context
from tasks.engine.ledger import FLEET, faults_of, is_done
from tasks.engine.stage import Stage


@dataclass(frozen=True)
class StageStatus:
    """One stage for one turbine, or for the fleet."""

    turbine: str
    title: str
    done: int
    failed: int
    latest: str | None
    skipped: str | None
    faults: tuple[str, ...]


def status_of(context: Context, stage: Stage, turbine: str) -> StageStatus:
    """A stage's status. It counts as skipped when it has no period with a result."""
    page = context.ledger.page(stage.name, turbine)
    entries = page["periods"]
    done = [period for period, entry in entries.items() if is_done(entry)]
    faults = [f"{stage.title}: {page['error']}"] if page["error"] else []
    for period, entry in sorted(entries.items()):
        if "error" in entry:
            faults.append(f"{stage.title}{f' of {period}' if period[:4].isdigit() else ''}: {entry['error']}")
        faults += entry.get("problems", [])
    reasons = [entry["skipped"] for _, entry in sorted(entries.items()) if "skipped" in entry]
    skipped = page["skipped"] or (reasons[-1] if reasons and not done else None)
    failed = sum(bool(faults_of(entry)) for entry in entries.values()) + bool(page["error"])
    latest = max((period for period in done if period[:4].isdigit()), default=None)
    return StageStatus(turbine, stage.title, len(done), failed, latest, skipped, tuple(faults))


def statuses(context: Context, stages: Sequence[Stage], turbine: str) -> list[StageStatus]:
    """The status of a turbine's stages or, for `FLEET`, of the fleet's."""
    return [status_of(context, stage, turbine) for stage in stages if stage.fleet == (turbine == FLEET)]


def open_faults(context: Context, stages: Sequence[Stage]) -> list[str]:
    """Every failure and bad input that stands for this run's turbines, whichever run met it, each once."""
    messages: dict[str, str] = {}
    for turbine in (FLEET, *context.turbines):
        for status in statuses(context, stages, turbine):
            for fault in status.faults:
                messages.setdefault(fault, fault if turbine == FLEET else f"{turbine}: {fault}")
    return list(messages.values())
