"""The damage models as MLflow's registry serves them: a table goes in, and a table comes out."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from shm_core.damage.fleet import FleetModel, by_mode
from shm_core.damage.indicators.model import IndicatorModel
from shm_core.damage.robust import CUTOFF
from shm_core.damage.saving import load_model
from shm_core.damage.signal_model import SignalModel, SpectralModel, WindowModel
from shm_core.damage.states import NoveltyModel
from shm_core.signals.record import Record, Sensor
from shm_core.site.sources import Channel
from shm_core.times import moment


@dataclass(frozen=True)
class NoveltyPredictor:
    """The novelty index of one kind of feature."""

    model: NoveltyModel
    description = (
        "Takes records with their `state`, features and conditions. Gives the squared Mahalanobis `index`, its "
        "`threshold`, whether the record is `novel`, and whether the baseline makes its conditions `familiar`."
    )

    def example(self) -> pl.DataFrame:
        """For each state, the healthy features in the middle of its conditions."""
        rows = []
        for state, detector in self.model.detectors.by_state.items():
            regression = detector.regression
            conditions = np.nan_to_num(regression.low_ + np.nan_to_num(regression.span_) / 2, posinf=0.0)
            values = [*np.nan_to_num(regression.predict(conditions[None])[0]).tolist(), *conditions.tolist()]
            names = (*self.model.feature_names, *self.model.condition_names)
            rows.append({"state": state, **dict(zip(names, values, strict=True))})
        return pl.DataFrame(rows)

    def predict(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The verdict on each row."""
        found = self.model.analyse(rows)
        columns = {name: getattr(found, name) for name in ("index", "threshold", "novel", "familiar")}
        return pl.DataFrame(columns, nan_to_null=True)


@dataclass(frozen=True)
class FleetPredictor:
    """Deviating cells across the fleet, by mode."""

    models: dict[str, FleetModel]
    description = (
        "Takes each `turbine`'s frequency `shift_pct` by `mode` and `day`. Gives the shift that the fleet leads to "
        "expect, the standardised residual, and whether the turbine deviates."
    )

    def example(self) -> pl.DataFrame:
        """A day on which one turbine's mode is 1 % lower."""
        mode, model = next(iter(self.models.items()))
        shifts = [-1.0, *[0.0] * (len(model.turbines) - 1)]
        return pl.DataFrame({"day": "2025-01-01", "turbine": model.turbines, "mode": mode, "shift_pct": shifts})

    def predict(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The verdict on each row; empty for a turbine or mode that the model does not know."""
        keys = ("time", "turbine", "mode")
        rows = rows.select("turbine", "mode", "shift_pct", time="day", allowance_pct=0.0)
        kinds = {"expected_pct": pl.Float64, "expected_from": pl.String, "residual": pl.Float64, "deviates": pl.Boolean}
        found = [rows.select(keys).clear().hstack(pl.DataFrame(schema=kinds))]
        for mode, table in by_mode(rows, next(iter(self.models.values())).turbines).items():
            if mode in self.models:
                found.append(self.models[mode].rows(*table).with_columns(mode=pl.lit(mode)).select(*keys, *kinds))
        return rows.join(pl.concat(found), on=keys, how="left", maintain_order="left").select(*kinds)


@dataclass(frozen=True)
class WindowPredictor:
    """DDC on the raw samples of one window."""

    model: WindowModel

    @property
    def description(self) -> str:
        """What goes in and what comes out."""
        return (
            f"Takes one window of samples at {self.model.rate_hz:g} Hz, a column for each sensor, and its `state`. "
            f"Gives each cell's standardised residual; beyond {CUTOFF:.2f} it deviates."
        )

    def example(self) -> pl.DataFrame:
        """A few samples of the baseline's size."""
        state, reference = next(iter(self.model.by_state.items()))
        scales = np.ones(len(self.model.layout.names))
        scales[reference.model.used] = reference.model.scale
        samples = np.outer(np.sin(np.arange(8)), scales)
        return pl.DataFrame(samples, schema=self.model.layout.names, orient="row").with_columns(state=pl.lit(state))

    def predict(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The residuals; empty for a state that the baseline lacks."""
        names, residuals = self.model.layout.names, np.full((len(self.model.layout.names), len(rows)), np.nan)
        for state, reference in self.model.by_state.items():
            if (own := (rows["state"] == state).to_numpy()).any():
                window = rows.filter(own).select(names).cast(pl.Float64)
                residuals[:, own] = reference.residuals(window.select(pl.all() - pl.all().mean()).to_numpy().T)
        return pl.DataFrame(dict(zip(names, residuals, strict=True)), nan_to_null=True)


@dataclass(frozen=True)
class SpectrumPredictor:
    """The spectral features of one record."""

    model: SpectralModel
    recording: str
    description = (
        "Takes one record: `time_s` and a column of samples for each sensor. Gives the scores of each sensor's "
        "spectrum on the healthy principal components, a row for each component."
    )

    def example(self) -> pl.DataFrame:
        """A record of noise, as long and as fast as the baseline's."""
        layout = self.model.components[0].layout
        time_s = np.arange(0, 1.25 * layout.duration_s, 0.4 / layout.top_hz)
        noise = np.random.default_rng(0).normal(size=(len(self.model.layout.names), len(time_s)))
        return pl.DataFrame({"time_s": time_s, **dict(zip(self.model.layout.names, noise, strict=True))})

    def predict(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The scores; empty for a record that is too short or too slow to compare."""
        names, rate_hz = self.model.layout.names, 1 / float(np.median(np.diff(rows["time_s"])))
        channel = Channel.model_validate({"quantity": "acceleration"})
        sensors = tuple(Sensor.of(name, rows[name].cast(pl.Float64).to_numpy(), rate_hz, channel) for name in names)
        scores = self.model.features(Record("", moment(0), len(rows) / rate_hz, sensors, recording=self.recording))
        return pl.DataFrame(dict(zip(names, scores.reshape(len(names), -1), strict=True)), nan_to_null=True)


def load_novelty(folder: Path) -> NoveltyPredictor:
    """A model named `novelty_...`."""
    return NoveltyPredictor(load_model(folder))


def load_fleet(folder: Path) -> FleetPredictor:
    """A model named `fleet_cells`."""
    return FleetPredictor(load_model(folder))


def load_signals(folder: Path) -> WindowPredictor | SpectrumPredictor:
    """A model named `signal_baseline`: its DDC on raw samples, or its spectra where it has no DDC."""
    models: dict[str, SignalModel] = load_model(folder)
    for model in models.values():
        if model.windows:
            return WindowPredictor(model.windows)
    return next(SpectrumPredictor(model.spectra, recording) for recording, model in models.items() if model.spectra)


def load_indicators(folder: Path) -> IndicatorModel:
    """A model named `indicators`."""
    model: IndicatorModel = load_model(folder)
    return model
