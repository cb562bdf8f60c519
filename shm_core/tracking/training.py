"""From initial modes to models with their gates and their healthy behaviour."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from shm_core.site.tracking import TrackingSettings
from shm_core.tracking.daily import learn_healthy, without_rotor
from shm_core.tracking.fallback import fit_fallbacks
from shm_core.tracking.familiarity import Familiarity
from shm_core.tracking.features import OPERATION, SCADA, TEST_FOLD, available, eliminate, encode, sample, time_folds
from shm_core.tracking.gates import track
from shm_core.tracking.healthy import Healthy, learn_gate
from shm_core.tracking.initial import FEWEST_RECORDS, InitialMode
from shm_core.tracking.model import UNFAMILIAR, Forecast, ModeModel, Regime, TrainingRows
from shm_core.tracking.observations import ROTOR_SPEED, Observations
from shm_core.tracking.regression import Boosting, Form, FrequencyRegressor
from shm_core.tracking.rules import SMALLEST_SCATTER
from shm_core.tracking.seasons import Seasons

_LEAST_ROTOR_SHARE = 0.3  # with this much SCADA, records without it are given up rather than the SCADA


class TooFewRecords(ValueError):
    """A mode cannot be learned from so few records."""


@dataclass(frozen=True)
class TrainingSet:
    """A mode's training candidates with complete features, in order of time. Usual ones lie in no regime."""

    mode: InitialMode
    features: tuple[str, ...]
    record: np.ndarray
    inputs: np.ndarray
    frequency_hz: np.ndarray
    folds: np.ndarray
    is_usual: np.ndarray


@dataclass(frozen=True)
class Fitted:
    """A model, a held-out prediction for each record of the baseline, and the records that may judge it."""

    model: ModeModel
    held_out_hz: np.ndarray
    trusted: np.ndarray


def evaluated_records(seen: Observations) -> pl.DataFrame:
    """The records on which the availability of features is judged."""
    has_speed = np.isfinite(seen.rotor.speed_rpm)
    return seen.records.filter(has_speed) if has_speed.mean() >= _LEAST_ROTOR_SHARE else seen.records


def training_set(
    seen: Observations, mode: InitialMode, settings: TrackingSettings, features: Sequence[str] | None = None
) -> TrainingSet:
    """A mode's rows with the given features, by default all that pass the availability rule."""
    if features is None:
        features = available(evaluated_records(seen), settings.features, settings.min_availability)
    inputs = encode(seen.records, features)[seen.record[mode.members]]
    complete = np.isfinite(inputs).all(axis=1)
    members = mode.members[complete]
    record = seen.record[members]
    if (count := len(np.unique(record))) < FEWEST_RECORDS:
        raise TooFewRecords(f"{mode.name} has {count} records with known conditions, and needs {FEWEST_RECORDS}")
    folds = time_folds(seen.seconds[record])
    is_usual = np.ones(len(record), bool)
    for regime in mode.regimes:
        is_usual &= ~Regime(*regime).holds(seen.records)[record]
    is_usual |= not is_usual.any()
    return TrainingSet(mode, tuple(features), record, inputs[complete], seen.frequency_hz[members], folds, is_usual)


def quick_features(rows: TrainingSet) -> tuple[str, ...]:
    """The turbine's operation and the regimes' signals, which are not linear, and what a linear RFECV keeps."""
    from sklearn.linear_model import Ridge

    part = np.flatnonzero(rows.folds != TEST_FOLD)
    part = part[sample(len(part), 20_000)]
    kept = eliminate(rows.inputs[part], rows.frequency_hz[part], rows.folds[part], Ridge(alpha=0.02 * len(part)))
    needed = {*OPERATION, *(signal for signal, _, _ in rows.mode.regimes)}
    return tuple(name for name, keep in zip(rows.features, kept, strict=True) if keep or name in needed)


