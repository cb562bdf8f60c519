"""Features from whichever ten-minute statistics a table has. Statistics are known by a word in the column's name."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from shm_core.conditions.statistics import SPREADS, STATISTIC_WORDS

_STATISTICS = STATISTIC_WORDS | {"range": "range", "mode": "mode"}
_COMPASS_WORDS = {"direction", "dir", "yaw", "heading"}
_RELATIVE_WORDS = {"offset", "error", "misalignment", "relative", "rel", "rate"}
_GAS_CONSTANT = 287.05  # of dry air, J/(kg K)
_MARGIN = 0.25  # the share of its training range by which a model may see a feature leave that range


def sensor_and_statistic(column: str) -> tuple[str, str]:
    """`wind_speed_std_ms` gives `wind_speed_ms` and `std`. A column that names no statistic is a mean."""
    words = _words(column)
    for place in reversed(range(len(words))):
        if words[place] in _STATISTICS:
            return "_".join(words[:place] + words[place + 1 :]), _STATISTICS[words[place]]
    return "_".join(words), "mean"


def feature_columns(table: pl.DataFrame) -> dict[str, np.ndarray]:
    """Every number of a table as a feature, with NaN where it is missing.

    A compass direction becomes its sine and cosine, and so does its angle to the yaw. Its minimum, maximum and
    mode mean nothing across north, and are left out. Air temperature and pressure give the air's density.
    """
    features, compass = {}, {}
    for column in table.iter_columns():
        if column.dtype.is_numeric() or column.dtype == pl.Boolean:
            values = column.cast(pl.Float64).to_numpy()
            values = np.where(np.isfinite(values), values, np.nan)
            words, statistic = set(_words(column.name)), sensor_and_statistic(column.name)[1]
            is_angle = words & _COMPASS_WORDS and not column.name.startswith(("sin(", "cos("))
            if not is_angle or words & _RELATIVE_WORDS or statistic in SPREADS:
                features[column.name] = values
            elif statistic == "mean":
                compass[column.name] = values if "rad" in words else np.radians(values)
    if "yaw_deg" in compass:
        yaw = compass["yaw_deg"]
        compass |= {f"{name} - yaw_deg": angle - yaw for name, angle in compass.items() if name != "yaw_deg"}
    for name, angle in compass.items():
        features |= {f"sin({name})": np.sin(angle), f"cos({name})": np.cos(angle)}
    if "air_temperature_c" in features and "air_pressure_hpa" in features:
        kelvin = features["air_temperature_c"] + 273.15
        features["air_density_kgm3"] = 100 * features["air_pressure_hpa"] / (_GAS_CONSTANT * kelvin)
    return features


def with_range_and_variance(features: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """`features` with those of the paper's seven statistics that follow from the ones present."""
    completed = dict(features)
    for sensor, names in _by_sensor(list(features)).items():
        if "range" not in names and {"min", "max"} <= set(names):
            completed[f"{sensor}_range"] = features[names["max"]] - features[names["min"]]
        if "variance" not in names and "std" in names:
            completed[f"{sensor}_var"] = features[names["std"]] ** 2
    return completed


def redundant_sensors(features: dict[str, np.ndarray], threshold: float) -> dict[str, str]:
    """The features of each sensor that repeats another, each with the feature that it repeats.

    A sensor repeats another if every one of its statistics correlates above `threshold` with the same statistic
    of that one (Movsessian et al. 2021, section 2.2). A single statistic is weak evidence, as with wind and power,
    and must correlate above 0.999. Features must be complete and not constant.
    """
    sensors = sorted(_by_sensor(list(features)).values(), key=len, reverse=True)
    repeated: dict[str, str] = {}
    kept: list[dict[str, str]] = []
    for names in sensors:
        needed = threshold if len(names) > 1 else max(threshold, 0.999)
        for other in kept:
            pairs = {name: other[statistic] for statistic, name in names.items() if statistic in other}
            if len(pairs) == len(names) and all(
                abs(np.corrcoef(features[one], features[two])[0, 1]) > needed for one, two in pairs.items()
            ):
                repeated |= pairs
                break
        else:
            kept.append(names)
    return repeated


@dataclass(frozen=True)
class Scaling:
    """Takes features to the standardised scale on which the models work.

    A positive feature with a long tail, such as a spread, goes through asinh(x / knee): a logarithm that bears zero.
    """

    knee: np.ndarray  # zero for a feature that is left as it is
    centre: np.ndarray
    spread: np.ndarray
    low: np.ndarray  # the training range, on the standardised scale
    high: np.ndarray

    @classmethod
    def fit(cls, features: np.ndarray) -> "Scaling":
        """The scaling of training features (rows, features)."""
        centred = features - features.mean(axis=0)
        tailed = (features.min(axis=0) >= 0) & ((centred**3).mean(axis=0) > centred.std(axis=0) ** 3)
        knee = np.zeros(features.shape[1])
        for index in np.flatnonzero(tailed & features.any(axis=0)):
            column = features[:, index]
            knee[index] = max(np.quantile(column[column > 0], 0.1), 0.02 * column.mean())
        bent = _bent(features, knee)
        centre, spread = bent.mean(axis=0), np.where(np.ptp(bent, axis=0) > 0, bent.std(axis=0), 1.0)
        return cls(knee, centre, spread, *((np.array([bent.min(axis=0), bent.max(axis=0)]) - centre) / spread))

    def apply(self, features: np.ndarray) -> np.ndarray:
        """Standardised features."""
        return (_bent(features, self.knee) - self.centre) / self.spread

    def undo(self, scaled: np.ndarray) -> np.ndarray:
        """The features that have these standardised values."""
        bent = scaled * self.spread + self.centre
        return np.where(self.knee > 0, self.knee * np.sinh(bent * (self.knee > 0)), bent)

    def limited(self, scaled: np.ndarray) -> np.ndarray:
        """Standardised features held near the training range, beyond which a network may answer anything."""
        margin = _MARGIN * (self.high - self.low)
        return np.clip(scaled, self.low - margin, self.high + margin)


def _bent(features: np.ndarray, knee: np.ndarray) -> np.ndarray:
    bent = features.copy()
    bent[:, knee > 0] = np.arcsinh(features[:, knee > 0] / knee[knee > 0])
    return bent


def _words(column: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", column).lower())


def _by_sensor(columns: Sequence[str]) -> dict[str, dict[str, str]]:
    sensors: dict[str, dict[str, str]] = {}
    for column in columns:
        sensor, statistic = sensor_and_statistic(column)
        sensors.setdefault(column if statistic in sensors.get(sensor, ()) else sensor, {})[statistic] = column
    return sensors
