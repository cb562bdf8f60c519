"""The rules by which Weil et al. (2025), section 3.1.3, clean a cluster, applied by the program.

Rotor speeds are cut into narrow bands. Where a rotor line is near, a band is given up if the mode scatters
more than elsewhere, jumps away from its course over the other bands, or stops following the tide.
"""

from dataclasses import dataclass

import numpy as np
from scipy.stats import median_abs_deviation, theilslopes

from shm_core.tracking.clusters import Cluster
from shm_core.tracking.observations import Observations, column
from shm_core.tracking.rotor import STANDSTILL_RPM

WEATHER = ("tide_m", "wave_height_m", "sea_temperature_c", "air_temperature_c")
_BANDS = 40  # up to the highest rotor speed
_FEWEST = 15  # candidates by which a band can be judged
_JUMP_SIGMAS = 3.5
SMALLEST_SCATTER = 1e-4
_STANDSTILL, _UNKNOWN = 0, -1


@dataclass(frozen=True)
class Cleaned:
    """A mode's candidates, and the ranges of rotor speed in which the rotor hides it.

    `scatter` is relative. `rotor_slope` is d ln(frequency) / d ln(rotor speed): 1 for a harmonic, near 0 for
    a mode of the support structure.
    """

    members: np.ndarray
    hidden_rpm: tuple[tuple[float, float], ...]
    scatter: float
    rotor_slope: float


@dataclass(frozen=True)
class _Band:
    number: int
    level: float
    scatter: float
    count: int
    tide_slope: float
    tide_slope_error: float


def clean(seen: Observations, cluster: Cluster, direction: str) -> Cleaned:
    """Drop what the rules refuse from a cluster, and add the candidates that DBSCAN missed in its tails."""
    inside = (seen.frequency_hz >= cluster.low_hz) & (seen.frequency_hz <= cluster.high_hz)
    pool = np.flatnonzero(seen.eligible & (seen.direction == direction) & inside)
    record, logarithm = seen.record[pool], np.log(seen.frequency_hz[pool])
    speed_rpm = seen.rotor.speed_rpm[record]
    width_rpm = max(np.quantile(np.nan_to_num(seen.rotor.speed_rpm), 0.995), STANDSTILL_RPM) / _BANDS
    running_band = np.nan_to_num(speed_rpm / width_rpm).astype(int)
    band = np.select([np.isnan(speed_rpm), speed_rpm < STANDSTILL_RPM], [_UNKNOWN, _STANDSTILL], running_band)
    weather = np.column_stack([_standardised(column(seen.records, name))[record] for name in WEATHER])
    rotor, centre_hz = seen.rotor.at(record), np.full(len(pool), cluster.centre_hz)

    kept = np.isin(pool, cluster.members)
    calm = kept & ~rotor.may_disturb(centre_hz)
    slopes = _weather_slopes(logarithm, weather, band, calm if calm.sum() >= 100 else kept)
    corrected = logarithm - weather @ slopes
    bands = _describe(corrected, weather[:, 0], band, kept)
    suspects = {int(number) for number in np.unique(band[rotor.may_disturb(centre_hz, reach=0.5)])}
    refused = _refuse(bands, suspects, slopes[0])
    judged = np.array([one.number for one in bands if one.number > _STANDSTILL])
    if len(judged):  # a band with too few candidates shares the fate of the nearest one that has enough
        refused |= {n for n in suspects if judged[np.abs(judged - n).argmin()] in refused}
    hidden_rpm = _ranges(sorted(refused), width_rpm)
    visible = ~within(speed_rpm, hidden_rpm)

    kept &= visible
    scatter = np.inf
    for _ in range(3):
        if kept.sum() < _FEWEST:
            break
        corrected = logarithm - weather @ _weather_slopes(logarithm, weather, band, kept)
        bands = _describe(corrected, weather[:, 0], band, kept)
        level, own_scatter = _course(bands, band, float(np.median(corrected[kept])))
        scatter = _scatter((corrected - level)[kept])
        kept = visible & (np.abs(corrected - level) <= _JUMP_SIGMAS * np.maximum(own_scatter, scatter))
    return Cleaned(pool[kept], hidden_rpm, scatter, _rotor_slope(bands))


def within(values: np.ndarray, ranges: tuple[tuple[float, float], ...]) -> np.ndarray:
    """Whether each value lies in one of the ranges."""
    found = np.zeros(len(values), bool)
    for low, high in ranges:
        found |= (values >= low) & (values <= high)
    return found


