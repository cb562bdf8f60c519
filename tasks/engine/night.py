"""The account of one run: what was done for whom, and what went wrong."""

import time
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from pydantic import BaseModel

from shm_core import __version__
from shm_core.store.files import write_json
from shm_core.store.periods import bounds, is_dated
from tasks.engine import outbox
from tasks.engine.context import Context
from tasks.engine.planning import Outcome, Plan
from tasks.engine.stage import Stage


@dataclass
class _Work:
    params: dict[str, Any] = field(default_factory=dict)
    metrics: list[tuple[str, float, int]] = field(default_factory=list)
    failed: bool = False


@dataclass
class Night:
    """Filled in as the stages go. `faults` fail the run; `remarks` are only said."""

    name: str
    started: float = field(default_factory=time.time)
    computed: Counter[str] = field(default_factory=Counter)
    seconds: dict[str, float] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    is_whole: bool = False  # every stage of the pipeline was gone through
    new_alarms: int = 0
    open_alarms: int = 0
    _turbines: dict[str, _Work] = field(default_factory=lambda: defaultdict(_Work))

    def planned(self, stage: Stage, plan: Plan) -> None:
        """Note the settings with which a turbine's units run."""
        if plan.units and plan.units[0].settings is not None and not stage.presents:
            self._turbines[plan.turbine].params[stage.name] = _with_defaults(plan.units[0].settings)

    def finished(self, stage: Stage, outcomes: Iterable[Outcome]) -> None:
        """Note the units of a batch. A metric's step is its period's first day, as in 20240301."""
        for outcome in outcomes:
            self.computed[stage.title] += 1
            if not stage.presents:
                work = self._turbines[outcome.turbine]
                step = int(f"{bounds(outcome.period)[0]:%Y%m%d}") if is_dated(outcome.period) else 0
                work.metrics += [(f"{stage.name}.{name}", x, step) for name, x in outcome.counts.items()]
                work.failed |= bool(outcome.faults)

    def post(self, context: Context, note: str) -> None:
        """Leave the night in the outbox, for MLflow."""
        settings = context.site.model_dump(mode="json", exclude={"sources", "turbines", "turbine_types", "compute"})
        asked = {
            "from": context.first_day,
            "to": context.last_day,
            "turbines": context.only,
            "force": context.force,
        }
        totals = {
            "computed": self.computed.total(),
            "faults": len(self.faults),
            "new_alarms": self.new_alarms,
            "open_alarms": self.open_alarms,
        }
        letter = {
            "name": self.name,
            "flow_run": context.run,
            "note": note,
            "started_ms": round(self.started * 1000),
            "ended_ms": round(time.time() * 1000),
            "failed": bool(self.faults),
            "params": {"site": settings, "asked": asked, "windshm": __version__},
            "metrics": totals | {f"seconds.{name}": seconds for name, seconds in self.seconds.items()},
            "turbines": self._turbines,
        }
        path = outbox.folder(context.store) / "nights" / f"{letter['started_ms']}.json"
        write_json(path, letter, context.store.scratch)


def _with_defaults(settings: Any) -> Any:
    """Fingerprints leave the defaults out, but a reader of MLflow wants to see them."""
    if isinstance(settings, dict):
        return {name: _with_defaults(value) for name, value in settings.items()}
    return settings.model_dump(mode="json") if isinstance(settings, BaseModel) else settings
