"""A frequency model's inputs and its folds of time. Weil et al. (2025), sections 3.2.1 and 3.2.2."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from shm_core.site.quantities import QUANTITIES
from shm_core.tracking.observations import ROTOR_SPEED, column

FOLDS = 5
TEST_FOLD = FOLDS - 1
OPERATION = (ROTOR_SPEED, "pitch_deg", "power_kw", "wind_speed_ms")
SCADA = (*OPERATION, "yaw_deg", "wind_direction_deg")
TEMPERATURES = ("air_temperature_c", "sea_temperature_c")
LEAST_RANGE_K = 4.0
_MEANS = tuple(quantity.column() for quantity in QUANTITIES.values() if not quantity.is_sensor)
_ANGLES = {quantity.column() for quantity in QUANTITIES.values() if quantity.is_angle}
_CIRCULAR = {"sin": np.sin, "cos": np.cos}


def available(records: pl.DataFrame, wanted: Sequence[str] | None, least_share: float) -> tuple[str, ...]:
    """The features that vary and are known in `least_share` of the records. An angle gives two.

    A constant rotor speed stays, so that a model of a parked turbine refuses a running one. A temperature that
    hardly varies must be `wanted`: over a few weeks the sea's is a clock, from which a model learns drift.
    """
    features: list[str] = []
    for name in _MEANS if wanted is None else dict.fromkeys(wanted):
        values = column(records, name)
        known = np.isfinite(values)
        least_range = LEAST_RANGE_K if wanted is None and name in TEMPERATURES else 0
        if known.any() and known.mean() >= least_share and (name == ROTOR_SPEED or np.ptp(values[known]) > least_range):
            features += [f"{part}({name})" for part in _CIRCULAR] if name in _ANGLES else [name]
    return tuple(features)


def scarce(records: pl.DataFrame, wanted: Sequence[str] | None, least_share: float) -> dict[str, float]:
    """The columns that are measured but fail the availability rule, with their shares of the records."""
    shares = {name: float(np.isfinite(column(records, name)).mean()) for name in (_MEANS if wanted is None else wanted)}
    return {name: share for name, share in shares.items() if 0 < share < least_share}


def encode(records: pl.DataFrame, features: Sequence[str]) -> np.ndarray:
    """The features as an array (records, features), with NaN for what is missing."""
    inputs = np.empty((len(records), len(features)))
    for place, feature in enumerate(features):
        part, _, angle = feature.removesuffix(")").partition("(")
        if angle in _ANGLES:
            inputs[:, place] = _CIRCULAR[part](np.radians(column(records, angle)))
        else:
            inputs[:, place] = column(records, feature)
    return inputs


def signal_of(feature: str) -> str:
    """The column of `conditions` that a feature comes from."""
    angle = feature.removesuffix(")").partition("(")[2]
    return angle if angle in _ANGLES else feature


def time_folds(seconds: np.ndarray) -> np.ndarray:
    """Each row's fold: fifteen runs of time with equally many rows, dealt out in turn.

    Neighbouring records are near copies, so a random split would flatter every model.
    """
    borders = np.quantile(seconds, np.arange(1, 3 * FOLDS) / (3 * FOLDS))
    return np.searchsorted(borders, seconds, side="right") % FOLDS


def sample(count: int, most: int) -> np.ndarray:
    """The indices of at most `most` of `count` rows, ascending and always the same."""
    if count <= most:
        return np.arange(count)
    return np.sort(np.random.default_rng(0).choice(count, most, replace=False))


def eliminate(inputs: np.ndarray, target: np.ndarray, folds: np.ndarray, estimator: Any) -> np.ndarray:
    """Which columns recursive feature elimination keeps, cross-validated on `folds` (RFECV)."""
    from sklearn.feature_selection import RFECV
    from sklearn.model_selection import PredefinedSplit

    if inputs.shape[1] < 2:
        return np.ones(inputs.shape[1], bool)
    scaled = (inputs - inputs.mean(axis=0)) / np.maximum(inputs.std(axis=0), 1e-12)
    search = RFECV(estimator, cv=PredefinedSplit(folds), scoring="neg_mean_squared_error")
    return np.asarray(search.fit(scaled, (target - target.mean()) / max(target.std(), 1e-12)).support_)
