"""One record's load series as rows of the `fatigue` and `sector_damage` tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from shm_core.fatigue.damage import Detail, miner_damage
from shm_core.fatigue.rainflow import Cycles, Floats, count_cycles, equivalent_load
from shm_core.fatigue.sectors import count_sectors, nacelle_headings
from shm_core.fatigue.slow import pack

Row = dict[str, Any]


def del_rows(signal: Floats, rate_hz: float, slopes: Sequence[float], **labels: Any) -> list[Row]:
    """A `fatigue` row for each slope, at one equivalent cycle for each second that has samples.

    `labels` are the other columns: `time`, `location`, `direction`, `source`, `unit`, `band_low_hz`.
    """
    return _del_rows(count_cycles(signal), _seconds(signal, rate_hz), slopes, labels)


def hot_spot_rows(
    moments_knm: Mapping[str, Floats],
    rate_hz: float,
    detail: Detail,
    slopes: Sequence[float],
    *,
    headings_deg: Mapping[str, float] | None,
    intervals: Mapping[str, tuple[float, float]] | None = None,
    bands_low_hz: Mapping[str, float] | None = None,
    **labels: Any,
) -> tuple[list[Row], Row]:
    """A hot spot's `fatigue` rows, and its `sector_damage` row.

    `moments_knm` holds one bending moment, or two at right angles and of one length, by direction. Leave their
    means in only where they are true: the residues of consecutive records are joined. `headings_deg` says where
    each points (`nacelle_headings` gives that for FA and SS), and is None where yaw is unknown. `intervals` holds
    the factors that take each DEL to the ends of its 90 % interval. `labels` are `time`, `location`, `source`
    and any further `fatigue` column.
    """
    rows, weights, ends = [], [], []
    for direction, moment in moments_knm.items():
        cycles = count_cycles(moment)
        damage = miner_damage(cycles, detail.curve, scale=detail.mpa_per_knm)
        own = {"direction": direction, "unit": "kNm", "damage": damage}
        own["band_low_hz"] = (bands_low_hz or {}).get(direction, 0.0)
        factors = (intervals or {}).get(direction)
        for row in _del_rows(cycles, _seconds(moment, rate_hz), slopes, labels | own):
            if factors:
                row["del_low"], row["del_high"] = row["del"] * factors[0], row["del"] * factors[1]
            rows.append(row)
        weights.append(damage)
        ends.append([miner_damage(cycles, detail.curve, scale=detail.mpa_per_knm * f) for f in factors or (1, 1)])
    unturned = dict(zip(sorted(moments_knm), nacelle_headings(0).values(), strict=False))
    sectors = count_sectors(moments_knm, headings_deg or unturned | nacelle_headings(0), detail)
    low, high = np.sum(ends, axis=0) / sum(weights) if sum(weights) > 0 else (1.0, 1.0)
    return rows, {
        **{name: labels.get(name) for name in ("time", "location", "source", "hot_spot_key")},
        "seconds": min(_seconds(moment, rate_hz) for moment in moments_knm.values()),
        "oriented": headings_deg is not None,
        "damage": sectors.damage.tolist(),
        "low": float(low),
        "high": float(high),
        "band_low_hz": max((bands_low_hz or {}).values(), default=0.0),
        "residue": pack(sectors.residues).tolist(),
    }


def _seconds(signal: Floats, rate_hz: float) -> float:
    return round(float(np.count_nonzero(np.isfinite(signal)) / rate_hz), 6)


def _del_rows(cycles: Cycles, seconds: float, slopes: Sequence[float], labels: Mapping[str, Any]) -> list[Row]:
    if seconds == 0:
        return []
    return [
        {
            **labels,
            "m": m,
            "n_eq": seconds,
            "del": equivalent_load(cycles, slope=m, equivalent_cycles=seconds),
        }
        for m in slopes
    ]
