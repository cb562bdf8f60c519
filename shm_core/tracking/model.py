"""One mode's trained model: what it expects of a record, and whether it may be believed there."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from shm_core.tracking.familiarity import Familiarity, Ranges
from shm_core.tracking.features import encode
from shm_core.tracking.observations import Observations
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


@dataclass(frozen=True)
class Forecast:
    """What a model says of each record before it looks at the candidates.

    `refusal` is `USABLE`, or the place in `STATUSES` of the reason why not. `allowance_pct` is the error that
    an unseen season or a missing feature may cause.
    """

    predicted_hz: np.ndarray
    uncertainty_hz: np.ndarray
    refusal: np.ndarray
    allowance_pct: np.ndarray


@dataclass(frozen=True)
class Lessons:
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
    the stated cost in % of the frequency.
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
    lessons: Lessons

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
        familiar = complete.copy()
        familiar[complete] = self.familiarity.accepts(inputs[complete])
        reasons = {
            NO_CONDITIONS: ~complete,
            HARMONIC: within(seen.rotor.speed_rpm, self.hidden_rpm) | seen.rotor.explains(predicted_hz),
            UNFAMILIAR: ~familiar,
            UNCERTAIN: uncertainty_hz > self.uncertainty_limit_hz,
        }
        refusal = np.select(list(reasons.values()), list(reasons), USABLE)
        return Forecast(predicted_hz, uncertainty_hz, refusal, cost_pct + self.seasons.allowance_pct(seen.records))
