"""The explanations of a frequency shift, ranked by how well each fits the modes, the neighbours, weather and time.

Each signature is scaled to the measured shifts. Its likelihood is that of the misfit, with a size that is as likely
small as large. The other evidence enters as odds. Those are engineering judgement, and no field data has checked them.
"""

from dataclasses import dataclass

import numpy as np

from shm_core.alarms.alarm import Cause
from shm_core.alarms.signatures import Signatures

WORTH_NAMING = 0.15
_PRIOR: dict[Cause, float] = {
    "foundation": 0.35,
    "joint": 0.2,
    "mass at the rotor": 0.12,
    "mass under water": 0.1,
    "sensor": 0.06,
    "conditions": 0.1,
    "structure": 0.02,  # none of these
}
_RISE: dict[Cause, float] = {"foundation": 0.3, "joint": 0.1, "mass at the rotor": 0.3, "mass under water": 0.2}
_SLOW: dict[Cause, float] = {"mass under water": 15, "joint": 0.3, "mass at the rotor": 0.1, "sensor": 0.1}
_SUDDEN: dict[Cause, float] = {"mass under water": 0.15}
_FARM_WIDE: dict[Cause, float] = {"conditions": 10, "joint": 0.05, "sensor": 0.1}
_ALONE: dict[Cause, float] = {"conditions": 0.05}
_STORM: dict[Cause, float] = {"foundation": 3}
_ICING: dict[Cause, float] = {"mass at the rotor": 40}
_NO_ICING: dict[Cause, float] = {"mass at the rotor": 0.15}
_ICING_LOSS = 0.08  # of the power curve
_ICING_BELOW_C = 2.0
_FREEDOM = 5.0  # of Student's distribution: models and surges have long tails


@dataclass(frozen=True)
class Circumstances:
    """What is known of the days of a shift beside the modes; None where nothing is.

    `tide_anomaly_m` is the gauge less the predicted tide, and `surge_m` what weather alone makes of that.
    """

    is_slow: bool = False
    is_farm_wide: bool | None = None
    follows_storm: bool = False
    is_icing_logged: bool = False
    power_loss: float | None = None
    air_temperature_c: float | None = None
    tide_anomaly_m: float | None = None
    surge_m: float = 0.2

    @property
    def loses_power(self) -> bool:
        """Whether the power lies clearly under its curve."""
        return self.power_loss is not None and self.power_loss >= _ICING_LOSS

    @property
    def suggests_ice(self) -> bool:
        """Whether the turbine logged ice, its power lies under its curve or, where that is unknown, it freezes."""
        is_cold = self.air_temperature_c is not None and self.air_temperature_c <= _ICING_BELOW_C
        return self.is_icing_logged or self.loses_power or (is_cold and self.power_loss is None)


def diagnose(
    shift_pct: np.ndarray,
    covariance: np.ndarray,
    signatures: Signatures,
    pct_per_metre_of_tide: np.ndarray,
    circumstances: Circumstances,
) -> dict[Cause, float]:
    """Each cause's share of the belief, the likeliest first. A mode that was not seen has the shift NaN."""
    patterns = np.array([one.pattern for one in signatures.each])
    used = np.isfinite(shift_pct) & np.isfinite(patterns).all(axis=0) & (np.diag(covariance) < 1e3)
    if not used.any():
        return {"structure": 1.0}
    shift, largest = shift_pct[used], max(float(np.abs(shift_pct[used]).max()), 1e-6)
    spread = covariance[np.ix_(used, used)] + (signatures.error * largest) ** 2 * np.eye(len(shift))
    belief = dict.fromkeys(_PRIOR, 0.0)
    sizes, _, fits = _fitted(patterns[:, used], shift, spread)
    for one, size, fit in zip(signatures.each, sizes, fits, strict=True):
        belief[one.cause] += one.weight * fit * (_RISE.get(one.cause, 1.0) if size > 0 else 1.0)
    if circumstances.tide_anomaly_m is not None and pct_per_metre_of_tide[used].any():
        (datum_m,), (error_m,), (fit,) = _fitted(-pct_per_metre_of_tide[None, used], shift, spread)
        anomaly_m, surge_m = circumstances.tide_anomaly_m, circumstances.surge_m
        belief["conditions"] = (
            fit * _density(anomaly_m - datum_m, np.hypot(surge_m, error_m)) / _density(anomaly_m, surge_m)
        )
    anything = spread + largest**2 * np.eye(len(shift))
    belief["structure"] = np.sqrt(np.linalg.det(spread) / np.linalg.det(anything)) * _student(
        shift @ np.linalg.solve(anything, shift), len(shift)
    )
    for odds in (_PRIOR, *_odds(circumstances)):
        belief = {cause: share * odds.get(cause, 1.0) for cause, share in belief.items()}
    total = sum(belief.values())
    return {cause: float(belief[cause] / total) for cause in sorted(belief, key=lambda cause: -belief[cause])}


def _fitted(patterns: np.ndarray, shift: np.ndarray, spread: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each pattern's best size, the error of that, and its likelihood with the size integrated out."""
    weighted = np.linalg.solve(spread, patterns.T).T
    precision = np.maximum((weighted * patterns).sum(axis=1), 1e-12)
    size, error = weighted @ shift / precision, precision**-0.5
    misfit = np.maximum(shift @ np.linalg.solve(spread, shift) - size**2 * precision, 0)
    return size, error, _student(misfit, len(shift)) * error / np.hypot(size, error)


def _student(square: np.ndarray | float, count: int) -> np.ndarray:
    return np.asarray((1 + square / _FREEDOM) ** (-(_FREEDOM + count) / 2))


def _density(value: float, spread: float) -> float:
    return float(_student((value / spread) ** 2, 1)) / spread


def _odds(known: Circumstances) -> list[dict[Cause, float]]:
    odds = [_SLOW if known.is_slow else _SUDDEN]
    if known.is_farm_wide is not None:
        odds.append(_FARM_WIDE if known.is_farm_wide else _ALONE)
    if known.follows_storm and not known.is_slow:
        odds.append(_STORM)
    if known.suggests_ice:
        odds.append(_ICING)
    elif known.power_loss is not None or known.air_temperature_c is not None:
        odds.append(_NO_ICING)
    return odds
