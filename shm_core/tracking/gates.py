"""Tracking: which candidate of each record is the mode. Weil et al. (2025), equation 6."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from shm_core.tracking import model as status
from shm_core.tracking.model import STATUSES, Forecast, ModeModel
from shm_core.tracking.observations import Observations

SEARCH = 0.25  # how far from the prediction, relatively, a mode that left its gate is looked for


@dataclass(frozen=True)
class Track:
    """One mode through the records.

    For each record: `status`, a place in `STATUSES`, and `nearest`, the candidate nearest the prediction or
    -1. `around` are all candidates of usable records within the search range, and `offset` is their relative
    distance.
    """

    model: ModeModel
    forecast: Forecast
    status: np.ndarray
    nearest: np.ndarray
    around: np.ndarray
    offset: np.ndarray

    @property
    def tracked(self) -> np.ndarray:
        """Whether the mode was tracked in each record."""
        return self.status == status.USABLE

    @property
    def usable(self) -> np.ndarray:
        """Whether the mode could have been tracked in each record."""
        return np.isin(self.status, (status.USABLE, status.NO_CANDIDATE, status.OUTSIDE_GATE))


def track(seen: Observations, models: Sequence[ModeModel], forecasts: Sequence[Forecast] | None = None) -> list[Track]:
    """Follow a structure's modes. A candidate within two gates goes to the likelier mode."""
    if forecasts is None:
        forecasts = [model.forecast(seen) for model in models]
    offsets = [
        np.where(
            seen.direction == model.direction,
            seen.frequency_hz / forecast.predicted_hz[seen.record] - 1,
            np.nan,
        )
        for model, forecast in zip(models, forecasts, strict=True)
    ]
    surprise = np.array(
        [
            np.where(
                np.abs(offset) <= model.gate,
                (offset / model.scatter) ** 2 + 2 * np.log(model.scatter),
                np.inf,
            )
            for model, offset in zip(models, offsets, strict=True)
        ]
    )
    owner = np.where(np.isfinite(surprise).any(axis=0), surprise.argmin(axis=0), -1)
    return [
        _follow(seen, model, forecast, offset, (owner == place) | (owner == -1))
        for place, (model, forecast, offset) in enumerate(zip(models, forecasts, offsets, strict=True))
    ]


def tracked_rows(seen: Observations, found: Track) -> pl.DataFrame:
    """A track as rows of the `tracked` table."""
    model, predicted_hz = found.model, found.forecast.predicted_hz
    frequency_hz = np.where(found.tracked, seen.frequency_hz[found.nearest], np.nan)
    rows = {
        "time": seen.records["time"],
        "status": pl.Series(STATUSES).gather(found.status),
        "frequency_hz": frequency_hz,
        "predicted_hz": predicted_hz,
        "residual_hz": frequency_hz - predicted_hz,
        "uncertainty_hz": found.forecast.uncertainty_hz,
        "gate_hz": model.gate * predicted_hz,
        "damping_pct": np.where(found.tracked, seen.damping_pct[found.nearest], np.nan),
        "state": seen.records["state"].cast(pl.String),
        "nearest_hz": np.where(found.status == status.OUTSIDE_GATE, seen.frequency_hz[found.nearest], np.nan),
        "band_hz": fixed_band(seen, model),
    }
    return pl.DataFrame(rows, nan_to_null=True).with_columns(
        mode=pl.lit(model.name), direction=pl.lit(model.direction or None, pl.String)
    )


def fixed_band(seen: Observations, model: ModeModel) -> np.ndarray:
    """Reference-based tracking: each record's frequency in the band that is nearest the mean, or NaN."""
    low_hz, high_hz = model.band_hz
    inside = (seen.frequency_hz >= low_hz) & (seen.frequency_hz <= high_hz)
    chosen = np.flatnonzero(seen.sound & (seen.direction == model.direction) & inside)
    picked = nearest_of(seen, chosen, seen.frequency_hz[chosen] - model.reference_hz)
    return np.where(picked >= 0, seen.frequency_hz[picked], np.nan)


def nearest_of(seen: Observations, candidates: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """For each record, the one of `candidates` whose `offset` is smallest in size, or -1."""
    ordered = candidates[np.lexsort((np.abs(offset), seen.record[candidates]))]
    records, first = np.unique(seen.record[ordered], return_index=True)
    nearest = np.full(len(seen.records), -1)
    nearest[records] = ordered[first]
    return nearest


def _follow(seen: Observations, model: ModeModel, forecast: Forecast, offset: np.ndarray, free: np.ndarray) -> Track:
    refusal = np.where(seen.measured(model.direction), forecast.refusal, status.NOT_MEASURED)
    around = np.flatnonzero(seen.eligible & free & (np.abs(offset) < SEARCH))
    nearest = nearest_of(seen, around, offset[around])
    inside = (nearest >= 0) & (np.abs(offset[nearest]) <= model.gate)
    tone_in_gate = np.zeros(len(refusal), bool)
    tone_in_gate[seen.record[seen.harmonic & (np.abs(offset) <= model.gate)]] = True
    # Without the rotor's speed, a flagged harmonic in the gate is the only sign that it hides the mode.
    hidden = tone_in_gate & np.isnan(seen.rotor.speed_rpm)
    outcome = np.select(
        [refusal != status.USABLE, inside, hidden, nearest >= 0],
        [refusal, status.USABLE, status.HARMONIC, status.OUTSIDE_GATE],
        status.NO_CANDIDATE,
    )
    around = around[((refusal == status.USABLE) & (outcome != status.HARMONIC))[seen.record[around]]]
    return Track(model, forecast, outcome, nearest, around, offset[around])
