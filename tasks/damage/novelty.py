"""The nightly novelty index, on tracked frequencies and on spectral features."""

from collections.abc import Iterator
from datetime import UTC

import numpy as np
import polars as pl

from shm_core.damage.novelty import Novelty
from shm_core.damage.persistence import Evidence
from shm_core.damage.states import NoveltyModel, Observations
from shm_core.site import Site
from shm_core.store.models import ModelVersion
from shm_core.store.periods import bounds, by_month
from shm_core.store.schemas.conditions import CONDITIONS
from shm_core.store.schemas.damage import NOVELTY, SPECTRAL_FEATURES
from shm_core.store.schemas.tracking import DAILY_RESIDUALS, TRACKED
from tasks.damage.baselines import DaySummary, Watch, in_use, lacking, opened, summarised, watches
from tasks.damage.novelty_features import (
    FREQUENCIES,
    KINDS,
    model_kind,
    read_features,
    seasonal_allowance_hz,
    table_of,
)
from tasks.damage.novelty_training import NOVELTY_MODELS
from tasks.damage.signals import SIGNAL_MODELS
from tasks.engine.context import Context
from tasks.engine.products import Summary
from tasks.engine.stage import Result, Skipped, Stage

NOVELTY_EVIDENCE = Summary[dict[str, list[DaySummary]]]("novelty")  # by kind of feature


class NoveltyScoring(Stage[dict[str, object]]):
    """Gives each record of a month its index, and sums up each day for the alarms."""

    name, title = "novelty", "the novelty index"
    revision = 2
    reads = (TRACKED, DAILY_RESIDUALS, SPECTRAL_FEATURES, CONDITIONS, SIGNAL_MODELS, NOVELTY_MODELS)
    writes = (NOVELTY,)

    def lacks(self, site: Site, turbine: str) -> str | None:
        return lacking(site, turbine, "frequencies", "spectra")

    def plan(self, context: Context, turbine: str) -> dict[str, dict[str, object]]:
        periods: dict[str, dict[str, object]] = {}
        conditions, daily = (context.stamps(table, turbine) for table in ("conditions", "daily_residuals"))
        for watch, kind, version in novelty_versions(context, turbine):
            stamps = context.stamps(table_of(kind), turbine, watch.baseline.start, watch.last_day)
            for month, days in by_month(stamps).items():
                own = {day: [stamp, conditions.get(day), daily.get(day)] for day, stamp in days.items()}
                periods.setdefault(month, {})[f"{kind} {watch.period}"] = {
                    "model": version.version,
                    "days": own,
                }
        if not periods:
            raise Skipped("no novelty model has been trained")
        return periods

    def run(self, context: Context, turbine: str, period: str, inputs: dict[str, object]) -> Result:
        first, last = bounds(period)
        frames = []
        summary: dict[str, list[DaySummary]] = {}
        for watch, kind, version in novelty_versions(context, turbine):
            start, end = max(first, watch.baseline.start), min(last, watch.last_day)
            if start <= end and (features := read_features(context, watch, kind, start, end)):
                model: NoveltyModel = opened(version)
                each = len(model.feature_names) // len(model.names)
                records = features.observations(model.names, each, model.condition_names)
                allowance = (
                    seasonal_allowance_hz(context, turbine, model.names, records) if kind == FREQUENCIES else 0.0
                )
                novelty = model.detectors.analyse(records, allowance)
                rows = _rows(model, novelty, features.conditions["time"])
                frames.append(rows.with_columns(features=pl.lit(kind), model_version=version.version))
                summary[kind] = summary.get(kind, []) + [summarised(day) for day in _days(model, records, novelty)]
        return Result(tables={"novelty": pl.concat(frames) if frames else NOVELTY.frame()}, summary=summary)


def novelty_versions(context: Context, turbine: str) -> Iterator[tuple[Watch, str, ModelVersion]]:
    """Each novelty model in use, with its baseline and its kind of feature."""
    for watch in watches(context.site, turbine):
        for kind in KINDS:
            if version := in_use(context, NOVELTY_MODELS, watch, model_kind(kind)):
                yield watch, kind, version


def _rows(model: NoveltyModel, novelty: Novelty, time: pl.Series) -> pl.DataFrame:
    shares, scored = model.shares(novelty), np.isfinite(novelty.index)
    only_benign = novelty.benign.any(axis=1) & ~scored
    tests = [only_benign, ~novelty.familiar, novelty.novel, novelty.benign.any(axis=1)]
    columns = {
        "time": time,
        "status": np.select(tests, ["benign", "unfamiliar", "novel", "benign"], "normal"),
        "index": novelty.index,
        "degrees": novelty.degrees,
        "threshold": novelty.threshold,
        "leading": pl.Series(model.names).gather(shares.argmax(axis=1)).set(pl.Series(~scored), None),
        "leading_share": np.where(scored, shares.max(axis=1), np.nan),
    }
    return pl.DataFrame(columns, nan_to_null=True)


def _days(model: NoveltyModel, records: Observations, novelty: Novelty) -> Iterator[Evidence]:
    novel = novelty.familiar & novelty.novel
    shares, days = model.shares(novelty), records.time.astype("datetime64[D]")
    explained = model.explained(records.take(novel))
    for day in np.unique(days):
        today = days == day
        judged = novelty.familiar & today
        times = records.time[judged if judged.any() else today]
        first, last = (time.replace(tzinfo=UTC) for time in times[[0, -1]].tolist())
        yield Evidence(
            first,
            last,
            int(judged.sum()),
            int((judged & novel).sum()),
            dict(zip(model.names, shares[judged & novel].sum(axis=0).tolist(), strict=True)),
            {suspect: int(normal[judged[novel]].sum()) for suspect, normal in explained.items()},
            float(np.sqrt(np.median((novelty.index / novelty.threshold)[judged]))) if judged.any() else 0.0,
            int((today & ~judged).sum()),
        )
