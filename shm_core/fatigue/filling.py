"""Damage rates by class of operating state and wind, which fill the times that have no result."""

import numpy as np
import polars as pl

from shm_core.fatigue.rainflow import Floats

_STATES = ("standstill", "partial_load", "full_load")
_WIND_STEP_MS, _WIND_CLASSES = 2.0, 16
CLASSES = (len(_STATES) + 1) * (_WIND_CLASSES + 1)  # one more state and one more wind class stand for unknown
UNKNOWN = CLASSES - 1

_STATE, _WIND = np.divmod(np.arange(CLASSES), _WIND_CLASSES + 1)
_IS_KNOWN = (len(_STATES) > _STATE) | (_WIND < _WIND_CLASSES)
# From each class (row) to one that may stand in for it: the same state first, then the nearest wind, the
# stronger of two.
_DISTANCE = (
    100.0 * (_STATE[:, None] != _STATE)
    + np.where((_WIND[:, None] == _WIND_CLASSES) != (_WIND == _WIND_CLASSES), 50, np.abs(_WIND[:, None] - _WIND))
    - 0.1 * (_WIND[:, None] < _WIND)
    + 1000.0 * ~_IS_KNOWN
)


def conditions_class() -> pl.Expr:
    """A record's class, from `load_range` and `wind_speed_ms`."""
    state = pl.col("load_range").replace_strict(_STATES, range(len(_STATES)), default=len(_STATES))
    wind = (pl.col("wind_speed_ms").fill_nan(None) // _WIND_STEP_MS).clip(0, _WIND_CLASSES - 1)
    return (state * (_WIND_CLASSES + 1) + wind.fill_null(_WIND_CLASSES)).cast(pl.Int16)


def class_rates(seconds: Floats, counted_s: Floats, damage: Floats) -> tuple[Floats, Floats]:
    """Damage per second in each class, shape (classes, sectors), and in the long term, shape (sectors,).

    `seconds` is the time spent in each class, `counted_s` the part of it with a result, and `damage` that
    result. A class without a result takes the rate of the nearest one with. The long-term rate weighs the
    classes by the time spent in them, and so does not depend on when the sensors happened to work.
    """
    is_counted = counted_s > 0
    nearest = np.where(is_counted, _DISTANCE, np.inf).argmin(axis=1)
    nearest[is_counted] = np.flatnonzero(is_counted)
    rates = damage[nearest] / counted_s[nearest, None]
    mix = seconds * _IS_KNOWN if (is_counted & _IS_KNOWN).any() else seconds
    long_term = mix @ rates / mix.sum()
    rates[~_IS_KNOWN] = long_term
    return rates, long_term


def unseen_share(seconds: Floats, counted_s: Floats) -> float:
    """The share of the time with known conditions that was spent in classes without any result."""
    known = seconds * _IS_KNOWN
    return float(known[counted_s == 0].sum() / known.sum()) if known.any() else 0.0


def damage_so_far(seconds: Floats, counted_s: Floats, damage: Floats, elapsed_s: float) -> Floats:
    """Damage by sector over `elapsed_s`: counted, filled in by class, and the rest at the long-term rate."""
    rates, long_term = class_rates(seconds, counted_s, damage)
    unrecorded = max(elapsed_s - seconds.sum(), 0.0)
    return np.asarray(damage.sum(axis=0) + (seconds - counted_s) @ rates + unrecorded * long_term)
