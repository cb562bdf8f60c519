"""Page's CUSUM on daily shifts, with limits from the baseline's own days.

Each day adds the log-likelihood ratio of a shift against none. By Lorden's bound, a sum that alarms at
h runs for exp(h) days or more on healthy data. The variance in the ratio is the long-run one, since days are
correlated.
"""

from dataclasses import dataclass

import numpy as np

FEWEST_DAYS = 7
_UNCALIBRATED_SHIFT_PCT = 2.0  # evidence then starts at 1 %, the limit of Weil et al. (2025)
_OUTLIER_SIGMAS = 4.0
_DAYS_TO_RAISE, _DAYS_TO_CLEAR = 2, 5


@dataclass(frozen=True)
class Calibration:
    """The shift to look for, and the factor from a day's variance to the long-run variance."""

    shift_pct: float
    inflation: float


@dataclass(frozen=True)
class Spell:
    """A test in alarm, in days since 1970: when its evidence began, when it sufficed, and when it cleared."""

    since: int
    raised: int
    cleared: int | None


def between_days_std(shift_pct: np.ndarray, sampling_variance: np.ndarray) -> float:
    """The scatter of daily shifts about zero that their sampling does not explain, by its moments."""

    def excess(between: float) -> float:
        return float(np.minimum(shift_pct**2 / (between**2 + sampling_variance), _OUTLIER_SIGMAS**2).mean()) - 1

    from scipy.optimize import brentq

    return float(brentq(excess, 0, np.abs(shift_pct).max())) if excess(0.0) > 0 else 0.0


def calibrate(shift_pct: np.ndarray, std_pct: np.ndarray, smallest_shift_pct: float) -> Calibration:
    """Calibrate on the healthy days of a series, in order and without gaps.

    The shift to look for is raised until half of it lies beyond the series' slow wander, and beyond the error
    of the baseline's own level.
    """
    count = len(shift_pct)
    if count < FEWEST_DAYS:
        return Calibration(max(smallest_shift_pct, _UNCALIBRATED_SHIFT_PCT), 4.0)
    scores = np.clip(shift_pct / std_pct, -_OUTLIER_SIGMAS, _OUTLIER_SIGMAS)
    covariance = np.correlate(scores, scores, "full")[count - 1 : count + count // 3] / count
    leading = covariance[1:][np.cumprod(covariance[1:] > 0).astype(bool)]
    long_run = max(covariance[0] + 2 * leading.sum(), 1.0)
    inflation = long_run * (1 + 3 / np.sqrt(count))  # for the error of this estimate
    typical_pct = float(np.mean(std_pct**-2.0) ** -0.5)
    wander_pct = typical_pct * np.sqrt(max(covariance[1], 0.0))
    level_error_pct = typical_pct * np.sqrt(inflation / count)
    shift = max(smallest_shift_pct, typical_pct, 4 * float(np.hypot(wander_pct, level_error_pct)))
    return Calibration(shift, float(inflation))


def threshold(tests: int, false_alarms_per_year: float) -> float:
    """The limit that holds `tests` sums together to a rate of false alarms."""
    return float(np.log(tests * 365.25 / false_alarms_per_year))


def cusum(
    days: np.ndarray,
    shift_pct: np.ndarray,
    std_pct: np.ndarray,
    allowance_pct: np.ndarray,
    calibration: Calibration,
    limit: float,
) -> list[Spell]:
    """The spells in which a series has risen. No single day can raise an alarm, or clear one.

    An alarm clears by a second sum, of the evidence that the series is back below two fifths of the shift
    that is looked for. The allowance then counts up to a third of the rise, so that no season clears a
    lasting one.
    """
    size, precision = calibration.shift_pct, 1 / (calibration.inflation * std_pct**2)
    most = 1.2 * limit / _DAYS_TO_RAISE
    rises = np.clip(size * precision * (shift_pct - allowance_pct - size / 2), -most, most).tolist()
    most = 1.2 * limit / _DAYS_TO_CLEAR
    spells: list[Spell] = []
    evidence, since, raised, level = 0.0, 0, None, 0.0
    for place, rise in enumerate(rises):
        if raised is None:
            since = since if evidence else place
            evidence = max(0.0, evidence + rise)
        else:
            below = 0.4 * size + min(allowance_pct[place], level / 3) - shift_pct[place]
            back = max(size, level) * precision[place] * below
            evidence = max(0.0, evidence + min(max(back, -most), most))
        if evidence >= limit and raised is None:
            evidence, raised, level = 0.0, place, float(np.median(shift_pct[since : place + 1]))
        elif evidence >= limit and raised is not None:
            spells.append(Spell(int(days[since]), int(days[raised]), int(days[place])))
            evidence, raised = 0.0, None
    return spells if raised is None else [*spells, Spell(int(days[since]), int(days[raised]), None)]
