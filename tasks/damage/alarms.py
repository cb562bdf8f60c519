"""The `novelty` and `deviating_cells` alarms, from each detector's daily evidence."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import polars as pl

from shm_core.damage.persistence import Episode, Evidence, closed, episodes, spells
from shm_core.damage.suspects import SEVERAL, UNCLEAR, Layout, culprit
from shm_core.site import Site
from shm_core.store.files import fingerprint
from shm_core.store.periods import ALL
from shm_core.store.schemas.alarms import ALARMS
from shm_core.store.schemas.damage import DETECTOR_DAYS, FLEET_CELLS
from shm_core.times import midnight
from tasks.damage.baselines import Watch, evidence_of, lacking, opened, watches
from tasks.damage.novelty import NOVELTY_EVIDENCE, novelty_versions
from tasks.damage.novelty_training import NOVELTY_MODELS
from tasks.damage.signals import SIGNAL_EVIDENCE, SIGNAL_MODELS, signal_version
from tasks.engine.context import Context
from tasks.engine.stage import Result, Skipped, Stage

_WINDOW_LIMIT = 0.5  # the share of a day's windows that may deviate
_SEEN = {
    "frequencies": "The natural frequencies were novel in {} records",
    "spectra": "The spectra were novel in {} records",
    "snapshots": "The spectra were novel in {} snapshots",
    "hits": "The response to the actuator was novel in {} hits",
    "sensors": "The sensors did not move together as in the baseline in {} windows",
    "snapshot sensors": "The sensors did not move together as in the baseline in {} windows",
}
_VERDICTS = {
    SEVERAL: "No single sensor explains it.",
    UNCLEAR: "These sensors cannot tell a fault of their own from a change in the structure.",
}


@dataclass(frozen=True)
class _Series:
    """One detector's days under one baseline."""

    watch: Watch
    kind: str
    detector: str
    days: list[Evidence]
    limit: float
    layout: Layout | None

    def subject(self, evidence: Evidence) -> str:
        return culprit(self.layout, evidence.explained, evidence.deviating) if self.layout else self.detector


class DamageAlarms(Stage):
    """Goes through the whole history of daily evidence, which is small."""

    name, title = "damage_alarms", "alarms of novelty and deviating cells"
    reads = (NOVELTY_EVIDENCE, SIGNAL_EVIDENCE, FLEET_CELLS, NOVELTY_MODELS, SIGNAL_MODELS)
    writes = (ALARMS, DETECTOR_DAYS)

    def lacks(self, site: Site, turbine: str) -> str | None:
        return lacking(site, turbine, "frequencies", "spectra", "sensors", "fleet")

    def settings(self, context: Context, turbine: str) -> object:
        baselines = [baseline.model_dump(mode="json") for baseline in context.site.baselines_of(turbine)]
        return {"persistence_days": context.site.damage.persistence_days, "baselines": baselines}

    def plan(self, context: Context, turbine: str) -> Mapping[str, Any]:
        evidence = [
            context.summaries(NOVELTY_EVIDENCE, turbine),
            context.summaries(SIGNAL_EVIDENCE, turbine),
            context.stamps("fleet_cells", turbine),
        ]
        if not any(evidence):
            raise Skipped("no damage detector has judged anything yet")
        models = [version.version for _, _, version in novelty_versions(context, turbine)]
        models += [one.version for watch in watches(context.site, turbine) if (one := signal_version(context, watch))]
        return {ALL: {"evidence": fingerprint(evidence), "models": models}}

    def run(self, context: Context, turbine: str, period: str, inputs: Any) -> Result:
        persistence = context.site.damage.persistence_days
        alarms, days = [], []
        for series in _series(context, turbine):
            days += [_day_row(series, day) for day in series.days]
            watched = spells(day for day in series.days if day.first.date() > series.watch.baseline.end)
            for episode in _episodes(series.watch, watched, series.limit, persistence, series.subject):
                alarms.append(_alarm(series.kind, episode, _message(series, episode)))
        alarms += _fleet_alarms(context, turbine)
        return Result(tables={"alarms": ALARMS.frame(alarms), "detector_days": DETECTOR_DAYS.frame(days)})


