"""Novelty detection over all operating states: a detector for each, since no polynomial spans a start-up."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace

import numpy as np
import polars as pl

from shm_core.damage.fault_isolation import Layout
from shm_core.damage.novelty import Correction, Novelty, NoveltyDetector
from shm_core.damage.regression import FEWEST_RECORDS, ConditionRegression

UNKNOWN_STATE = "missing_scada"
_MIXED_STATES = (UNKNOWN_STATE, "other")
_RECORDS_PER_FEATURE = 6
_MOST_TERMS = 48
_FROST, _FROST_C = " in frost", 1.0  # a thaw lags the air
_BLOCKS, _FOLDS = 12, 3


@dataclass(frozen=True)
class Observations:
    """Records in order of time: features and conditions (records, columns) with NaN for missing, and states."""

    time: np.ndarray
    features: np.ndarray
    conditions: np.ndarray
    states: np.ndarray

    def __len__(self) -> int:
        return len(self.time)

    def take(self, rows: np.ndarray) -> "Observations":
        """Some of the records."""
        return Observations(self.time[rows], self.features[rows], self.conditions[rows], self.states[rows])

    def folds(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Masks of records to learn from and to hold out, in blocks of time: neighbours are near copies."""
        fold = np.arange(len(self)) * _BLOCKS // len(self) % _FOLDS
        return ((fold != number, fold == number) for number in range(_FOLDS))


def comparable_states(states: np.ndarray, fewest: int) -> list[str]:
    """The states that have `fewest` records. A catch-all state counts only where it is the usual one."""
    names, counts = np.unique(states, return_counts=True)
    return [
        str(name)
        for name, count in zip(names, counts, strict=True)
        if count >= fewest and (name not in _MIXED_STATES or 2 * count > len(states))
    ]


def _in_frost(records: Observations, temperature: int | None) -> np.ndarray:
    return np.zeros(len(records), bool) if temperature is None else records.conditions[:, temperature] < _FROST_C


@dataclass(frozen=True)
class StateDetectors:
    """A novelty detector for each state that the baseline holds enough of.

    Frost stiffens soil and joints abruptly, so a state's records in frost have a detector of their own where there
    are enough of them. `temperature` is the air temperature's place among the conditions.
    """

    by_state: dict[str, NoveltyDetector]
    temperature: int | None = None

    @classmethod
    def fit(
        cls,
        healthy: Observations,
        *,
        level: float,
        frequencies: bool,
        tolerances: np.ndarray | float = 0.0,
        temperature: int | None = None,
    ) -> "StateDetectors":
        """Search the orders and learn, state by state."""
        fewest = max(2 * FEWEST_RECORDS, _RECORDS_PER_FEATURE * healthy.features.shape[1])
        parts, frozen = {}, _in_frost(healthy, temperature)
        for state in comparable_states(healthy.states, fewest):
            parts[state] = rows = healthy.states == state
            if min(np.sum(rows & frozen), np.sum(rows & ~frozen)) >= fewest:
                parts[state], parts[state + _FROST] = rows & ~frozen, rows & frozen
        by_state = {}
        for state, rows in parts.items():
            own = healthy.take(rows)
            detector = NoveltyDetector(
                "regression", level, frequencies, ConditionRegression(5, _MOST_TERMS), tolerances
            )
            by_state[state] = detector.fit(own.features, own.conditions)
        return cls(by_state, temperature)

    def states_of(self, records: Observations) -> np.ndarray:
        """The key of `by_state` that each record falls under."""
        in_frost = np.char.add(records.states, _FROST)
        is_apart = _in_frost(records, self.temperature) & np.isin(in_frost, list(self.by_state))
        return np.where(is_apart, in_frost, records.states)

    def refit(
        self, healthy: Observations, correction: Correction = "regression", columns: np.ndarray | slice = slice(None)
    ) -> "StateDetectors":
        """The same orders fitted to other records, for the feature `columns` that `healthy` holds."""
        by_state, states = {}, self.states_of(healthy)
        for state, fitted in self.by_state.items():
            if len(own := healthy.take(states == state)) >= FEWEST_RECORDS:
                detector = replace(fitted, correction=correction, regression=ConditionRegression())
                by_state[state] = detector.fit(own.features, own.conditions, fitted.regression.orders[columns])
        return replace(self, by_state=by_state)

    def analyse(self, records: Observations, allowance: np.ndarray | float = 0.0) -> Novelty:
        """Score each record by its state's detector. A record of another state is unfamiliar."""
        count, shape, states = len(records), records.features.shape, self.states_of(records)
        allowance = np.broadcast_to(allowance, shape)
        whole = Novelty(
            index=np.full(count, np.nan),
            degrees=np.zeros(count, int),
            threshold=np.full(count, np.nan),
            shares=np.zeros(shape),
            residuals=np.full(shape, np.nan),
            benign=np.zeros(shape, bool),
            familiar=np.zeros(count, bool),
        )
        for state, detector in self.by_state.items():
            if (rows := states == state).any():
                part = detector.analyse(records.features[rows], records.conditions[rows], allowance[rows])
                for array in fields(Novelty):
                    getattr(whole, array.name)[rows] = getattr(part, array.name)
        return replace(whole, familiar=whole.familiar & np.isfinite(whole.index))


@dataclass(frozen=True)
class NoveltyModel:
    """All that a night needs to judge one kind of feature. Each of `names` has an equal run of features."""

    detectors: StateDetectors
    names: list[str]  # modes or sensors
    feature_names: list[str]
    condition_names: list[str]
    limit: float  # the share of a day's records that may be novel
    layout: Layout | None  # for spectra

    def shares(self, novelty: Novelty) -> np.ndarray:
        """The share of each mode or sensor in the index, (records, names)."""
        runs = len(self.feature_names) // len(self.names)
        return np.asarray(np.nan_to_num(novelty.shares).reshape(-1, len(self.names), runs).sum(axis=2))

    def explained(self, records: Observations) -> dict[str, np.ndarray]:
        """For each suspect, which of the records are normal without its features."""
        owner = np.arange(len(self.feature_names)) * len(self.names) // len(self.feature_names)
        explained = {}
        for suspect, members in (self.layout.suspects if self.layout else {}).items():
            features = np.where(np.isin(owner, members), np.nan, records.features)
            rest = self.detectors.analyse(replace(records, features=features))
            explained[suspect] = rest.index <= rest.threshold
        return explained

    def predict(self, rows: pl.DataFrame) -> np.ndarray:
        """The index of each row of a table that has `state`, the `feature_names` and the `condition_names`."""
        return self.analyse(rows).index

    def analyse(self, rows: pl.DataFrame) -> Novelty:
        """The verdict on each row of such a table."""
        features, conditions = (
            np.array([np.asarray(rows[name], float) for name in names]).reshape(len(names), len(rows)).T
            for names in (self.feature_names, self.condition_names)
        )
        states = np.asarray(rows["state"]).astype(str)
        return self.detectors.analyse(Observations(np.arange(len(rows)), features, conditions, states))
