"""A trained load model: predictions with intervals and flags."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from shm_core.loads.calibration import Calibration
from shm_core.loads.domain import Domain
from shm_core.loads.examples import STATE, labels_of
from shm_core.loads.features import feature_columns
from shm_core.loads.learners import Committee
from shm_core.loads.other_slopes import OtherSlopes

MISSING_FEATURE, UNSEEN_STATE, OUTSIDE_TRAINING = "missing_feature", "unseen_state", "outside_training"


@dataclass(frozen=True)
class Regression:
    """From features to every target, on the scale of learning."""

    committee: Committee
    companions: OtherSlopes

    def predict(self, scaled: np.ndarray, first: np.ndarray | None = None) -> np.ndarray:
        """(rows, targets) for standardised features. `first` replaces the committee's own prediction."""
        first = self.committee.predict(scaled) if first is None else first
        used = self.committee.scaling.limited(scaled)[:, self.committee.columns]
        return np.column_stack([first, self.companions.predict(first, used)])


@dataclass(frozen=True)
class Estimate:
    """Arrays of (rows, targets), NaN where a feature is missing, and a flag or None for each row.

    `value` is as often too high as too low. `summable` is corrected so that its sum has no bias.
    """

    value: np.ndarray
    low: np.ndarray
    high: np.ndarray
    summable: np.ndarray
    flags: pl.Series


@dataclass(frozen=True)
class LoadModel:
    """Predicts a DEL, with a 90 % interval, from ten-minute statistics. `fit_load_model` makes one."""

    names: tuple[str, ...]
    target_names: tuple[str, ...]
    logarithmic: bool
    regression: Regression
    domain: Domain
    calibrations: tuple[Calibration, ...]
    widening: float
    states: Mapping[str, int]  # the operating states that it knows, with their rows; empty if it was told none

    @property
    def features(self) -> dict[str, float]:
        """The features in use, the weightiest first, each with the change of log DEL for its standard deviation."""
        columns = sorted(self.regression.committee.columns, key=lambda column: -self.domain.weights[column])
        return {self.names[column]: float(self.domain.weights[column]) for column in columns}

    @property
    def description(self) -> str:
        """What goes in and what comes out."""
        return (
            f"Takes ten-minute statistics ({', '.join(self.features)}) and gives `{self.target_names[0]}` in the "
            "unit in which it was learnt, with its 90 % interval and a flag."
        )

    def example(self) -> pl.DataFrame:
        """Three rows like those of training, under the names of the features themselves."""
        scaling, used = self.regression.committee.scaling, self.domain.weights > 0
        scaled = np.zeros((3, len(self.names)))
        scaled[:, used] = self.domain.landmarks[-3:, used] / self.domain.weights[used]
        rows = pl.DataFrame(scaling.undo(scaled), list(self.names), orient="row").select(list(self.features))
        return rows.with_columns(state=pl.lit(max(self.states, key=self.states.__getitem__))) if self.states else rows

    def predict(self, table: pl.DataFrame) -> pl.DataFrame:
        """`prediction`, `low`, `high` and `flag` for each row of a table with the columns of training.

        A flag starts with `missing_feature` (the numbers are then null), `unseen_state` or `outside_training`.
        """
        found = self.estimate(table if isinstance(table, pl.DataFrame) else pl.from_pandas(table))
        columns = {"prediction": found.value[:, 0], "low": found.low[:, 0], "high": found.high[:, 0]}
        return pl.DataFrame(columns, nan_to_null=True).with_columns(flag=found.flags)

    def estimate(self, table: pl.DataFrame) -> Estimate:
        """Every target for each row."""
        committee, present = self.regression.committee, feature_columns(table)
        features = np.zeros((len(table), len(self.names)))
        for column in committee.columns:
            features[:, column] = present.get(self.names[column], np.nan)
        missing = np.isnan(features)
        complete, states = ~missing.any(axis=1), labels_of(table, STATE)
        flags = np.full(len(table), None, dtype=object)
        results = np.full((4, len(table), len(self.target_names)), np.nan)
        if complete.any():
            scaled = committee.scaling.apply(features[complete])
            flags[np.flatnonzero(complete)[self.domain.outside(scaled, committee.scaling)]] = OUTSIDE_TRAINING
            for target, value in enumerate(self.regression.predict(scaled).T):
                low, high, bias = self.calibrations[target].offsets(value, states[complete])
                ends = value + self.widening * low, value + self.widening * high
                results[:, complete, target] = value, *ends, value + bias * self.logarithmic
        for state in set(states) - set(self.states) if self.states else ():
            flags[states == state] = f"{UNSEEN_STATE}: {state or 'unknown'}"
        for column in np.flatnonzero(missing.any(axis=0))[::-1]:
            flags[missing[:, column]] = f"{MISSING_FEATURE}: {self.names[column]}"
        value, low, high, summable = np.exp(results) if self.logarithmic else results
        return Estimate(value, low, high, summable, pl.Series("flag", flags.tolist(), pl.String))
