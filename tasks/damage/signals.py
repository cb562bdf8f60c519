"""The stages that read signals for damage detection: spectral features and DDC on raw samples, in one pass."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from typing import TypedDict

import numpy as np
import polars as pl

from shm_core.damage.fault_isolation import Layout
from shm_core.damage.persistence import Evidence, pooled
from shm_core.damage.signal_baseline import SignalBaseline
from shm_core.damage.signal_model import SignalModel, WindowVerdict
from shm_core.damage.states import UNKNOWN_STATE
from shm_core.signals import Record
from shm_core.site import Site
from shm_core.site.signals import RECORDINGS
from shm_core.site.spans import Span
from shm_core.store.models import ModelVersion
from shm_core.store.periods import bounds
from shm_core.store.schemas.conditions import CONDITIONS
from shm_core.store.schemas.damage import CELLS, SPECTRAL_FEATURES
from shm_core.store.schemas.signals import SIGNAL_RECORDS
from shm_core.times import midnight
from tasks.damage.baselines import (
    BASELINE_NOT_IN,
    DaySummary,
    Trained,
    Watch,
    in_use,
    keep_model,
    lacking,
    opened,
    summarised,
    watch_of,
    watches,
)
from tasks.engine.context import Context
from tasks.engine.products import Models, Summary
from tasks.engine.stage import Result, RunLog, Skipped, Stage
from tasks.ingestion.records.archived import RecordStage, archived_records
from tasks.ingestion.records.day import RECORDS, day_inputs, day_records, days_in_place, record_settings

LOWERED_BY = 0.02  # the damage that is planted in baseline spectra to compare the corrections
_KIND = "signal_baseline"


class BaselineDays(TypedDict):
    """A baseline's days, each with the stamps of its inputs, and its last day."""

    days: dict[str, object]
    end: str


class _TrainedOn(BaselineDays, Trained):
    pass


_TRAINED = Summary[_TrainedOn]("damage_signal_training")
SIGNAL_MODELS = Models("models of the healthy signals", (_KIND,), _TRAINED)
SIGNAL_EVIDENCE = Summary[dict[str, DaySummary]]("damage_signals")  # by kind of recording
_MOST_DAYS, _MOST_HITS = 30, 2000
_TOO_SHORT = "the baseline has too few signals: 60 records for spectra, or 10 windows of one state for DDC"


class SignalTraining(Stage[BaselineDays]):
    """Learns each sensor's principal components and each state's DDC model from days spread over the baseline."""

    name, title = "damage_signal_training", "learning the healthy signals"
    reads = (*RECORDS, SIGNAL_RECORDS, CONDITIONS)
    writes = (SIGNAL_MODELS,)
    heavy = trains = True

    def lacks(self, site: Site, turbine: str) -> str | None:
        return lacking(site, turbine, "spectra", "sensors")

    def settings(self, context: Context, turbine: str) -> object:
        damage = context.site.damage
        return {
            "records": record_settings(context, turbine),
            "window_s": damage.window_s,
            "spectra": "spectra" in damage.detectors,
            "windows": "sensors" in damage.detectors,
        }

    def plan(self, context: Context, turbine: str) -> dict[str, BaselineDays]:
        days, done = day_inputs(context, turbine), context.summaries(_TRAINED, turbine)
        latest = max(context.admitted(days, context.stamps("signal_records", turbine)), default="")
        periods = {}
        for watch in watches(context.site, turbine):
            before = done.get(watch.period) or BaselineDays(days={}, end="")
            if (end := watch.baseline.end.isoformat()) <= latest or end == before["end"]:
                known = before["days"] | days  # archiving the files must not change the model
                own = {day: known[day] for day in sorted(known) if watch.in_baseline(day)}
                periods[watch.period] = BaselineDays(days=own, end=end)
        if not periods:
            raise Skipped(BASELINE_NOT_IN)
        return periods

    def run(self, context: Context, turbine: str, period: str, inputs: BaselineDays) -> Result:
        damage = context.site.damage
        watch, settings = watch_of(context.site, turbine, period), self.settings(context, turbine)
        present = days_in_place(context, turbine)
        days = [day for day in inputs["days"] if day in present]
        summary = _TrainedOn(**inputs, kinds=[_KIND])
        if 2 * len(days) < len(inputs["days"]) and signal_version(context, watch):
            return Result(summary=summary)  # the files are archived, so the model in use stays
        baselines: dict[str, SignalBaseline] = defaultdict(lambda: SignalBaseline(damage.window_s))
        for record, state in _sampled(context, turbine, days):
            baselines[record.recording].add(record, state)
        fitted = {
            recording: baseline.fit(spectra="spectra" in damage.detectors, windows="sensors" in damage.detectors)
            for recording, baseline in baselines.items()
        }
        models = {recording: model for recording, model in fitted.items() if model.spectra or model.windows}
        if not models:
            context.store.models.retire(watch.model_name(_KIND))
            raise Skipped(_TOO_SHORT)
        metrics = {
            "sensors_with_spectra": sum(len(m.spectra.components) for m in models.values() if m.spectra),
            "states_with_ddc": sum(len(m.windows.by_state) for m in models.values() if m.windows),
        }
        identity = [self.revision, settings, inputs, days]
        version = keep_model(context, watch.model_name(_KIND), identity, models, "load_signals", metrics)
        params = {"turbine": turbine, "baseline": f"{watch.baseline.start} to {watch.baseline.end}"}
        run = RunLog("damage", f"{turbine} signals", params, metrics, model=version)
        return Result(runs=[run], summary=summary)