def _series(context: Context, turbine: str) -> Iterator[_Series]:
    months = dict(sorted(context.summaries(NOVELTY_EVIDENCE, turbine).items()))
    for watch, kind, version in novelty_versions(context, turbine):
        model, summaries = opened(version), [day for month in months.values() for day in month.get(kind, ())]
        yield _Series(watch, "novelty", kind, _within(watch, summaries), model.limit, model.layout)
    days = dict(sorted(context.summaries(SIGNAL_EVIDENCE, turbine).items()))
    for watch in watches(context.site, turbine):
        signals = signal_version(context, watch)
        for recording, model in opened(signals).items() if signals else ():
            if model.windows:
                own = _within(watch, [day[recording] for day in days.values() if recording in day])
                detector = "sensors" if recording == "continuous" else "snapshot sensors"
                yield _Series(watch, "deviating_cells", detector, own, _WINDOW_LIMIT, model.windows.layout)


def _within(watch: Watch, summaries: Sequence[Mapping[str, Any]]) -> list[Evidence]:
    return [evidence_of(summary) for summary in summaries if watch.holds(summary["first"][:10])]


def _episodes(
    watch: Watch,
    evidence: Sequence[Evidence],
    limit: float,
    persistence: int,
    subject: Callable[[Evidence], str],
) -> list[Episode]:
    """The alarms under one baseline. The next one, set after a repair, clears them."""
    found = episodes(evidence, limit=limit, persistence=persistence, subject_of=subject)
    return closed(found, watch.ends_at) if watch.ends_at else found


def _fleet_alarms(context: Context, turbine: str) -> Iterator[dict[str, Any]]:
    persistence = context.site.damage.persistence_days
    last_record = timedelta(days=1, minutes=-context.site.record_minutes)
    for (mode,), rows in context.store.read("fleet_cells", turbine).partition_by("mode", as_dict=True).items():
        for watch in watches(context.site, turbine):
            own = rows.filter(pl.col("time").dt.date().is_between(watch.baseline.end, watch.last_day, "right"))
            days = [
                Evidence(day, day + last_record, 1, int(deviates)) for day, deviates in own["time", "deviates"].rows()
            ]
            for episode in _episodes(watch, days, 0.5, persistence, lambda _, mode=str(mode): mode):  # type: ignore[misc]
                seen = own.filter(pl.col("time").is_between(episode.evidence.first, episode.evidence.last))
                shift, expected = seen.select("shift_pct", "expected_pct").mean().row(0)
                message = (
                    f"{mode} stood out from the fleet on {len(seen)} days in a row: it had shifted by {shift:+.2f} %, "
                    f"where the other turbines led to expect {expected:+.2f} %."
                )
                yield _alarm("deviating_cells", episode, message) | {"shift_pct": shift, "farm_wide": False}


def _alarm(kind: str, episode: Episode, message: str) -> dict[str, Any]:
    return {
        "kind": kind,
        "subject": episode.subject,
        "since": episode.evidence.first,
        "raised_at": episode.evidence.last,
        "cleared_at": episode.cleared_at,
        "message": message,
    }


def _message(series: _Series, episode: Episode) -> str:
    evidence = episode.evidence
    seen = _SEEN[series.detector].format(f"{evidence.deviating} of {evidence.judged}")
    shares = "; ".join(f"{name} {100 * share:.0f} %" for name, share in evidence.leading().items())
    sentences = [f"{seen} from {evidence.first:%Y-%m-%d} on.", f"Largest shares: {shares}." if shares else ""]
    if series.layout:
        sentences.append(_VERDICTS.get(episode.subject, f"Without {episode.subject}, the other sensors look healthy."))
    return " ".join(filter(None, sentences))


def _day_row(series: _Series, day: Evidence) -> dict[str, Any]:
    leading = day.leading(most=12)
    return {
        "time": midnight(day.first.date()),
        "detector": series.detector,
        "judged": day.judged,
        "deviating": day.deviating,
        "limit": series.limit,
        "names": list(leading),
        "shares": list(leading.values()),
    }
