"""Training the novelty models, and comparing them with the paper's baselines."""

import logging
import math
from dataclasses import replace
from typing import get_args

import numpy as np
import polars as pl

from shm_core.damage.comparison import Trial, calibrated, trial
from shm_core.damage.novelty import Correction
from shm_core.damage.regression import FEWEST_RECORDS
from shm_core.damage.states import NoveltyModel, Observations, StateDetectors
from shm_core.report.figures.damage import auc_by_components, roc_curves
from shm_core.site import Site
from shm_core.site.damage import MOST_COMPONENTS, DamageSettings
from shm_core.store.schemas.conditions import CONDITIONS
from shm_core.store.schemas.damage import SPECTRAL_FEATURES
from shm_core.store.schemas.tracking import TRACKED
from tasks.damage.baselines import BASELINE_NOT_IN, Trained, Watch, keep_model, lacking, watch_of, watches
from tasks.damage.novelty_features import FREQUENCIES, KINDS, Features, model_kind, read_features, table_of
from tasks.damage.signals import LOWERED_BY, SIGNAL_MODELS, signal_version
from tasks.engine.context import Context
from tasks.engine.products import Models, Summary
from tasks.engine.stage import Result, RunLog, Skipped, Stage

NOVELTY_MODELS = Models("novelty models", tuple(map(model_kind, KINDS)), Summary[Trained]("novelty_training"))
_Stamps = dict[str, dict[str, str]]  # by table and day
_FREQUENCY_DROP = 0.01  # planted in held-out frequencies
# The least share of a day's records that must be novel. Spectra also follow weather that nobody measures.
_LEAST_LIMIT_OF_FREQUENCIES, _LEAST_LIMIT_OF_SPECTRA = 0.3, 0.5
_RECORDS_PER_FEATURE = 20
_TOLERATED_KELVIN = 5.0  # beyond the baseline's temperatures, where they showed no effect
# Spectra are divided by their level, so it matters only where the structure or the sensors' noise is not linear. A
# baseline whose levels span less than this cannot show that, and a level this far beyond it is still familiar.
_LEVEL_RANGE = math.log(3)
_LEVELS = ("log_level", "log_peak")


class NoveltyTraining(Stage[_Stamps]):
    """Learns a novelty model for each kind of feature that a turbine has."""

    name, title = "novelty_training", "training of the novelty index"
    reads = (TRACKED, SPECTRAL_FEATURES, CONDITIONS, SIGNAL_MODELS)
    writes = (NOVELTY_MODELS,)
    heavy = trains = True
    revision = 2

    def lacks(self, site: Site, turbine: str) -> str | None:
        return lacking(site, turbine, "frequencies", "spectra")

    def settings(self, context: Context, turbine: str) -> object:
        return context.site.damage.model_dump(
            mode="json", exclude={"window_s", "indicators", "limits"}, exclude_defaults=True
        )

    def plan(self, context: Context, turbine: str) -> dict[str, _Stamps]:
        periods, detectors = {}, context.site.damage.detectors
        for watch in watches(context.site, turbine):
            start, end = watch.baseline.start, watch.baseline.end
            tables = []
            if "frequencies" in detectors and context.is_in(watch.baseline, "tracked", turbine):
                tables.append("tracked")
            if "spectra" in detectors and signal_version(context, watch):
                tables.append("spectral_features")
            if stamps := {table: own for table in tables if (own := context.stamps(table, turbine, start, end))}:
                periods[watch.period] = stamps | {"conditions": context.stamps("conditions", turbine, start, end)}
        if not periods:
            raise Skipped(f"{BASELINE_NOT_IN}, or gave neither tracked modes nor spectral features")
        return periods

    def run(self, context: Context, turbine: str, period: str, inputs: _Stamps) -> Result:
        watch, runs, trained = watch_of(context.site, turbine, period), [], []
        for kind in KINDS:
            features = None
            if table_of(kind) in inputs:
                features = read_features(context, watch, kind, watch.baseline.start, watch.baseline.end)
            if features:
                logging.getLogger(__name__).info("%s: learning the novelty index of the %s", turbine, kind)
            if features and (model := _fit(features, context.site.damage, kind)):
                identity = [
                    self.revision,
                    self.settings(context, turbine),
                    inputs[table_of(kind)],
                    inputs["conditions"],
                ]
                runs += _logged(context, watch, kind, features, model, identity)
                trained.append(model_kind(kind))
            else:
                context.store.models.retire(watch.model_name(model_kind(kind)))
        if not trained:
            raise Skipped(f"no operating state has {2 * FEWEST_RECORDS} baseline records, and six for each feature")
        return Result(runs=runs, summary=Trained(kinds=trained))


