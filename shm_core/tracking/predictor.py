"""A mode's frequency model as MLflow serves it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from shm_core.tracking.features import signal_of
from shm_core.tracking.model import ModeModel
from shm_core.tracking.storage import load_model


@dataclass(frozen=True)
class FrequencyPredictor:
    """Frames in and out."""

    model: ModeModel

    @property
    def description(self) -> str:
        """What goes in and what comes out."""
        given = ", ".join(dict.fromkeys(map(signal_of, self.model.features))) or "no condition"
        return f"The healthy frequency of the mode {self.model.name} in Hz (`frequency_hz`), from {given}."

    def example(self) -> pl.DataFrame:
        """Three of the conditions that it learned from."""
        model, columns = self.model, {}
        middle = (model.regressor.trend.lowest + model.regressor.trend.highest) / 2
        for place, feature in enumerate(model.features):
            values, scale = model.familiarity.landmarks[:3, place], model.familiarity.scale[place]
            known = values * scale if np.isfinite(scale) else np.full(len(values), middle[place])
            columns[signal_of(feature)] = (
                known.round(2) if feature == signal_of(feature) else np.full(len(values), 225.0)
            )
        return pl.DataFrame(columns or {"wind_speed_ms": [8.0]})

    def predict(self, rows: pl.DataFrame, /) -> pl.DataFrame:
        """The frequency for rows of `conditions`; empty where a weighty feature is missing."""
        return pl.DataFrame({"frequency_hz": self.model.predict(rows)}, nan_to_null=True)


def load_predictor(folder: Path) -> FrequencyPredictor:
    """The model in a folder."""
    return FrequencyPredictor(load_model(folder))
