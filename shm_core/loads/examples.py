"""The rows that a load model learns from."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from shm_core.errors import ShmError
from shm_core.loads.features import feature_columns, redundant_sensors, sensor_and_statistic

FEWEST_ROWS = 50
STATE, TURBINE = "state", "turbine"
_MOST_MISSING = 0.2
_SAME_SENSOR = 0.995  # the paper's 0.95 would take one of the two axes of a nacelle accelerometer for a copy
# Within one campaign these only tell the season. They act on loads through the air's density, which is a feature.
_SEASONAL = ("air_temperature", "sea_temperature", "air_pressure", "humidity")


class CannotLearn(ShmError):
    """The rows do not suffice for a load model."""


@dataclass(frozen=True)
class Examples:
    """Complete rows in order of time. `states` and `turbines` are empty texts where the table has none."""

    names: tuple[str, ...]
    features: np.ndarray  # (rows, names)
    target_names: tuple[str, ...]
    targets: np.ndarray  # (rows, target_names); the learners take the first
    states: np.ndarray
    turbines: np.ndarray
    rows: np.ndarray  # where each stood in the table
    left_out: Mapping[str, str]  # feature to the reason

    def take(self, rows: np.ndarray) -> "Examples":
        """Some of the rows."""
        fields = ("features", "targets", "states", "turbines", "rows")
        return replace(self, **{name: getattr(self, name)[rows] for name in fields})


def examples_from(table: pl.DataFrame, targets: Sequence[str], ignored: Collection[str] = ()) -> Examples:
    """Features from every other number of `table`, but for `ignored` ones and those that cannot help.

    Where nearly all targets are positive they are loads, and the few at zero or below are taken for a dead gauge.
    """
    values = np.column_stack([table[name].cast(pl.Float64).to_numpy() for name in targets])
    usable = np.isfinite(values).all(axis=1)
    if (positive := usable & (values > 0).all(axis=1)).sum() >= 0.95 * usable.sum():
        usable = positive
    _need_rows(int(usable.sum()), "a target")
    others = pl.DataFrame([one for one in table.iter_columns() if one.name not in (*targets, STATE, TURBINE)])
    features = {name: one for name, one in feature_columns(others).items() if name not in ignored}
    left_out = {
        name: f"it is missing in {share:.0%} of the rows"
        for name, column in features.items()
        if (share := np.isnan(column[usable]).mean()) > _MOST_MISSING
    }
    for name in features.keys() - left_out.keys():
        usable &= np.isfinite(features[name])
    _need_rows(int(usable.sum()), "a target and every feature")
    features = {name: column[usable] for name, column in features.items() if name not in left_out}
    left_out |= {name: "it is constant" for name, column in features.items() if np.ptp(column) == 0}
    features = {name: column for name, column in features.items() if name not in left_out}
    left_out |= {name: f"it repeats {other}" for name, other in redundant_sensors(features, _SAME_SENSOR).items()}
    kinds = {name: sensor_and_statistic(name) for name in features}
    spreads = {sensor: name for name, (sensor, statistic) in kinds.items() if statistic == "std"}
    for name, (sensor, statistic) in kinds.items():
        if statistic == "variance" and sensor in spreads:
            left_out.setdefault(name, f"it repeats {spreads[sensor]}")
    names = tuple(name for name in features if name not in left_out)
    if not names:
        raise CannotLearn("no column of numbers that vary is left to learn from")
    if np.ptp(values[usable, 0]) == 0:
        raise CannotLearn("the target is the same in every row")
    return Examples(
        names,
        np.column_stack([features[name] for name in names]),
        tuple(targets),
        values[usable],
        labels_of(table, STATE)[usable],
        labels_of(table, TURBINE)[usable],
        np.flatnonzero(usable),
        left_out,
    )


def seasonal(columns: Sequence[str]) -> list[str]:
    """Those columns of `conditions` that must not be features themselves."""
    return [name for name in columns if name.startswith(_SEASONAL)]


def labels_of(table: pl.DataFrame, column: str) -> np.ndarray:
    """A column as texts, which are empty where it has none."""
    if column not in table.columns:
        return np.full(len(table), "")
    return table[column].cast(pl.String).fill_null("").to_numpy().astype(str)


def _need_rows(count: int, what: str) -> None:
    if count < FEWEST_ROWS:
        raise CannotLearn(f"{count} rows have {what}, and a load model needs at least {FEWEST_ROWS}")