def _fit(features: Features, settings: DamageSettings, kind: str) -> NoveltyModel | None:
    names, conditions = features.names, features.condition_names
    conditions = [name for name in conditions if name not in _LEVELS or _range(features, name) > _LEVEL_RANGE]
    supported = max(len(features.values) // (_RECORDS_PER_FEATURE * len(names)), 1)
    each = 1 if kind == FREQUENCIES else min(settings.components, supported)
    healthy = features.observations(names, each, conditions)
    tolerances = np.array(
        [_LEVEL_RANGE if name in _LEVELS else _TOLERATED_KELVIN * name.endswith("temperature_c") for name in conditions]
    )
    temperature = conditions.index("air_temperature_c") if "air_temperature_c" in conditions else None
    detectors = StateDetectors.fit(
        healthy, level=settings.level, frequencies=kind == FREQUENCIES, tolerances=tolerances, temperature=temperature
    )
    if not detectors.by_state:
        return None
    least = _LEAST_LIMIT_OF_FREQUENCIES if kind == FREQUENCIES else _LEAST_LIMIT_OF_SPECTRA
    detectors, limit = calibrated(detectors, healthy, least=least, persistence=settings.persistence_days)
    labels = names if kind == FREQUENCIES else [f"{name} PC{n + 1}" for name in names for n in range(each)]
    layout = features.spectral.layout if features.spectral else None
    return NoveltyModel(detectors, names, labels, conditions, limit, layout)


def _range(features: Features, condition: str) -> float:
    return float(np.ptp(np.quantile(features.conditions[condition].drop_nulls(), [0.02, 0.98])))


def _logged(
    context: Context, watch: Watch, kind: str, features: Features, model: NoveltyModel, identity: object
) -> list[RunLog]:
    """Store the model. Its run holds the comparison; with `compare`, each baseline also gets a run of its own."""
    each = len(model.feature_names) // len(model.names)
    healthy, damaged = _planted(features, model, each)
    every = np.arange(healthy.features.shape[1])
    trials = {name: trial(model.detectors, healthy, damaged, name, every) for name in get_args(Correction)}
    metrics = _metrics(trials["regression"]) | {"daily_limit": model.limit}
    metrics["threshold_inflation"] = float(np.median([one.inflation for one in model.detectors.by_state.values()]))
    version = keep_model(context, watch.model_name(model_kind(kind)), identity, model, "load_novelty", metrics)
    drop = _FREQUENCY_DROP if kind == FREQUENCIES else LOWERED_BY
    planted = f"all frequencies {100 * drop:g} % lower"
    figures = {
        "roc_damaged": roc_curves(
            f"Planted damage ({planted}) against held-out records", {n: t.damaged for n, t in trials.items()}
        ),
        "roc_healthy": roc_curves(
            "Held-out healthy records against training", {n: t.healthy for n, t in trials.items()}
        ),
    }
    tables = {"orders": _orders(model)}
    if kind != FREQUENCIES:
        tables["auc_by_components"] = _by_components(features, model, context, each)
        figures["auc_by_components"] = auc_by_components(tables["auc_by_components"])
    params = {
        "turbine": watch.turbine,
        "features": kind,
        "baseline": f"{watch.baseline.start} to {watch.baseline.end}",
        "records": len(healthy),
        "features_each": each,
        "states": ", ".join(model.detectors.by_state),
        "planted_damage": planted,
    }
    baselines = {name: _metrics(trials[name]) for name in ("none", "pca")}
    metrics = metrics | {f"{name}_{key}": value for name, own in baselines.items() for key, value in own.items()}
    title = f"{watch.turbine} {kind}"
    runs = [
        RunLog(
            "damage",
            f"{title} regression",
            params | {"correction": "regression"},
            metrics,
            figures,
            tables,
            version,
        )
    ]
    for name, own in baselines.items() if context.compare else ():
        runs.append(RunLog("damage", f"{title} {name}", params | {"correction": name}, own))
    return runs


def _planted(features: Features, model: NoveltyModel, each: int) -> tuple[Observations, np.ndarray]:
    """The baseline, and its features as they would be with lower frequencies: a site has no damaged records."""
    healthy = features.observations(model.names, each, model.condition_names)
    if features.spectral is None:
        return healthy, healthy.features * (1 - _FREQUENCY_DROP)
    lowered = features.values * np.nan if features.lowered is None else features.lowered
    return healthy, replace(features, values=lowered).observations(model.names, each, []).features


def _by_components(features: Features, model: NoveltyModel, context: Context, each: int) -> pl.DataFrame:
    """The paper's figure 14: up to the components in use, or with `compare` as far as the records allow."""
    detectors = model.detectors
    for more in range(MOST_COMPONENTS if context.compare else each, each, -1):
        logging.getLogger(__name__).info("trying %d components of each sensor's spectrum", more)
        wider = StateDetectors.fit(
            _planted(features, model, more)[0], level=context.site.damage.level, frequencies=False
        )
        if wider.by_state:
            detectors, each = wider, more
            break
    healthy, damaged = _planted(features, model, each)
    rank = np.arange(healthy.features.shape[1]) % each
    return pl.DataFrame(
        {"correction": name, "components": count}
        | _metrics(trial(detectors, healthy, damaged, name, np.flatnonzero(rank < count)))
        for name in get_args(Correction)
        for count in range(1, each + 1)
    )


def _metrics(result: Trial) -> dict[str, float]:
    values = {
        "auc_damaged": result.damaged.auc,
        "auc_healthy": result.healthy.auc,
        "novel_share": result.novel_share,
    }
    return {name: value for name, value in values.items() if np.isfinite(value)}


def _orders(model: NoveltyModel) -> pl.DataFrame:
    return pl.DataFrame(
        {"state": state, "feature": feature} | dict(zip(model.condition_names, orders.tolist(), strict=True))
        for state, detector in model.detectors.by_state.items()
        for feature, orders in zip(model.feature_names, detector.regression.orders, strict=True)
    )
