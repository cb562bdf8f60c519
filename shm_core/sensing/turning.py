"""The mean thrust turns with the nacelle. Seen from the nacelle it is steady; seen from the pile it is a cycle."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy.fft

from shm_core.signals.axes import turn_rad
from shm_core.signals.record import Record
from shm_core.structure.elements import Floats
from shm_core.structure.probe import Response

_STILL_RAD = np.radians(1.0)


@dataclass(frozen=True, eq=False)
class Turn:
    """The cosine and sine of yaw less its mean, at the instants of a series."""

    cos: Floats
    sin: Floats

    @classmethod
    def of(cls, record: Record, offset_s: float, rate_hz: float, count: int) -> "Turn | None":
        """None unless yaw was logged among the signals, and moved."""
        series = next((sensor for sensor in record.scada if sensor.quantity == "yaw"), None)
        if series is None or record.yaw_deg is None:
            return None
        turn = turn_rad(series, record.yaw_deg, offset_s + np.arange(count) / rate_hz)
        return cls(np.cos(turn), np.sin(turn)) if np.ptp(turn) > _STILL_RAD else None

    def of_the_mean(self, direction: str, response: Response, rate_hz: float) -> Floats:
        """What sensors on the tower lack in FA or SS, per unit that they read of the mean thrust.

        Their means were not turned with the rest, since an offset cannot be told from a load.
        """
        along, across = self.cos.mean(), -self.sin.mean()
        lacking = self.cos * along - self.sin * across if direction == "FA" else self.sin * along + self.cos * across
        held = np.concatenate([lacking, lacking[::-1]]) - lacking.mean()
        gains = response.at(scipy.fft.rfftfreq(len(held), 1 / rate_hz))
        return scipy.fft.irfft(scipy.fft.rfft(held) * gains)[: len(lacking)]

    def held_still(self, moments_knm: Mapping[str, Floats], thrust_knm: float) -> dict[str, Floats]:
        """FA and SS in axes that stay at the mean yaw, with the means that they had."""
        means = {direction: np.nanmean(values) for direction, values in moments_knm.items()}
        fore_aft, side_side = moments_knm["FA"] - means["FA"] + thrust_knm, moments_knm["SS"] - means["SS"]
        still = {"FA": self.cos * fore_aft + self.sin * side_side, "SS": self.cos * side_side - self.sin * fore_aft}
        return {direction: values - np.nanmean(values) + means[direction] for direction, values in still.items()}
