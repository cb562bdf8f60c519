"""Tracking and its alarms on frames in memory, so that one set of fitted models can watch many simulated histories."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from shm_core.alarms.alarm import Alarm
from shm_core.site.tracking import TrackingSettings
from shm_core.tracking.alarms import Watch, frequency_alarms
from shm_core.tracking.assessment import Position
from shm_core.tracking.daily import daily_rows
from shm_core.tracking.days import Days
from shm_core.tracking.gates import Track, track
from shm_core.tracking.healthy import Healthy
from shm_core.tracking.initial import Ranges, initial_modes
from shm_core.tracking.model import ModeModel
from shm_core.tracking.observations import Observations, observe
from shm_core.tracking.training import fit_mode, learn_baseline, quick_features, training_set

RANGES = {"SS1": (0.208, 0.244), "FA1": (0.208, 0.262), "SS2": (1.01, 1.19), "FA2": (1.04, 1.23)}
SETTINGS = TrackingSettings()


@dataclass(frozen=True)
class Trained:
    """A turbine's models, trained by the default path."""

    baseline: Observations
    models: list[ModeModel]
    healthy: Mapping[str, Healthy]

    @classmethod
    def on(cls, modes: pl.DataFrame, conditions: pl.DataFrame | None, ranges: Ranges | None = RANGES) -> "Trained":
        seen, fitted = observe(modes, conditions), []
        for mode in initial_modes(seen, ranges).modes:
            features = quick_features(training_set(seen, mode, SETTINGS))
            fitted.append(fit_mode(seen, training_set(seen, mode, SETTINGS, features), SETTINGS))
        models = [one.model for one in fitted]
        return cls(seen, models, dict(zip([one.name for one in models], learn_baseline(seen, fitted), strict=True)))

    @property
    def baseline_end(self) -> int:
        return int(self.baseline.seconds[-1] // 86400)

    @property
    def position(self) -> Position:
        tide = np.array([model.pct_per_metre_of_tide for model in self.models])
        return Position([one.direction for one in self.models], [one.reference_hz for one in self.models], tide)

    def track(self, seen: Observations) -> list[Track]:
        return track(seen, self.models, list(self.healthy.values()))

    def rows(self, seen: Observations, tracks: Sequence[Track]) -> pl.DataFrame:
        """Rows of `daily_residuals`."""
        parts = [daily_rows(seen, one, self.healthy[one.model.name]) for one in tracks]
        return pl.concat(parts, how="vertical_relaxed")

    def days(self, rows: pl.DataFrame) -> Days:
        """The baseline's days, and then those of `rows`."""
        return Days.in_baseline(self.healthy).followed_by(Days.of(rows, self.healthy))

    def alarms(self, seen: Observations, tracks: Sequence[Track], **more: Any) -> list[Alarm]:
        return frequency_alarms(Watch(self.days(self.rows(seen, tracks)), self.baseline_end, self.position, **more))
