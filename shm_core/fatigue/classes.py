"""Classes of conditions: operating state, wind speed and wave height, each with a last step that stands for unknown."""

from datetime import timedelta

import numpy as np
import polars as pl

from shm_core.fatigue.sectors import SECTORS_DEG

LOAD_RANGES = ("standstill", "partial_load", "full_load")
STATES = (*LOAD_RANGES, "start_or_stop")
WIND_EDGES_MS = np.arange(0.0, 33.0, 2.0)  # the last class is open above
WAVE_EDGES_M = np.array([0, 0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8, 10])
SHAPE = (len(STATES) + 1, len(WIND_EDGES_MS), len(WAVE_EDGES_M))
CLASSES = int(np.prod(SHAPE))
UNKNOWN = CLASSES - 1
STEPS = np.array(np.unravel_index(np.arange(CLASSES), SHAPE))  # shape (3, classes)
IS_KNOWN = np.array(SHAPE)[:, None] - 1 > STEPS
STATE, WIND, WAVE = STEPS
WIND_MS = np.append((WIND_EDGES_MS[1:] + WIND_EDGES_MS[:-1]) / 2, np.nan)[WIND]
WAVE_M = np.append((WAVE_EDGES_M[1:] + WAVE_EDGES_M[:-1]) / 2, np.nan)[WAVE]
HEADINGS = len(SECTORS_DEG)  # the rotor's heading has a class for each sector, and this one for unknown
_BETWEEN_STATES = np.array(
    [[0, 15, 15, 20, 3], [15, 0, 1, 10, 2], [15, 1, 0, 10, 2], [20, 10, 10, 0, 8], [3, 2, 2, 8, 0]]
)


def conditions_class(wind_ms: pl.Expr, record: timedelta) -> pl.Expr:
    """The class of each of some records in order of time, from `load_range`, `wave_height_m` and that wind.

    A producing record beside one at a standstill holds a start or a stop, and so a cycle of the whole thrust.
    """
    stands, time = pl.col("load_range") == "standstill", pl.col("time")
    is_beside = pl.any_horizontal(stands.shift(by) & (time - time.shift(by) == by * record) for by in (1, -1))
    state = pl.when(~stands & is_beside).then(len(LOAD_RANGES)).otherwise(_load_step(len(STATES)))
    wind, wave = _step(wind_ms, WIND_EDGES_MS), _step(pl.col("wave_height_m"), WAVE_EDGES_M)
    return ((state * SHAPE[1] + wind) * SHAPE[2] + wave).cast(pl.Int16)


def daily_class() -> pl.Expr:
    """The coarser class of `damage_sums`, of load range and wind speed alone."""
    return (_load_step(len(LOAD_RANGES)) * SHAPE[1] + _step(pl.col("wind_speed_ms"), WIND_EDGES_MS)).cast(pl.Int16)


def heading_class(heading_deg: pl.Expr) -> pl.Expr:
    """The sector that the rotor's axis lies in."""
    return ((heading_deg * HEADINGS / 180).round() % HEADINGS).fill_null(HEADINGS).cast(pl.Int8)


def typical_conditions(classes: np.ndarray) -> pl.DataFrame:
    """Rows like those of `conditions`, for the middle of each class. Unknown weather is a moderate wind."""
    rows = {
        "load_range": pl.Series([*LOAD_RANGES, "partial_load", None]).gather(STATE[classes]),
        "wind_speed_ms": np.where(IS_KNOWN[1:, classes].any(axis=0), WIND_MS[classes], 11.0),
        "wave_height_m": WAVE_M[classes],
    }
    return pl.DataFrame(rows, nan_to_null=True)


def distances(classes: np.ndarray, others: np.ndarray) -> np.ndarray:
    """How unlike two classes are, in steps, shape (classes, others). The calmer of two lies a little further off."""
    distance = _BETWEEN_STATES[STATE[classes, None], STATE[others]].astype(float)
    for steps, is_known in zip(STEPS[1:], IS_KNOWN[1:], strict=True):
        apart = steps[classes, None] - steps[others]
        both, either = is_known[classes, None] & is_known[others], is_known[classes, None] | is_known[others]
        distance += np.where(both, np.abs(apart) + 0.1 * (apart > 0), 4.0 * either)
    return distance


def _load_step(unknown: int) -> pl.Expr:
    return pl.col("load_range").replace_strict(LOAD_RANGES, range(len(LOAD_RANGES)), default=unknown)


def _step(value: pl.Expr, edges: np.ndarray) -> pl.Expr:
    value = value.fill_nan(None)
    steps = pl.sum_horizontal((value >= edge).cast(pl.Int32) for edge in edges[1:-1])
    return pl.when(value.is_null()).then(len(edges) - 1).otherwise(steps)
