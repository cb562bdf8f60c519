"""Which peaks the rotor explains. Its harmonics lie at k x rpm / 60 for k = 1, 3, 6, 9, ...

Weil et al. (2025), equation 1. They are flagged, never deleted.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from shm_core.oma.comb import find_comb, lowest_blade_pass_hz
from shm_core.oma.envelopes import is_pure_tone, is_tone, locked_blade_pass
from shm_core.oma.mode import Mode
from shm_core.oma.spectrum import Spectrum

_SLOWEST_RPM = 3.0  # an idling rotor's harmonics are too weak to show
_FASTEST_RPM = 40.0
_ASSUMED_SPREAD = 0.02
_HIGHEST_BROAD_ORDER = 12
_HIGHEST_ORDER = 36


@dataclass(frozen=True)
class Rotor:
    """What is known of the rotor during a record. Without `speed_rpm`, its comb is sought in the spectrum.

    `running_rpm` is the turbine type's lowest running and rated speed.
    """

    speed_rpm: float | None = None
    speed_std_rpm: float | None = None
    running_rpm: tuple[float, float] | None = None

    @property
    def is_measured(self) -> bool:
        """Whether the speed is known."""
        return _known(self.speed_rpm) is not None


def flag_harmonics(spectra: Mapping[Mode, Spectrum], rotor: Rotor, highest_hz: float) -> list[Mode]:
    """All peaks of a record with their flags set. `spectra` gives the spectrum that each was found in."""
    measured, std_rpm = _known(rotor.speed_rpm), _known(rotor.speed_std_rpm)
    pure = [peak for peak, spectrum in spectra.items() if measured != 0 and is_pure_tone(peak, spectrum)]
    tones = [peak for peak, spectrum in spectra.items() if peak in pure or is_tone(peak, spectrum)]
    if measured is None:
        speed_rpm, spread = _speed_from_peaks(spectra, rotor, highest_hz) or (0.0, 0.0)
    elif measured >= _SLOWEST_RPM:
        speed_rpm, spread = _measured_speed(measured, std_rpm, tones)
    else:
        speed_rpm = spread = 0.0
    held_rpm = [held for held in rotor.running_rpm or () if abs(held - speed_rpm) < 2 * spread * speed_rpm]
    flagged = []
    for peak in spectra:
        order = _order(peak, speed_rpm, spread) if speed_rpm else None
        for held in held_rpm:  # a rotor that rests at an end of its range for a while draws narrow lines there
            order = order or _order(peak, held, 0.0)
        harmonic = order is not None or peak in (tones if measured is None else pure)
        flagged.append(replace(peak, harmonic=harmonic, harmonic_order=order))
    return flagged


def _speed_from_peaks(spectra: Mapping[Mode, Spectrum], rotor: Rotor, highest_hz: float) -> tuple[float, float] | None:
    """The speed and its relative spread, from the comb, or else from a 3P and a 6P that keep step."""
    low, high = rotor.running_rpm or (_SLOWEST_RPM, _FASTEST_RPM)
    low, high = max(0.85 * low, _SLOWEST_RPM), 1.15 * high
    lowest_hz = max(low / 20, lowest_blade_pass_hz(spectra))
    candidates = [peak for peak in spectra if lowest_hz <= peak.frequency_hz <= high / 20]
    candidates.sort(key=lambda peak: peak.frequency_hz)
    locks = (locked_blade_pass(peak, spectra[peak]) for peak in candidates)
    return find_comb(spectra, (low, high), highest_hz) or next(filter(None, locks), None)


def _known(value: float | None) -> float | None:
    return abs(value) if value is not None and math.isfinite(value) else None


def _measured_speed(speed_rpm: float, std_rpm: float | None, tones: Collection[Mode]) -> tuple[float, float]:
    """The speed and its relative spread. Where SCADA gives no spread, a tone shows that there was little."""
    if std_rpm is not None:
        return speed_rpm, std_rpm / speed_rpm
    for tone in tones:
        if (order := _order(tone, speed_rpm, _ASSUMED_SPREAD / 2)) in (3, 6):
            return 60 * tone.frequency_hz / order, 0.002
    return speed_rpm, _ASSUMED_SPREAD


def _order(peak: Mode, speed_rpm: float, spread: float) -> int | None:
    """The order of the harmonic that explains a peak, if any does."""
    position, damping = 60 * peak.frequency_hz / speed_rpm, peak.damping_pct / 100
    order = 1 if position < 2 else 3 * round(position / 3)
    if spread > 0.05 and damping < spread / 6:
        return None  # a sweep so wide cannot draw a line so narrow
    reach = order * min(0.005 + 1.5 * spread + min(damping / 2, 0.03), 0.15)
    widest = 0.01 + 3 * spread if order <= 15 else max(0.0125, spread)
    if order <= _HIGHEST_BROAD_ORDER:
        reach = min(reach, 1.0)
    elif order <= _HIGHEST_ORDER and order * spread <= 0.5 and damping <= widest:
        reach = min(reach, 0.3)  # high orders are weak and dense: only a distinct line counts
    else:
        return None
    return order if abs(position - order) <= reach else None
