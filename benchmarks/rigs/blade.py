"""A 40 m blade after the first study of Roberts et al. (2023): a cantilever of four Euler-Bernoulli elements.

Cold stiffens the laminate, and wind stiffens the blade through its rotor speed. The paper gives the outline and the
record counts; sections, weather and the size of identification errors are assumed.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh
from scipy.signal import lfilter

_ELEMENT_M = 10.0
_STIFFNESS_NM2 = np.array([3.0e9, 1.0e9, 2.5e8, 4.0e7])  # at 20 degC, root first
_MASS_KG_M = np.array([330.0, 200.0, 130.0, 60.0])
_SOFTENING_PER_C = 0.002
_DAMPING = 0.015
_SCATTER, _OVERESTIMATED_SHARE = 0.003, 0.005  # of an identified frequency
_YEAR_H, _EXTREME_H, _DAMAGE_H = 8760, 168, 672


@dataclass(frozen=True)
class BladeHistory:
    """Hourly records: a healthy year, a week of extreme weather, and four weeks of damage."""

    part: np.ndarray  # `training` and `testing` in turn, `extreme`, `softening`, then `damaged`
    temperature_c: np.ndarray
    wind_speed_ms: np.ndarray
    root_stiffness: np.ndarray  # as a share of the healthy one
    frequencies_hz: np.ndarray  # (records, 6), with identification errors

    @property
    def conditions(self) -> np.ndarray:
        """Temperature and wind speed, (records, 2)."""
        return np.column_stack([self.temperature_c, self.wind_speed_ms])


def simulate_blade(seed: int = 0, extra_wind_ms: float = 3.0) -> BladeHistory:
    """The paper's Table 2. The root element softens to 75 % in two weeks, and stays there for two more.

    The extreme week is a heat wave with `extra_wind_ms` more wind than usual.
    """
    random = np.random.default_rng(seed)
    hours = np.arange(_YEAR_H + _EXTREME_H + _DAMAGE_H)
    half = _DAMAGE_H // 2
    part = np.repeat(["testing", "extreme", "softening", "damaged"], [_YEAR_H, _EXTREME_H, half, half])
    part[:_YEAR_H:2] = "training"
    daily = -4 * np.cos(2 * np.pi * (hours - 3) / 24)
    spells, gusts, cross = lfilter([np.sqrt(1 - 0.97**2)], [1, -0.97], random.normal(size=(3, len(hours))))
    temperature = 9.5 - 9 * np.cos(2 * np.pi * hours / _YEAR_H) + daily + 2.5 * spells
    wind = 4.5 * np.hypot(gusts, cross)
    extreme = part == "extreme"
    temperature[extreme] = 34 + daily[extreme] + spells[extreme]  # beyond the year's warmest hour
    wind[extreme] += extra_wind_ms
    root = np.interp(hours, [_YEAR_H + _EXTREME_H - 1, len(hours) - half], [1.0, 0.75])
    true_hz = np.array([blade_modes(*state)[0][:6] for state in zip(temperature, wind, root, strict=True)])
    errors = random.normal(0, _SCATTER, true_hz.shape)
    errors += (random.random(true_hz.shape) < _OVERESTIMATED_SHARE) * random.uniform(0.02, 0.1, true_hz.shape)
    return BladeHistory(part, temperature, wind, root, true_hz * (1 + errors))


def simulate_hit(
    temperature_c: float,
    wind_speed_ms: float,
    root_stiffness: float = 1.0,
    *,
    seconds: float = 4.0,
    rate_hz: float = 256.0,
    seed: int = 0,
) -> np.ndarray:
    """Accelerations (samples, 4) in m/s2 at the four nodes, after an actuator strikes the first.

    The hit comes 0.1 to 0.3 s into the record, with a strength that varies by a fifth.
    """
    random = np.random.default_rng(seed)
    frequencies_hz, shapes = blade_modes(temperature_c, wind_speed_ms, root_stiffness)
    count = 4 * round(seconds * rate_hz)  # long enough for the response to die out before it wraps
    omega, natural = 2 * np.pi * np.fft.rfftfreq(count, 1 / rate_hz), 2 * np.pi * frequencies_hz[:, None]
    modal = -(omega**2) / (natural**2 - omega**2 + 2j * _DAMPING * natural * omega)
    pulse = np.exp(-((omega * 0.006) ** 2) / 2 - 1j * omega * random.uniform(0.1, 0.3))
    impulse_ns = 200 * random.lognormal(0, 0.2)
    response = np.fft.irfft((shapes[::2] * shapes[0]) @ modal * pulse, count) * impulse_ns * rate_hz
    samples = response[:, : count // 4].T
    return samples + random.normal(0, 0.05 + 0.02 * wind_speed_ms, samples.shape)


def blade_modes(
    temperature_c: float, wind_speed_ms: float, root_stiffness: float = 1.0
) -> tuple[np.ndarray, np.ndarray]:
    """The eight frequencies in Hz, and mass-normalised shapes (deflection and rotation of each node, modes)."""
    bending = _STIFFNESS_NM2 * (1 - _SOFTENING_PER_C * (temperature_c - 20)) * [root_stiffness, 1, 1, 1]
    spin_rad_s = 1.8 * np.tanh(wind_speed_ms / 9)
    stiffness = _BENDING @ bending + spin_rad_s**2 * _SPINNING
    squares, shapes = eigh(stiffness, _INERTIA @ _MASS_KG_M, check_finite=False)
    return np.sqrt(squares) / (2 * np.pi), shapes


def _by_element(pattern: list[list[int]]) -> np.ndarray:
    """An element's matrix at each of the four places, (8, 8, 4), with the root clamped."""
    lengths = np.array([1, _ELEMENT_M, 1, _ELEMENT_M])
    placed = np.zeros((10, 10, 4))
    for element in range(4):
        own = slice(2 * element, 2 * element + 4)
        placed[own, own, element] = np.array(pattern) * np.outer(lengths, lengths)
    return placed[2:, 2:]


_BENDING = _by_element([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]) / _ELEMENT_M**3
_INERTIA = _by_element([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]) * (
    _ELEMENT_M / 420
)
_PULL_KG_M = _MASS_KG_M * _ELEMENT_M**2 * (np.arange(4) + 0.5)
_SPINNING = _by_element([[36, 3, -36, 3], [3, 4, -3, -1], [-36, -3, 36, -3], [3, -1, -3, 4]]) @ (
    (np.cumsum(_PULL_KG_M[::-1])[::-1] - _PULL_KG_M / 2) / (30 * _ELEMENT_M)
)
