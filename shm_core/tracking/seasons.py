"""How much of a shift the season may explain, where the baseline did not see that season."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from shm_core.tracking.features import LEAST_RANGE_K, TEMPERATURES
from shm_core.tracking.observations import column

_YEAR_DAYS = 365.25
_YEARLY_SWING_K = 16.0  # from winter to summer, assumed where no temperature is measured
_LAG_K = 2.0  # by which steel, water and soil may differ from the baseline's at equal readings, in another season


@dataclass(frozen=True)
class Seasons:
    """The temperatures and the days (counted from 1970) that the baseline saw.

    `edge_slopes` holds, by temperature, how fast the frequency changed in the coldest and the warmest third of the
    baseline, in % a kelvin. The model stays level beyond them, and the structure may not.
    """

    temperatures_c: dict[str, tuple[float, float]]
    first_day: int
    last_day: int
    pct_per_kelvin: float
    edge_slopes: dict[str, tuple[float, float]] = field(default_factory=dict)

    @classmethod
    def of(cls, records: pl.DataFrame, pct_per_kelvin: float, frequency_hz: np.ndarray | None = None) -> "Seasons":
        """The seasons of the training records, whose frequencies may be given."""
        ranges, slopes = {}, {}
        for name in TEMPERATURES:
            values = column(records, name)
            if np.isfinite(values).mean() >= 0.5:
                low, high = np.nanquantile(values, [0.005, 0.995])
                ranges[name] = (float(low), float(high))
                if frequency_hz is not None:
                    slopes[name] = (_edge_slope(-values, frequency_hz), _edge_slope(values, frequency_hz))
        days = records["time"].dt.epoch("d").to_numpy()
        return cls(ranges, int(days.min()), int(days.max()), pct_per_kelvin, slopes)

    def allowance_pct(self, records: pl.DataFrame) -> np.ndarray:
        """For each record, by its temperature beyond the baseline's or, without one, by the calendar.

        A few weeks cannot show how far their own level lies from that of the year, so the allowance has a floor
        that falls to nothing as the baseline nears a year.
        """
        outside_k, by_slope_pct = np.full(len(records), np.nan), np.zeros(len(records))
        for name, (low, high) in self.temperatures_c.items():
            values = column(records, name)
            outside_k = np.fmax(outside_k, np.abs(values - np.clip(values, low, high)))
            colder, warmer = self.edge_slopes.get(name, (0.0, 0.0))
            by_slope_pct = np.fmax(by_slope_pct, np.fmax(colder * (low - values), warmer * (values - high)))
        phase = (records["time"].dt.epoch("d").to_numpy() - self.first_day) % _YEAR_DAYS
        days_outside = np.maximum(np.minimum(phase - (self.last_day - self.first_day), _YEAR_DAYS - phase), 0)
        by_calendar_k = _YEARLY_SWING_K * np.sin(np.pi * days_outside / _YEAR_DAYS)
        floor_k = _LAG_K * max(1 - (self.last_day - self.first_day + 2) / _YEAR_DAYS, 0)
        unseen_k = np.maximum(np.where(np.isnan(outside_k), by_calendar_k, outside_k), floor_k)
        return np.maximum(self.pct_per_kelvin * unseen_k, by_slope_pct)


def _edge_slope(values: np.ndarray, frequency_hz: np.ndarray) -> float:
    """Over the highest third of the values; 0 where they span too little to tell."""
    edge = values >= np.nanquantile(values, 2 / 3)
    if np.ptp(values[edge]) < LEAST_RANGE_K:
        return 0.0
    return abs(float(np.polyfit(values[edge], 100 * frequency_hz[edge] / frequency_hz.mean(), 1)[0]))
