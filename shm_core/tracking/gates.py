"""Tracking: which candidate of each record is the mode. Weil et al. (2025), equation 6."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import polars as pl

from shm_core.tracking import model as status
from shm_core.tracking.alignment import SEARCH, Sighting, align
from shm_core.tracking.healthy import EMPTY_GATE_SHARE, Healthy
from shm_core.tracking.model import STATUSES, Forecast, ModeModel
from shm_core.tracking.observations import Observations

_THINNED_SHARE = 0.7  # of the expected records; with fewer in a gate, the day's modes are looked for


@dataclass(frozen=True)
class Track:
    """One mode through the records.

    For each record: `status`, a place in `STATUSES`; `centre`, the offset at which that day has the mode, or NaN; and
    `nearest`, the candidate nearest to that, or -1. `around` are all candidates of usable records within the search
    range, and `offset` is their relative distance from the prediction.
    """

    model: ModeModel
    forecast: Forecast
    status: np.ndarray
    centre: np.ndarray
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


def track(
    seen: Observations,
    models: Sequence[ModeModel],
    healthy: Sequence[Healthy] | None = None,
    forecasts: Sequence[Forecast] | None = None,
) -> list[Track]:
    """Follow a structure's modes. A candidate within two gates goes to the likelier mode.

    Given what is `healthy`, the modes of a day whose gates have thinned, or overlap, are looked for anew, and
    the candidates are shared out by where the modes were found.
    """
    if forecasts is None:
        forecasts = [model.forecast(seen) for model in models]
    if healthy is not None:
        forecasts = [
            replace(one, refusal=np.where(usual.is_blind(seen), status.NO_CONDITIONS, one.refusal))
            for one, usual in zip(forecasts, healthy, strict=True)
        ]
    offsets = [
        np.where(seen.direction == model.direction, seen.frequency_hz / forecast.predicted_hz[seen.record] - 1, np.nan)
        for model, forecast in zip(models, forecasts, strict=True)
    ]
    tracks = _share_out(seen, models, forecasts, offsets, np.zeros((len(models), len(seen.records))))
    if healthy is None or not (centres := _centres(seen, tracks, healthy, offsets)).any():
        return tracks
    return _share_out(seen, models, forecasts, offsets, centres)


def _share_out(
    seen: Observations,
    models: Sequence[ModeModel],
    forecasts: Sequence[Forecast],
    offsets: Sequence[np.ndarray],
    centres: np.ndarray,
) -> list[Track]:
    surprise = np.full((len(models), len(seen.record)), np.inf)
    for place, model in enumerate(models):
        apart = np.abs(offsets[place] - centres[place, seen.record])
        near = apart <= model.gate
        surprise[place, near] = (apart[near] / model.scatter) ** 2 + 2 * np.log(model.scatter)
    owner = np.where(np.isfinite(surprise).any(axis=0), surprise.argmin(axis=0), -1)
    return [
        _follow(seen, model, forecasts[place], offsets[place], centres[place], (owner == place) | (owner == -1))
        for place, model in enumerate(models)
    ]


def _centres(
    seen: Observations, tracks: Sequence[Track], healthy: Sequence[Healthy], offsets: Sequence[np.ndarray]
) -> np.ndarray:
    """For each mode and record, the offset at which the day has the mode."""
    _, firsts = np.unique(seen.seconds // 86400, return_index=True)
    ends, eligible = [*firsts[1:], len(seen.records)], seen.eligible
    usable = np.array([found.usable for found in tracks])
    expected = np.array([usual.expected(seen) for usual in healthy]) * usable
    expected, tracked = (
        np.add.reduceat(one.astype(float), firsts, axis=1) for one in (expected, np.array([t.tracked for t in tracks]))
    )
    centres = np.zeros(usable.shape)
    for direction in dict.fromkeys(found.model.direction for found in tracks):
        places = [place for place, found in enumerate(tracks) if found.model.direction == direction]
        places.sort(key=lambda place: tracks[place].model.reference_hz)
        alike = [tracks[place].model for place in places]
        overlap = any(high.reference_hz / low.reference_hz - 1 < low.gate + high.gate for low, high in pairwise(alike))
        for day in np.flatnonzero(overlap | (tracked < _THINNED_SHARE * expected)[places].any(axis=0)):
            records = slice(firsts[day], ends[day])
            own = slice(*np.searchsorted(seen.record, [firsts[day], ends[day]]))
            sightings = []
            for place in places:
                model, predicted_hz = tracks[place].model, tracks[place].forecast.predicted_hz[records]
                known_hz = predicted_hz[np.isfinite(predicted_hz)]
                sightings.append(
                    Sighting(
                        float(known_hz.mean()) if len(known_hz) else model.reference_hz,
                        healthy[place].record_pct / 100,
                        model.gate,
                        offsets[place][own][eligible[own] & usable[place, seen.record[own]]],
                        healthy[place].others(seen.rotor.speed_rpm[records][usable[place, records]]),
                        expected[place, day],
                        tracked[place, day],
                        tracked[place, day] < EMPTY_GATE_SHARE * expected[place, day],
                    )
                )
            centres[places, records] = np.array(align(sightings))[:, None]
    return centres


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


def _follow(
    seen: Observations, model: ModeModel, forecast: Forecast, offset: np.ndarray, centre: np.ndarray, free: np.ndarray
) -> Track:
    refusal = np.where(seen.measured(model.direction), forecast.refusal, status.NOT_MEASURED)
    around = np.flatnonzero(seen.eligible & free & (np.abs(offset) < SEARCH))
    nearest = nearest_of(seen, around, offset[around] - np.nan_to_num(centre)[seen.record[around]])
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
    return Track(model, forecast, outcome, centre, nearest, around, offset[around])
