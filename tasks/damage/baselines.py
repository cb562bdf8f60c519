"""What the damage stages share: which baseline holds when, its models, and daily evidence as a summary."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any, NotRequired, TypedDict

from shm_core.alarms.alarm import Alarm
from shm_core.alarms.unwatched import unwatched
from shm_core.damage import predictors
from shm_core.damage.persistence import Evidence
from shm_core.damage.saving import load_model, save_model
from shm_core.site import Site
from shm_core.site.damage import Detector
from shm_core.site.model import Baseline
from shm_core.store.models import ModelName, ModelVersion
from shm_core.times import midnight
from tasks.engine.context import Context
from tasks.engine.products import Models

BASELINE_NOT_IN = "the baseline is not in yet"


class DaySummary(TypedDict):
    """A day's `Evidence` in the ledger."""

    first: str
    last: str
    judged: int
    deviating: int
    unjudged: NotRequired[int]
    shares: NotRequired[dict[str, float]]
    explained: NotRequired[dict[str, int]]
    size: NotRequired[float]


class Trained(TypedDict):
    """The kinds of model that the training of one baseline gave."""

    kinds: list[str]


@dataclass(frozen=True)
class Watch:
    """The days for which one baseline of a turbine holds: from its start until the next one's."""

    turbine: str
    number: int
    baseline: Baseline
    last_day: date

    @property
    def period(self) -> str:
        """The period of a training stage."""
        return f"baseline-{self.number}"

    @property
    def ends_at(self) -> datetime | None:
        """When the next baseline starts, if there is one."""
        if self.last_day == date.max:
            return None
        return midnight(self.last_day + timedelta(days=1))

    def model_name(self, kind: str) -> ModelName:
        """The name of its model of one kind."""
        return (kind, self.turbine, *([self.period] if self.number > 1 else []))

    def holds(self, day: str) -> bool:
        """Whether it holds for a day."""
        return self.baseline.start.isoformat() <= day <= self.last_day.isoformat()

    def in_baseline(self, day: str) -> bool:
        """Whether a day is one of its healthy ones."""
        return self.baseline.start.isoformat() <= day <= self.baseline.end.isoformat()

    def unwatched(self, subject: str, sight: Mapping[date, str | None], site: Site) -> list[Alarm]:
        """A detector's `unwatched` alarms. `sight` gives, for each day with data, why it was not evaluated.

        The last day may be unfinished, so it can end such an alarm but not raise one.
        """
        last = max(sight, default=self.baseline.end)
        return unwatched(
            subject,
            [day for day, reason in sight.items() if reason is None],
            self.baseline.end + timedelta(days=1),
            last,
            reasons={day: reason for day, reason in sight.items() if reason and day < last},
            patience_days=patience_days(site),
            record_minutes=site.record_minutes,
            secondary=True,
        )


def watches(site: Site, turbine: str) -> Iterator[Watch]:
    """A turbine's baselines in order of time."""
    for number, (baseline, last_day) in enumerate(site.baseline_spans(turbine), 1):
        yield Watch(turbine, number, baseline, last_day)


def watch_of(site: Site, turbine: str, period: str) -> Watch:
    """The watch that a training period stands for."""
    return next(watch for watch in watches(site, turbine) if watch.period == period)


def patience_days(site: Site) -> int:
    """The blind days in a row that raise `unwatched`. A calm or a storm that the baseline lacks passes sooner."""
    return site.damage.persistence_days + 1


def alarm_settings(site: Site, turbine: str) -> object:
    """What all alarms of a turbine depend on."""
    return [site.damage.persistence_days, [baseline.model_dump(mode="json") for baseline in site.baselines_of(turbine)]]


def lacking(site: Site, turbine: str, *detectors: Detector) -> str | None:
    """What the site file lacks for any of `detectors` to run on a turbine."""
    usable = [detector for detector in detectors if detector in site.damage.detectors]
    if not usable:
        return f"{' or '.join(f'`{detector}`' for detector in detectors)} among the `detectors` of [damage]"
    sensors = [one for one in site.channels_of(turbine, "signals").values() if one.measures.is_sensor]
    if not {"frequencies", "fleet"}.isdisjoint(usable):
        if not sensors and not site.sources_of(turbine, "modes"):
            return "accelerometers or a `modes` source"
    elif not sensors:
        return "accelerometers or strain gauges"
    return None if site.baselines_of(turbine) else "a [baseline]"


def keep_model(
    context: Context, name: ModelName, inputs: object, model: object, loader: str, metrics: Mapping[str, float]
) -> ModelVersion:
    """Store a model and put it in use. `loader` names a function of `shm_core.damage.predictors`."""
    save = functools.partial(save_model, model)
    version = context.store.models.add(name, inputs, save, metrics=metrics, loader=f"{predictors.__name__}:{loader}")
    context.store.models.promote(version)
    return version


def in_use(context: Context, models: Models, watch: Watch, kind: str) -> ModelVersion | None:
    """The model of one kind, if its training has given one for this baseline."""
    assert models.summary is not None
    trained = context.summaries(models.summary, watch.turbine).get(watch.period, {}).get("kinds", ())
    return context.store.models.champion(watch.model_name(kind)) if kind in trained else None


def opened(version: ModelVersion) -> Any:
    """The damage model in a version."""
    return version.opened(load_model)


def summarised(evidence: Evidence) -> DaySummary:
    """Evidence as a small JSON value. The ledger holds one for each day, so a quiet day keeps only its counts."""
    summary = DaySummary(
        first=evidence.first.isoformat(),
        last=evidence.last.isoformat(),
        judged=evidence.judged,
        deviating=evidence.deviating,
        unjudged=evidence.unjudged,
    )
    if evidence.deviating and evidence.deviating >= 0.1 * evidence.judged:
        summary["shares"] = {name: round(share, 3) for name, share in evidence.shares.items()}
        summary["explained"], summary["size"] = evidence.explained, round(evidence.size, 3)
    return summary


def evidence_of(summary: DaySummary) -> Evidence:
    """What `summarised` was given."""
    return Evidence(
        datetime.fromisoformat(summary["first"]),
        datetime.fromisoformat(summary["last"]),
        summary["judged"],
        summary["deviating"],
        summary.get("shares", {}),
        summary.get("explained", {}),
        summary.get("size", 0.0),
        summary.get("unjudged", 0),
    )
