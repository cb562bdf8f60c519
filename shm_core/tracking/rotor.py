"""The rotor's lines in the Campbell diagram. Weil et al. (2025), equation 1."""

from dataclasses import dataclass

import numpy as np

from shm_core.site.tracking import Selection

STANDSTILL_RPM = 2.0


@dataclass(frozen=True)
class Rotor:
    """The rotor speed of each record, NaN where unknown, and the lines that it draws."""

    speed_rpm: np.ndarray
    spread_rpm: np.ndarray
    rules: Selection

    def at(self, records: np.ndarray) -> "Rotor":
        """The rotor in the given records."""
        return Rotor(self.speed_rpm[records], self.spread_rpm[records], self.rules)

    def explains(self, frequency_hz: np.ndarray) -> np.ndarray:
        """Whether each frequency lies on a line, whose width grows with its order and the spread of speed."""
        width_rpm = self.speed_rpm * self.rules.harmonic_width_pct / 100 + self.spread_rpm
        found = np.zeros(len(frequency_hz), bool)
        for order in self.rules.harmonic_orders:
            found |= np.abs(frequency_hz * 60 / order - self.speed_rpm) < width_rpm
        return found & (self.speed_rpm >= STANDSTILL_RPM)

    def may_disturb(self, frequency_hz: np.ndarray, reach: float = 0.35) -> np.ndarray:
        """Whether a line is so near that modal analysis may blend it with a mode at each frequency.

        Near is within a quarter of the frequency, and within `reach` of the way from one line to the next.
        """
        reach_hz = np.minimum(0.25 * frequency_hz, reach * 3 * self.speed_rpm / 60)
        found = np.zeros(len(frequency_hz), bool)
        for order in self.rules.harmonic_orders:
            found |= np.abs(frequency_hz - order * self.speed_rpm / 60) < reach_hz
        return found & (self.speed_rpm >= STANDSTILL_RPM)