def _standardised(values: np.ndarray) -> np.ndarray:
    if not np.isfinite(values).any() or np.nanstd(values) < 1e-9:
        return np.zeros(len(values))
    return np.nan_to_num((values - np.nanmean(values)) / np.nanstd(values))


def _scatter(values: np.ndarray) -> float:
    return max(float(median_abs_deviation(values, scale="normal")), SMALLEST_SCATTER)


def _weather_slopes(values: np.ndarray, weather: np.ndarray, band: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Least squares with an offset for each band, done again without the outliers."""
    design = np.column_stack([weather[kept], band[kept, None] == np.unique(band[kept])])
    target = values[kept] - np.median(values[kept])
    ridge = np.diag([5.0] * weather.shape[1] + [1e-6] * (design.shape[1] - weather.shape[1]))
    inliers = np.ones(len(target), bool)
    for _ in range(2):
        rows = design[inliers]
        solution = np.linalg.solve(rows.T @ rows + ridge, rows.T @ target[inliers])
        residual = target - design @ solution
        inliers = np.abs(residual) <= _JUMP_SIGMAS * _scatter(residual)
    return solution[: weather.shape[1]]


def _describe(corrected: np.ndarray, tide: np.ndarray, band: np.ndarray, kept: np.ndarray) -> list[_Band]:
    bands = []
    for number in np.unique(band[kept]):
        rows = kept & (band == number)
        if rows.sum() >= _FEWEST:
            level, scatter = float(np.median(corrected[rows])), _scatter(corrected[rows])
            rise = tide[rows] - tide[rows].mean()
            leverage = max(float(rise @ rise), 1e-12)
            bounded = np.clip(corrected[rows] - level, -_JUMP_SIGMAS * scatter, _JUMP_SIGMAS * scatter)
            slope = float(rise @ bounded) / leverage
            bands.append(_Band(int(number), level, scatter, int(rows.sum()), slope, scatter / leverage**0.5))
    return bands


def _refuse(bands: list[_Band], suspects: set[int], tide_slope: float) -> set[int]:
    """`tide_slope` is the mode's own; a band's is what remains when that has been taken out."""
    running = [one for one in bands if one.number > _STANDSTILL]
    if not running:
        return set()
    usual = float(np.quantile([one.scatter for one in running], 0.3))
    refused = set()
    for one in running:
        scattered = one.scatter > 1.8 * usual * (1 + 1.5 / one.count**0.5)
        lost_slope = -one.tide_slope * np.sign(tide_slope)
        follows_tide = abs(tide_slope) > 0.5 * min(one.scatter for one in bands)
        tideless = follows_tide and lost_slope > max(0.4 * abs(tide_slope), 3 * one.tide_slope_error)
        if one.number in suspects and (scattered or tideless):
            refused.add(one.number)
    steady = [one for one in running if one.number not in refused]
    if len(steady) >= 3:
        slope, intercept = theilslopes([one.level for one in steady], [one.number for one in steady], method="joint")[
            :2
        ]
        jumped = {one.number for one in steady if abs(one.level - intercept - slope * one.number) > 3 * usual}
        refused |= jumped & suspects
    return refused


def _ranges(numbers: list[int], width_rpm: float) -> tuple[tuple[float, float], ...]:
    """Bands as ranges of rotor speed, half a band wider at each end: a blend's edge moves with the tide."""
    ranges: list[tuple[float, float]] = []
    for number in numbers:
        low, high = float((number - 0.5) * width_rpm), float((number + 1.5) * width_rpm)
        if ranges and low <= ranges[-1][1] + 1e-9:
            low = ranges.pop()[0]
        ranges.append((low, high))
    return tuple(ranges)


def _course(bands: list[_Band], band: np.ndarray, fallback: float) -> tuple[np.ndarray, np.ndarray]:
    """The level and the scatter at each candidate's band, interpolated where that has too few."""
    if not bands:
        return np.full(len(band), fallback), np.zeros(len(band))
    numbers = [one.number for one in bands]
    level = np.interp(band, numbers, [one.level for one in bands])
    return level, np.interp(band, numbers, [one.scatter for one in bands])


def _rotor_slope(bands: list[_Band]) -> float:
    running = [one for one in bands if one.number > _STANDSTILL]
    if len(running) < 3:
        return 0.0
    return float(theilslopes([one.level for one in running], np.log([one.number + 0.5 for one in running]))[0])
