"""The account of one run: what was done for whom, and what went wrong."""

import json
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from pydantic import BaseModel

from shm_core import __version__
from shm_core.store.files import to_json
from tasks.engine import outbox
from tasks.engine.changes import Change
from tasks.engine.context import Context
from tasks.engine.outbox import NightLetter, TurbineNight
from tasks.engine.planning import Outcome, Plan
from tasks.engine.stage import Stage


@dataclass
class Night:
    """Filled in by the steps as they go. `faults` fail the run; `remarks` are only said."""

    name: str
    started: float = field(default_factory=time.time)
    computed: Counter[str] = field(default_factory=Counter)
    seconds: dict[str, float] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    changes: list[Change] = field(default_factory=list)
    revisions: list[str] = field(default_factory=list)  # the changes of past results, in words
    is_whole: bool = False  # every stage of the pipeline was gone through
    new_alarms: int = 0
    open_alarms: int = 0
    _turbines: dict[str, TurbineNight] = field(default_factory=lambda: defaultdict(TurbineNight))
    _counts: dict[str, dict[str, float]] = field(default_factory=lambda: defaultdict(lambda: defaultdict(float)))
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def planned(self, stage: Stage, plan: Plan) -> None:
        """Note the settings with which a turbine's units run."""
        if plan.units and plan.units[0].settings is not None and not stage.presents:
            settings = json.loads(to_json(_with_defaults(plan.units[0].settings)))
            with self._lock:
                self._turbines[plan.turbine].params[stage.name] = settings

    def finished(self, stage: Stage, outcomes: Iterable[Outcome]) -> None:
        """Note the units of a batch, and add their counts up."""
        with self._lock:
            for outcome in outcomes:
                self.computed[stage.title] += 1
                self.changes += outcome.changes
                if not stage.presents:
                    self._turbines[outcome.turbine].failed |= bool(outcome.faults)
                    for name, count in outcome.counts.items():
                        self._counts[outcome.turbine][f"{stage.name}.{name}"] += count

    def post(self, context: Context, note: str, results: Mapping[str, Mapping[str, float]]) -> None:
        """Leave the night in the outbox, for MLflow. `results` are each turbine's engineering results."""
        settings = context.site.model_dump(mode="json", exclude={"sources", "turbines", "turbine_types", "compute"})
        asked = {"from": context.first_day, "to": context.last_day, "turbines": context.only, "force": context.force}
        totals = {
            "computed": self.computed.total(),
            "faults": len(self.faults),
            "new_alarms": self.new_alarms,
            "open_alarms": self.open_alarms,
        }
        for turbine, work in self._turbines.items():
            work.metrics = [(name, x, 0) for name, x in {**self._counts[turbine], **results.get(turbine, {})}.items()]
        letter = NightLetter(
            name=self.name,
            flow_run=context.run,
            note=note,
            started_ms=round(self.started * 1000),
            ended_ms=round(time.time() * 1000),
            failed=bool(self.faults),
            params={"site": settings, "asked": asked, "windshm": __version__},
            metrics=totals | {f"seconds.{name}": seconds for name, seconds in self.seconds.items()},
            turbines=self._turbines,
        )
        outbox.send(context.store, letter, str(letter.started_ms))


def _with_defaults(settings: object) -> object:
    """Fingerprints leave the defaults out, but a reader of MLflow wants to see them."""
    if isinstance(settings, dict):
        return {name: _with_defaults(value) for name, value in settings.items()}
    return settings.model_dump(mode="json") if isinstance(settings, BaseModel) else settings