def fit_mode(
    seen: Observations, rows: TrainingSet, settings: TrackingSettings, boosting: Boosting | None = None
) -> Fitted:
    """Fit a mode's model. Its gate comes from the residuals of blocks of time that were held out in turn."""
    mode, seconds = rows.mode, seen.seconds
    form, blind = _cross_validated(rows, boosting)
    regressor = FrequencyRegressor(boosting).fit(rows.inputs, rows.frequency_hz, form, rows.is_usual)
    fitted_hz = regressor.predict(rows.inputs)
    reference_hz, spread_hz = float(rows.frequency_hz.mean()), float(rows.frequency_hz.std())
    in_sample_hz = float(np.std(rows.frequency_hz - fitted_hz))
    draft = ModeModel(
        name=mode.name,
        direction=mode.direction,
        reference_hz=reference_hz,
        band_hz=mode.band_hz or (reference_hz - 4 * spread_hz, reference_hz + 4 * spread_hz),
        features=rows.features,
        regressor=regressor,
        familiarity=Familiarity.fit(rows.inputs, rows.features, rows.folds),
        seasons=Seasons.of(seen.records[rows.record], settings.temperature_allowance_pct, rows.frequency_hz),
        stand_ins=_stand_ins(regressor, rows, in_sample_hz),
        hidden_rpm=mode.hidden_rpm,
        scatter=np.nan,
        gate=np.nan,
        uncertainty_limit_hz=float(np.quantile(regressor.uncertainty(rows.inputs), settings.uncertainty_quantile)),
        learned_from=TrainingRows(seconds[rows.record], rows.frequency_hz, fitted_hz, fitted_hz),
        fallbacks=fit_fallbacks(rows.features, rows.inputs, fitted_hz, seconds[rows.record] // 86400),
    )
    inputs, _ = draft.inputs(seen.records)
    complete = np.isfinite(inputs).all(axis=1)
    latest_row = np.maximum(np.searchsorted(rows.record, np.arange(len(inputs)), side="right") - 1, 0)
    held_out_hz = np.full(len(inputs), np.nan)
    for fold, without in blind.items():
        here = complete & (rows.folds[latest_row] == fold)
        held_out_hz[here] = without.predict(inputs[here])
    residual = rows.frequency_hz / held_out_hz[rows.record] - 1
    regimes = _regimes(seen.records[rows.record], mode, residual)
    scatter = max(float(np.sqrt(np.mean(residual[rows.is_usual] ** 2))), SMALLEST_SCATTER)
    learned_from = replace(draft.learned_from, held_out_hz=held_out_hz[rows.record])
    model = replace(
        draft, scatter=scatter, gate=settings.gate_sigmas * scatter, learned_from=learned_from, regimes=regimes
    )
    withheld = np.setdiff1d(seen.record[mode.withheld], rows.record)
    return Fitted(model, held_out_hz, ~np.isin(np.arange(len(inputs)), withheld))


def _cross_validated(rows: TrainingSet, boosting: Boosting | None) -> tuple[Form, dict[int, FrequencyRegressor]]:
    """The richest form that beats the mean on held-out time, and for each fold a model that has not seen it."""
    folds = np.unique(rows.folds).tolist()

    def tried(form: Form) -> tuple[float, dict[int, FrequencyRegressor]]:
        error, models = 0.0, {}
        for fold in folds:
            here = rows.folds == fold
            inputs, frequency_hz, is_usual = rows.inputs[~here], rows.frequency_hz[~here], rows.is_usual[~here]
            models[fold] = FrequencyRegressor(boosting).fit(inputs, frequency_hz, form, is_usual)
            error += float(np.sum((models[fold].predict(rows.inputs[here]) - rows.frequency_hz[here]) ** 2))
        return error, models

    of_mean, constants = tried("mean")
    richer: tuple[Form, ...] = ("trees", "trend")
    for form in richer:
        error, models = tried(form)
        if error < of_mean:
            return form, models
    return "mean", constants


def learn_baseline(seen: Observations, fitted: Sequence[Fitted]) -> list[Healthy]:
    """Track the baseline with held-out predictions, and learn from that how healthy days look.

    It is tracked once more as if SCADA were away, to learn how far the rotor's unknown lines then mislead.
    """
    forecasts: list[Forecast] = []
    for one in fitted:
        forecast = one.model.forecast(seen)
        refusal = np.where(one.trusted & ~forecast.is_reduced, forecast.refusal, UNFAMILIAR)
        forecasts.append(replace(forecast, predicted_hz=one.held_out_hz, refusal=refusal))
    models = [one.model for one in fitted]
    gates = [learn_gate(seen, found) for found in track(seen, models, forecasts=forecasts)]
    tracks = track(seen, models, gates, forecasts)
    healthy = [learn_healthy(seen, found, gate) for found, gate in zip(tracks, gates, strict=True)]
    if np.isnan(seen.rotor.speed_rpm).all():
        return healthy
    blind = seen.without(SCADA)
    gates = [learn_gate(blind, found) for found in track(blind, models)]
    tracks = track(blind, models, gates)
    return [without_rotor(blind, *of_mode) for of_mode in zip(tracks, gates, healthy, strict=True)]


def _regimes(records: pl.DataFrame, mode: InitialMode, residual: np.ndarray) -> tuple[Regime, ...]:
    """A mode's regimes, each of which may cost twice its own held-out error."""
    return tuple(
        replace(regime, cost_pct=200 * float(np.sqrt(np.mean(residual[inside] ** 2))))
        for regime in (Regime(*described) for described in mode.regimes)
        if (inside := regime.holds(records)).any()
    )


def held_out_errors(
    seen: Observations, rows: TrainingSet, challenger: ModeModel, champion: ModeModel
) -> tuple[float, float]:
    """The mean squared errors of both in Hz², on the challenger's test fold.

    Where the champion has learned a row, it is judged by the prediction that it made without having seen it.
    Its error is infinite if it cannot predict those rows, or if over a tenth of what it learned has been
    changed.
    """
    old, new = champion.learned_from, challenger.learned_from
    champion_hz = champion.predict(seen.records[rows.record])
    place = np.minimum(np.searchsorted(old.seconds, new.seconds), len(old.seconds) - 1)
    learned = old.seconds[place] == new.seconds
    champion_hz += np.where(learned, (old.held_out_hz - old.fitted_hz)[place], 0)
    test = rows.folds == TEST_FOLD
    judged = test & np.isfinite(champion_hz)
    still_true = np.isin(old.seconds + 1j * old.frequency_hz, seen.seconds[seen.record] + 1j * seen.frequency_hz)
    if judged.sum() < 0.9 * test.sum() or still_true.mean() < 0.9:
        return float(np.mean((new.frequency_hz - new.held_out_hz)[test] ** 2)), np.inf
    errors = [float(np.mean((new.frequency_hz - hz)[judged] ** 2)) for hz in (new.held_out_hz, champion_hz)]
    return errors[0], errors[1]


def _stand_ins(regressor: FrequencyRegressor, rows: TrainingSet, scatter_hz: float) -> dict[str, tuple[float, float]]:
    """The features whose median would move the prediction by under half the scatter, and by how much."""
    inputs = rows.inputs[sample(len(rows.inputs), 2000)]
    predicted_hz = regressor.predict(inputs)
    found = {}
    for place, feature in enumerate(rows.features):
        without = inputs.copy()
        without[:, place] = median = float(np.median(inputs[:, place]))
        moved_hz = np.abs(regressor.predict(without) - predicted_hz)
        if feature != ROTOR_SPEED and np.sqrt(np.mean(moved_hz**2)) <= 0.5 * scatter_hz:
            found[feature] = (median, float(100 * np.quantile(moved_hz / predicted_hz, 0.95)))
    return found
