"""One record's load series as rows of the `fatigue` and `sector_damage` tables."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from shm_core.fatigue.damage import Detail, miner_damage
from shm_core.fatigue.histograms import compact
from shm_core.fatigue.rainflow import Cycles, Floats, count_cycles, equivalent_load
from shm_core.fatigue.sectors import SECTORS_DEG, count_sectors, nacelle_headings, pack
from shm_core.fatigue.spectra import windowed_power

Row = dict[str, Any]
Z_90 = 1.645


@dataclass(frozen=True)
class DelError:
    """Standard deviations of ln DEL: the `scatter` that averages out in a sum, and the `systematic` rest."""

    scatter: float
    systematic: float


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
    errors: Mapping[str, DelError] | None = None,
    bands_low_hz: Mapping[str, float] | None = None,
    true_mean: bool = True,
    fixed_knm: Mapping[str, Floats] | None = None,
    **labels: Any,
) -> tuple[list[Row], Row]:
    """A hot spot's `fatigue` rows, and its `sector_damage` row.

    `moments_knm` holds one bending moment, or two at right angles and of one length, by direction. `headings_deg`
    says where each points (`nacelle_headings` gives that for FA and SS), and is None where yaw is unknown. Where the
    nacelle turns within the record, `fixed_knm` holds the same moments in axes that stay at those headings.
    `intervals` holds the factors that take each DEL to the ends of its 90 % interval, all of which counts as
    systematic unless `errors` splits it. `true_mean` says that the means are a gauge's, so that they carry the
    low-frequency cycles. `labels` are `time`, `location`, `source` and any further `fatigue` column.
    """
    place = {"elevation_m": detail.elevation_m, "section_modulus_m3": detail.section_modulus_m3}
    rows, weights, ends, scatters = [], [], [], []
    for direction, moment in moments_knm.items():
        cycles = count_cycles(moment)
        damage = miner_damage(cycles, detail.curve, scale=detail.mpa_per_knm)
        own = place | {"direction": direction, "unit": "kNm", "damage": damage}
        own["band_low_hz"] = (bands_low_hz or {}).get(direction, 0.0)
        factors = lasting = (intervals or {}).get(direction)
        if error := (errors or {}).get(direction):
            own |= {"del_scatter": error.scatter, "del_systematic": error.systematic}
            factors, lasting = factors or _interval(math.hypot(*astuple(error))), _interval(error.systematic)
        for row in _del_rows(cycles, _seconds(moment, rate_hz), slopes, labels | own):
            if factors:
                row["del_low"], row["del_high"] = row["del"] * factors[0], row["del"] * factors[1]
            rows.append(row)
        weights.append(damage)
        ends.append([miner_damage(cycles, detail.curve, scale=detail.mpa_per_knm * f) for f in lasting or (1, 1)])
        scatters.append(error.scatter if error else 0.0)
    unturned = dict(zip(sorted(moments_knm), nacelle_headings(0).values(), strict=False))
    sectors = count_sectors(fixed_knm or moments_knm, headings_deg or unturned | nacelle_headings(0), detail)
    low, high = np.sum(ends, axis=0) / sum(weights) if sum(weights) > 0 else (1.0, 1.0)
    first_bin, counts = compact(sectors.histograms)
    return rows, {
        **{name: labels.get(name) for name in ("time", "location", "source", "hot_spot_key")},
        **place,
        "seconds": min(_seconds(moment, rate_hz) for moment in moments_knm.values()),
        "oriented": headings_deg is not None,
        "damage": sectors.damage.tolist(),
        "low": float(low),
        "high": float(high),
        "del_scatter": float(np.average(scatters, weights=weights if sum(weights) > 0 else None)),
        "band_low_hz": max((bands_low_hz or {}).values(), default=0.0),
        "residue": pack(sectors.residues).tolist(),
        "mpa_per_knm": detail.mpa_per_knm,
        "true_mean": true_mean,
        "means_knm": sectors.means_knm[[0, len(SECTORS_DEG) // 2]].tolist(),
        "first_bin": first_bin,
        "counts": counts.tolist(),
        **{
            f"spectrum_{one.lower()}": windowed_power(moments_knm[one], rate_hz)
            for one in {"FA", "SS"} & {*moments_knm}
        },
    }


def _interval(log_std: float) -> tuple[float, float]:
    return math.exp(-Z_90 * log_std), math.exp(Z_90 * log_std)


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
