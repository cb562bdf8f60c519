"""A structure's daily shifts as arrays, which the tests for a change work on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from shm_core.tracking.healthy import EMPTY_GATE_SHARE, Healthy

_FEWEST_EXPECTED = 3  # records, for a day to say whether the gate is empty
_COLUMNS = ("shift_pct", "allowance_pct", "expected", "tracked", "found")


@dataclass(frozen=True)
class Days:
    """`day` counts from 1970. The other arrays have the shape (days, modes), with NaN for what is missing.

    `noise_pct` is the standard error that a day's shift has from its few records.
    """

    modes: tuple[str, ...]
    day: np.ndarray
    shift_pct: np.ndarray
    allowance_pct: np.ndarray
    expected: np.ndarray
    tracked: np.ndarray
    found: np.ndarray
    noise_pct: np.ndarray

    @classmethod
    def of(cls, rows: pl.DataFrame, healthy: Mapping[str, Healthy] | None = None) -> "Days":
        """From rows of `daily_residuals`, for the modes of `healthy`. Without it, the noise is unknown."""
        record_pct = {mode: one.record_pct for mode, one in (healthy or {}).items()}
        record_pct = record_pct or dict.fromkeys(sorted(set(rows["mode"])), np.nan)
        numbers = rows["time"].dt.epoch("d").to_numpy()
        day, place = np.unique(numbers, return_inverse=True)
        arrays = np.full((len(_COLUMNS), len(day), len(record_pct)), np.nan)
        values = rows.select(pl.col(_COLUMNS).cast(pl.Float64)).to_numpy()
        for column, mode in enumerate(record_pct):
            own = (rows["mode"] == mode).to_numpy()
            arrays[:, place[own], column] = values[own].T
        shift, allowance, expected, tracked, found = arrays
        noise = np.array(list(record_pct.values())) / np.sqrt(np.fmax(found, 1))
        return cls(tuple(record_pct), day, shift, np.nan_to_num(allowance), expected, tracked, found, noise)

    @classmethod
    def in_baseline(cls, healthy: Mapping[str, Healthy]) -> "Days":
        """The held-out days of a baseline."""
        parts = [
            pl.DataFrame(one.days, strict=False).cast(pl.Float64).with_columns(mode=pl.lit(mode))
            for mode, one in healthy.items()
        ]
        return cls.of(pl.concat(parts).with_columns(time=pl.from_epoch(pl.col("day").cast(pl.Int32), "d")), healthy)

    def at(self, chosen: np.ndarray) -> "Days":
        """Some of the days."""
        return Days(self.modes, *(values[chosen] for values in self._arrays))

    def between(self, first: float, last: float) -> "Days":
        """The days from `first` to `last`, both included."""
        return self.at((self.day >= first) & (self.day <= last))

    def followed_by(self, later: "Days") -> "Days":
        """These days and later ones of the same modes."""
        pairs = zip(self._arrays, later._arrays, strict=True)
        return Days(self.modes, *(np.concatenate(pair) for pair in pairs))

    def less(self, level_pct: np.ndarray) -> "Days":
        """The same days, with a level taken off their shifts."""
        return replace(self, shift_pct=self.shift_pct - level_pct)

    def shifts_on(self, day: np.ndarray, modes: Sequence[str]) -> np.ndarray:
        """Its shifts on another structure's days and modes."""
        shifts = np.full((len(day), len(modes)), np.nan)
        _, theirs, own = np.intersect1d(day, self.day, assume_unique=True, return_indices=True)
        for column, mode in enumerate(modes):
            if mode in self.modes:
                shifts[theirs, column] = self.shift_pct[own, self.modes.index(mode)]
        return shifts

    @property
    def _arrays(self) -> tuple[np.ndarray, ...]:
        return self.day, self.shift_pct, self.allowance_pct, self.expected, self.tracked, self.found, self.noise_pct

    @property
    def is_observed(self) -> np.ndarray:
        """Whether any mode has a shift on each day."""
        return np.isfinite(self.shift_pct).any(axis=1)

    @property
    def is_telling(self) -> np.ndarray:
        """Whether enough records were expected to miss them."""
        return self.expected >= _FEWEST_EXPECTED

    @property
    def is_emptied(self) -> np.ndarray:
        """Whether the gate held far fewer records than expected."""
        return self.tracked < EMPTY_GATE_SHARE * self.expected


def median(values: np.ndarray) -> np.ndarray:
    """The median along the first axis without NaN; NaN where there is nothing else. It is quick on few rows."""
    if not len(values):
        return np.full(values.shape[1:], np.nan)
    ordered, count = np.sort(values, axis=0), np.isfinite(values).sum(axis=0)
    return np.take_along_axis(ordered, np.stack([np.maximum(count - 1, 0) // 2, count // 2]), axis=0).mean(axis=0)
