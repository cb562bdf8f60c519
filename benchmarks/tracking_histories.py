"""Tracking on frames in memory, so that one set of fitted models can watch many simulated histories."""

from dataclasses import dataclass

import polars as pl

from shm_core.site.tracking import TrackingSettings
from shm_core.tracking.daily import Healthy, daily_rows
from shm_core.tracking.events import Days, Event, find_events
from shm_core.tracking.gates import Track
from shm_core.tracking.initial import Ranges, initial_modes
from shm_core.tracking.model import ModeModel
from shm_core.tracking.observations import Observations, observe
from shm_core.tracking.training import fit_mode, learn_baseline, quick_features, training_set

RANGES = {"SS1": (0.208, 0.244), "FA1": (0.208, 0.262), "SS2": (1.01, 1.19), "FA2": (1.04, 1.23)}
SETTINGS = TrackingSettings()


@dataclass(frozen=True)
class Watch:
    """A turbine's models, trained by the default path."""

    baseline: Observations
    models: list[ModeModel]
    healthy: dict[str, Healthy]

    @classmethod
    def train(cls, modes: pl.DataFrame, conditions: pl.DataFrame | None, ranges: Ranges | None = RANGES) -> "Watch":
        seen, fitted = observe(modes, conditions), []
        for mode in initial_modes(seen, ranges).modes:
            features = quick_features(training_set(seen, mode, SETTINGS))
            fitted.append(fit_mode(seen, training_set(seen, mode, SETTINGS, features), SETTINGS))
        models = [one.model for one in fitted]
        return cls(seen, models, dict(zip([one.name for one in models], learn_baseline(seen, fitted), strict=True)))

    def days(self, seen: Observations, tracks: list[Track]) -> dict[str, pl.DataFrame]:
        return {one.model.name: daily_rows(seen, one, self.healthy[one.model.name]) for one in tracks}

    def events(self, seen: Observations, tracks: list[Track]) -> list[Event]:
        days = {mode: Days.of(rows) for mode, rows in self.days(seen, tracks).items()}
        return find_events(days, self.healthy, SETTINGS)
