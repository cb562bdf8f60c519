"""One mode's trained model: what it expects of a record, and whether it may be believed there."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from shm_core.conditions.columns import TIDE, TIDE_ERROR
from shm_core.tracking.fallback import Fallback, fall_back
from shm_core.tracking.familiarity import Familiarity, Ranges
from shm_core.tracking.features import encode
from shm_core.tracking.observations import Observations, column
from shm_core.tracking.regression import FrequencyRegressor
from shm_core.tracking.rules import within
from shm_core.tracking.seasons import Seasons

STATUSES = (
    "tracked",
    "not_measured",
    "no_conditions",
    "harmonic",
    "unfamiliar",
    "uncertain",
    "no_candidate",
    "outside_gate",
)
USABLE, NOT_MEASURED, NO_CONDITIONS, HARMONIC, UNFAMILIAR, UNCERTAIN, NO_CANDIDATE, OUTSIDE_GATE = range(8)
_ENOUGH_COMPLETE = 0.2  # of a day's records; a fallback would only blur what they show


@dataclass(frozen=True)
class Forecast:
    """What a model says of each record before it looks at the candidates.

    `refusal` is `USABLE`, or the place in `STATUSES` of the reason why not. `allowance_pct` is the error that
    an unseen season, a regime or a missing feature may cause. `is_reduced` marks the records that a fallback
    predicted.
    """

    predicted_hz: np.ndarray
    uncertainty_hz: np.ndarray
    refusal: np.ndarray
    allowance_pct: np.ndarray
    is_reduced: np.ndarray


@dataclass(frozen=True)
class Regime:
    """Weather beyond `edge`, on the `side` -1 or 1, in which a day's shift may be off by `cost_pct`."""

    signal: str
    side: int
    edge: float
    cost_pct: float = 0.0

    def holds(self, records: pl.DataFrame) -> np.ndarray:
        """Whether each record lies in it."""
        return self.side * (column(records, self.signal) - self.edge) >= 0


@dataclass(frozen=True)
class TrainingRows:
    """The training rows, and their predictions with and without having been learned."""

    seconds: np.ndarray
    frequency_hz: np.ndarray
    fitted_hz: np.ndarray
    held_out_hz: np.ndarray


@dataclass(frozen=True)
class ModeModel:
    """A mode's frequency model with its gates.

    `scatter` is the standard deviation of the held-out residuals and `gate` half the gate's width, both
    relative to the prediction. A feature in `stand_ins` matters so little that its median may replace it, at
    the stated cost in % of the frequency. Without a weightier one, the `fallbacks` predict.
    """

    name: str
    direction: str
    reference_hz: float
    band_hz: tuple[float, float]
    features: tuple[str, ...]
    regressor: FrequencyRegressor
    familiarity: Familiarity
    seasons: Seasons
    stand_ins: dict[str, tuple[float, float]]
    hidden_rpm: Ranges
    scatter: float
    gate: float
    uncertainty_limit_hz: float
    learned_from: TrainingRows
    fallbacks: tuple[Fallback, ...] = ()
    regimes: tuple[Regime, ...] = ()

    @property
    def pct_per_metre_of_tide(self) -> float:
        """The slope of its trend; 0 if it does not use the tide."""
        slopes = dict(zip(self.features, self.regressor.trend.slopes, strict=True))
        return float(100 * slopes.get(TIDE, 0.0) / self.reference_hz)

    def predict(self, conditions: Any) -> np.ndarray:
        """The healthy frequency in Hz for each row of a Polars or pandas frame of `conditions` columns."""
        frame = conditions if isinstance(conditions, pl.DataFrame) else pl.from_pandas(conditions)
        inputs, _ = self.inputs(frame)
        complete = np.isfinite(inputs).all(axis=1)
        predicted_hz = np.full(len(frame), np.nan)
        predicted_hz[complete] = self.regressor.predict(inputs[complete])
        return predicted_hz

    def inputs(self, records: pl.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """The features with their stand-ins, and what those may cost each record in % of the frequency."""
        inputs, cost_pct = encode(records, self.features), np.zeros(len(records))
        for feature, (median, effect_pct) in self.stand_ins.items():
            values = inputs[:, self.features.index(feature)]
            cost_pct += effect_pct * np.isnan(values)
            values[np.isnan(values)] = median
        return inputs, cost_pct

    def forecast(self, seen: Observations) -> Forecast:
        """Predict every record, and refuse those in which the mode cannot be told with confidence."""
        inputs, cost_pct = self.inputs(seen.records)
        complete = np.isfinite(inputs).all(axis=1)
        predicted_hz, uncertainty_hz = np.full((2, len(inputs)), np.nan)
        predicted_hz[complete] = self.regressor.predict(inputs[complete])
        uncertainty_hz[complete] = self.regressor.uncertainty(inputs[complete])
        _, day, count = np.unique(seen.seconds // 86400, return_inverse=True, return_counts=True)
        reduced = ~complete & (np.bincount(day, complete) < _ENOUGH_COMPLETE * count)[day]
        predicted_hz[reduced], fallback_pct = fall_back(self.fallbacks, inputs[reduced])
        cost_pct[reduced] += fallback_pct
        cost_pct += abs(self.pct_per_metre_of_tide) * np.nan_to_num(column(seen.records, TIDE_ERROR))
        for regime in self.regimes:
            cost_pct += regime.cost_pct * regime.holds(seen.records)
        familiar = np.ones(len(inputs), bool)
        familiar[complete] = self.familiarity.accepts(inputs[complete])
        reasons = {
            NO_CONDITIONS: np.isnan(predicted_hz),
            HARMONIC: within(seen.rotor.speed_rpm, self.hidden_rpm) | seen.rotor.explains(predicted_hz),
            UNFAMILIAR: ~familiar,
            UNCERTAIN: uncertainty_hz > self.uncertainty_limit_hz,
        }
        refusal = np.select(list(reasons.values()), list(reasons), USABLE)
        allowance_pct = cost_pct + self.seasons.allowance_pct(seen.records)
        return Forecast(predicted_hz, uncertainty_hz, refusal, allowance_pct, reduced)
