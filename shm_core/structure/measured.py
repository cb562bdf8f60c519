"""Measured natural frequencies, from tracked modes or straight from the candidates of modal analysis."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from shm_core.structure.elements import Floats

_STANDSTILL = ("parked", "idling")
_ENOUGH_AT_STANDSTILL = 30
_WIDTH = 0.03  # candidates this near to a peak, relatively, belong to it
_LEAST_SHARE = 0.3  # of the records, for a peak to be a mode
_MOST_DAMPING_PCT = 15.0
_ONE_RECORD_SPREAD = 0.01


@dataclass(frozen=True)
class MeasuredMode:
    """A frequency, its relative standard error, and the records behind it. `direction` is None if unknown."""

    direction: str | None
    frequency_hz: float
    error: float = 0.0
    records: int = 1


def tracked_modes(tracked: pl.DataFrame) -> list[MeasuredMode]:
    """The median of each mode in rows of `tracked`; at standstill if possible, as the beam has no running rotor."""
    found = []
    for _, rows in sorted(tracked.drop_nulls("frequency_hz").partition_by("mode", as_dict=True).items()):
        still = rows.filter(pl.col("state").is_in(_STANDSTILL))
        used = still if len(still) >= _ENOUGH_AT_STANDSTILL else rows
        found.append(_summary(rows["direction"][0], used["frequency_hz"].to_numpy()))
    return [mode for mode in found if mode.direction != "Z"]


def persistent_modes(modes: pl.DataFrame) -> list[MeasuredMode]:
    """The frequencies that recur from record to record in rows of `modes`, rotor harmonics aside."""
    found = []
    for direction in ("FA", "SS", None):
        rows = modes.filter(pl.col("direction").eq_missing(direction))
        least = _LEAST_SHARE * rows["time"].n_unique()
        rows = rows.filter(
            ~pl.col("harmonic").fill_null(False),
            pl.col("damping_pct").fill_null(0) < _MOST_DAMPING_PCT,
            pl.col("frequency_hz") > 0,
        ).sort("frequency_hz", "time")
        places, records = np.log(rows["frequency_hz"].to_numpy()), rows["time"].to_physical().to_numpy()
        weights = 1 / rows["damping_pct"].fill_null(1).clip(1).to_numpy()  # a running rotor blurs and moves a mode
        while len(places):
            crowd = np.searchsorted(places, places + _WIDTH) - np.searchsorted(places, places - _WIDTH)
            centre = np.median(places[np.abs(places - places[crowd.argmax()]) <= _WIDTH])
            apart = np.abs(places - centre)
            near = np.flatnonzero(apart <= _WIDTH)
            if crowd.max() < least:
                break
            _, record = np.unique(records[near], return_inverse=True)
            if record.max() + 1 >= least:
                by_record = np.bincount(record, places[near]) / np.bincount(record)
                sharpness = np.bincount(record, weights[near]) / np.bincount(record)
                found.append(_summary(direction, np.exp(by_record), sharpness))
            places, records, weights = (values[apart > 2 * _WIDTH] for values in (places, records, weights))
    return found


def _summary(direction: str | None, frequencies_hz: Floats, weights: Floats | None = None) -> MeasuredMode:
    count = len(frequencies_hz)
    middle = float(np.median(frequencies_hz) if weights is None else np.average(frequencies_hz, weights=weights))
    variance = (np.sum((frequencies_hz / middle - 1) ** 2) + _ONE_RECORD_SPREAD**2) / count
    return MeasuredMode(direction, middle, float(np.sqrt(variance / count)), count)
