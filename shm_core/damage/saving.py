"""The damage models as files: JSON for their structure and npy for their arrays, never pickle."""

import json
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from shm_core.damage.cells import CellModel
from shm_core.damage.fault_isolation import Layout
from shm_core.damage.fleet import FleetModel
from shm_core.damage.indicators.damping import Damping
from shm_core.damage.indicators.expectation import Expectation, Fit
from shm_core.damage.indicators.imbalance import Imbalance, Line
from shm_core.damage.indicators.inclination import Inclination, Place
from shm_core.damage.indicators.level import Level
from shm_core.damage.indicators.model import IndicatorModel
from shm_core.damage.indicators.resonance import Resonance
from shm_core.damage.indicators.shapes import Shape, Shapes
from shm_core.damage.novelty import NoveltyDetector
from shm_core.damage.regression import ConditionRegression, FeatureFit
from shm_core.damage.signal_model import SignalModel, SpectralModel, WindowModel
from shm_core.damage.spectra import SensorComponents, SpectrumLayout
from shm_core.damage.states import NoveltyModel, StateDetectors
from shm_core.damage.windows import WindowReference
from shm_core.store.models import read_model_file

FORMAT = 1  # the names of these classes and of their fields are part of it
_CLASSES: dict[str, type] = {
    kind.__name__: kind
    for kind in (
        CellModel, ConditionRegression, FeatureFit, FleetModel, Layout, NoveltyDetector, NoveltyModel,
        SensorComponents, SignalModel, SpectralModel, SpectrumLayout, StateDetectors, WindowModel, WindowReference,
        Damping, Expectation, Fit, Imbalance, Inclination, IndicatorModel, Level, Line, Place, Resonance, Shape, Shapes,
    )
}  # fmt: skip


def save_model(model: Any, folder: Path) -> None:
    """Write a model, or a dictionary of models, into `folder`."""
    arrays, ends = [np.zeros(0)], [0]

    def described(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            arrays.append(value.ravel())
            ends.append(ends[-1] + value.size)
            return {"start": ends[-2], "shape": value.shape, "type": value.dtype.name}
        if is_dataclass(value):
            own = {one.name: described(getattr(value, one.name)) for one in fields(value) if one.compare}
            return {"class": type(value).__name__, "fields": own}
        if isinstance(value, dict):
            return {"items": [[key, described(item)] for key, item in value.items()]}
        return [described(item) for item in value] if isinstance(value, list) else value

    content = {"format": FORMAT, "model": described(model)}
    (folder / "model.json").write_text(json.dumps(content), encoding="utf-8")
    np.save(folder / "numbers.npy", np.concatenate(arrays))


def load_model(folder: Path) -> Any:
    """What `save_model` wrote."""
    content = read_model_file(folder / "model.json", FORMAT)
    numbers = np.load(folder / "numbers.npy", allow_pickle=False)

    def built(value: Any) -> Any:
        if not isinstance(value, dict):
            return [built(item) for item in value] if isinstance(value, list) else value
        if "items" in value:
            return {key: built(item) for key, item in value["items"]}
        if "start" in value:
            size = int(np.prod(value["shape"]))
            return numbers[value["start"] :][:size].reshape(value["shape"]).astype(value["type"])
        kind, given = _CLASSES[value["class"]], {name: built(item) for name, item in value["fields"].items()}
        model = kind(**{name: item for name, item in given.items() if not name.endswith("_")})
        vars(model).update(given)  # what an estimator learnt
        return model

    return built(content["model"])
