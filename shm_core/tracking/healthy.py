"""How a mode behaved in the baseline."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from shm_core.tracking.alignment import EDGES
from shm_core.tracking.observations import Observations

if TYPE_CHECKING:
    from shm_core.tracking.gates import Track

EMPTY_GATE_SHARE = 0.3  # of the expected records
_FEWEST_A_DAY = 8  # records, for a day to show its own scatter


@dataclass(frozen=True)
class WithoutRotor:
    """What differs while the rotor's speed is unknown. A day's shift may then be off by `cost_pct`.

    That is None for a mode that blends with a rotor line at some speeds, and so cannot be told at all.
    """

    share: float
    background: list[float]
    cost_pct: float | None


@dataclass(frozen=True)
class Healthy:
    """A mode in the baseline, as seen through held-out predictions.

    `shares` is the share of usable records that is tracked, by operating state and under "" overall.
    `background` counts the other candidates per usable record, by their offset. A day's shift has the
    variance `between_days_pct`^2 + `record_pct`^2 / records. `days` holds the baseline's own daily rows, by
    column.
    """

    shares: dict[str, float]
    background: list[float]
    record_pct: float
    offset_pct: float = 0.0
    between_days_pct: float = 0.0
    days: dict[str, list[float | None]] | None = None
    pct_per_metre_of_tide: float = 0.0
    without_rotor: WithoutRotor | None = None

    def expected(self, seen: Observations) -> np.ndarray:
        """The chance that each record is tracked, if it is usable."""
        share = _states(seen).replace_strict(self.shares, default=self.shares[""]).to_numpy()
        if self.without_rotor is None:
            return share
        return np.where(np.isnan(seen.rotor.speed_rpm), self.without_rotor.share, share)

    def is_blind(self, seen: Observations) -> np.ndarray:
        """Whether the mode cannot be told in each record, for want of the rotor's speed."""
        return np.isnan(seen.rotor.speed_rpm) & (self.without_rotor is not None and self.without_rotor.cost_pct is None)

    def others(self, speed_rpm: np.ndarray) -> np.ndarray:
        """The other candidates, by their offset, that usable records with these rotor speeds usually have."""
        if self.without_rotor is None:
            return len(speed_rpm) * np.array(self.background)
        unknown = int(np.isnan(speed_rpm).sum())
        return (len(speed_rpm) - unknown) * np.array(self.background) + unknown * np.array(
            self.without_rotor.background
        )


def learn_gate(seen: Observations, found: "Track") -> Healthy:
    """What is usual in a mode's gate and beside it, from a track over the baseline."""
    usable, states = found.usable, _states(seen).to_numpy().astype(str)
    overall = float(found.tracked.sum() / max(usable.sum(), 1))
    shares = {
        str(state): float((found.tracked[states == state].sum() + 10 * overall) / (usable[states == state].sum() + 10))
        for state in np.unique(states[usable])
    }
    others = found.offset[np.abs(found.offset) > found.model.gate]
    background = np.histogram(others, EDGES)[0] / max(usable.sum(), 1)
    return Healthy(
        shares | {"": overall},
        background.tolist(),
        100 * _within_days(seen, found),
        pct_per_metre_of_tide=found.model.pct_per_metre_of_tide,
    )


def _within_days(seen: Observations, found: "Track") -> float:
    """The scatter of a day's records about their own level. Without the right conditions, the gate is far wider."""
    residual = seen.frequency_hz[found.nearest] / found.forecast.predicted_hz - 1
    rows = pl.DataFrame({"day": seen.seconds // 86400, "residual": residual}).filter(found.tracked)
    days = rows.group_by("day").agg(pl.col("residual").std(), pl.len()).filter(pl.col("len") >= _FEWEST_A_DAY)
    usual = float(np.median(days["residual"])) if len(days) >= 3 else np.inf
    return float(np.clip(1.05 * usual, found.model.scatter / 5, found.model.scatter))


def _states(seen: Observations) -> pl.Series:
    return seen.records["state"].cast(pl.String).fill_null("")