class SignalScoring(RecordStage[object]):
    """Reduces a day's records to spectral features, and judges their raw samples by DDC."""

    name, title = "damage_signals", "spectral features and deviating sensors"
    reads = (*RECORDS, SIGNAL_RECORDS, CONDITIONS, SIGNAL_MODELS)
    writes = (SPECTRAL_FEATURES, CELLS)
    revision = 2

    def lacks(self, site: Site, turbine: str) -> str | None:
        return lacking(site, turbine, "spectra", "sensors")

    def settings(self, context: Context, turbine: str) -> object:
        return record_settings(context, turbine)

    def plan(self, context: Context, turbine: str) -> dict[str, object]:
        days = day_inputs(context, turbine)
        periods: dict[str, object] = {}
        for watch in watches(context.site, turbine):
            if version := signal_version(context, watch):
                periods |= {day: [days[day], version.version] for day in days if watch.holds(day)}
        if not periods:
            raise Skipped("the healthy signals have not been learnt")
        return periods

    def run(self, context: Context, turbine: str, period: str, inputs: object) -> Result:
        watch = next(watch for watch in watches(context.site, turbine) if watch.holds(period))
        version = signal_version(context, watch)
        assert version is not None
        models: dict[str, SignalModel] = opened(version)
        features: list[dict[str, object]] = []
        judged: dict[str, list[WindowVerdict]] = defaultdict(list)
        evidence: dict[str, list[Evidence]] = defaultdict(list)
        for record, state in _with_states(context, turbine, period):
            model = models.get(record.recording, SignalModel(None, None))
            if model.spectra and record.sensors:
                scores = model.spectra.features(record, (0.0, LOWERED_BY) if watch.in_baseline(period) else (0.0,))
                level, peak = model.spectra.excitation(record)
                features.append(
                    {
                        "time": record.start,
                        "recording": record.recording,
                        "log_level": level,
                        "log_peak": peak,
                    }
                    | dict(zip(("scores", "lowered"), scores.tolist(), strict=False))
                )
            if model.windows:
                judged[record.recording] += (verdicts := model.windows.judge(record, state))
                unjudged = Evidence(record.start, record.start, 0, 0, unjudged=1)
                evidence[record.recording] += [*map(_evidence, verdicts)] or [unjudged]
        cells = [CELLS.frame()]
        cells += [_cell_rows(model.windows.layout, judged[kind]) for kind, model in models.items() if model.windows]
        tables = {"spectral_features": SPECTRAL_FEATURES.frame(features), "cells": pl.concat(cells)}
        tables = {
            name: rows.with_columns(model_version=pl.lit(version.version, pl.Int32)) for name, rows in tables.items()
        }
        summary = {kind: summarised(pooled(own)) for kind, own in evidence.items()}
        if archived_records(context, turbine, period) and not any(
            one.span.overlaps(Span.of(*bounds(period))) for one in self.restrictions(context, turbine)
        ):
            # What is left of the day must not outvote the whole, unless the whole may hold excluded records.
            for kind, before in context.summaries(SIGNAL_EVIDENCE, turbine).get(period, {}).items():
                if kind not in summary or before["judged"] > summary[kind]["judged"]:
                    summary[kind] = before
        return Result(tables=tables, summary=summary)


def signal_version(context: Context, watch: Watch) -> ModelVersion | None:
    """The signal models in use: a `SignalModel` for each kind of recording."""
    return in_use(context, SIGNAL_MODELS, watch, _KIND)


def _with_states(context: Context, turbine: str, day: str) -> Iterator[tuple[Record, str]]:
    when, minutes = date.fromisoformat(day), context.site.record_minutes
    states = dict(context.store.read("conditions", turbine, when, when, columns=["time", "state"]).iter_rows())
    for record in day_records(context, turbine, day, recordings=RECORDINGS):
        slot = record.start - (record.start - midnight(when)) % timedelta(minutes=minutes)
        yield record, states.get(slot) or UNKNOWN_STATE


def _sampled(context: Context, turbine: str, days: Sequence[str]) -> Iterator[tuple[Record, str]]:
    """Records of days spread evenly over `days`: a month of continuous ones, and more days where those hold few."""
    read, hits = 0, 0
    for number, day in enumerate(days):
        due = number / len(days)
        if read > due * _MOST_DAYS * 1440 / context.site.record_minutes or hits > due * _MOST_HITS:
            continue
        for record, state in _with_states(context, turbine, day):
            read, hits = read + 1, hits + record.triggered
            if not record.triggered or hits <= 2 * _MOST_HITS:
                yield record, state


def _cell_rows(layout: Layout, verdicts: Sequence[WindowVerdict]) -> pl.DataFrame:
    rows = [
        {
            "time": verdict.start,
            "sensor": layout.names[sensor],
            "flagged_pct": 100 * verdict.flagged_shares[sensor],
            "score": verdict.scores[sensor],
            "share": verdict.shares.get(instrument, 0.0),
        }
        for verdict in verdicts
        for instrument, sensors in layout.instruments.items()
        for sensor in sensors
        if not math.isnan(verdict.scores[sensor])
    ]
    return CELLS.frame(rows)


def _evidence(verdict: WindowVerdict) -> Evidence:
    explained = dict.fromkeys(verdict.explained, 1)
    size = float(np.nanmax(verdict.scores))
    return Evidence(verdict.start, verdict.start, 1, int(verdict.deviates), verdict.shares, explained, size)
