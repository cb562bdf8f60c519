"""A load model as a folder: JSON, NumPy arrays and CatBoost's own format, with no pickle."""

import json
import zipfile
from dataclasses import asdict, fields
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from shm_core.errors import InputError
from shm_core.loads.calibration import Calibration, Cells
from shm_core.loads.domain import Domain
from shm_core.loads.features import Scaling
from shm_core.loads.gaussian_process import GaussianProcess
from shm_core.loads.learners import Committee, Learner
from shm_core.loads.model import LoadModel, Regression
from shm_core.loads.network import Network
from shm_core.loads.other_slopes import OtherSlopes

FORMAT = 1
DESCRIPTION, ARRAYS, TREES = "load-model.json", "load-model.npz", "load-model.cbm"
_NETWORKS = ("network", "network_all_features", "ensemble", "ensemble_all_features")
_KINDS = {**dict.fromkeys(_NETWORKS, Network), "gaussian_process": GaussianProcess}


def save_load_model(model: LoadModel, folder: str | PathLike[str]) -> None:
    """Write a model into a folder, over the one that it may hold. A write that is cut short leaves no model."""
    folder, committee = Path(folder), model.regression.committee
    folder.mkdir(parents=True, exist_ok=True)
    for name in (DESCRIPTION, TREES):
        (folder / name).unlink(missing_ok=True)
    parts = {"scaling": committee.scaling, "companions": model.regression.companions, "domain": model.domain}
    for name, learner in committee.learners.items():
        if name in _KINDS:
            parts[name] = learner.fitted
        else:
            learner.fitted.save_model(str(folder / TREES))
    arrays = {f"{name}.{key}": value for name, part in parts.items() for key, value in vars(part).items()}
    np.savez(folder / ARRAYS, **arrays)
    description = {
        "format": FORMAT,
        "names": model.names,
        "target_names": model.target_names,
        "logarithmic": model.logarithmic,
        "widening": model.widening,
        "states": model.states,
        "learners": {name: [one.columns, one.floor] for name, one in committee.learners.items()},
        "calibrations": [asdict(calibration)["states"] for calibration in model.calibrations],
    }
    (folder / DESCRIPTION).write_text(json.dumps(description), encoding="utf-8")


def open_load_model(folder: str | PathLike[str]) -> LoadModel:
    """The model that `save_load_model` wrote."""
    folder = Path(folder)
    if not (folder / DESCRIPTION).is_file():
        raise InputError(folder, "there is no load model here", "Give the --model folder of `shm loads fit`.")
    try:
        found = json.loads((folder / DESCRIPTION).read_text(encoding="utf-8"))
        if found["format"] > FORMAT:
            raise InputError(folder, "this model was written by a later release", "Upgrade windshm.")
        with np.load(folder / ARRAYS, allow_pickle=False) as arrays:
            return _model(found, dict(arrays), folder)
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(folder, f"the model is damaged ({error})", "Restore it, or train it again.") from None


def _model(found: dict[str, Any], arrays: dict[str, np.ndarray], folder: Path) -> LoadModel:
    def part(name: str, kind: Any) -> Any:
        return kind(*(arrays[f"{name}.{field.name}"] for field in fields(kind)))

    learners = {
        name: Learner(part(name, _KINDS[name]) if name in _KINDS else _trees(folder), tuple(columns), floor)
        for name, (columns, floor) in found["learners"].items()
    }
    return LoadModel(
        tuple(found["names"]),
        tuple(found["target_names"]),
        found["logarithmic"],
        Regression(Committee(part("scaling", Scaling), learners), part("companions", OtherSlopes)),
        part("domain", Domain),
        tuple(
            Calibration({state: Cells(**cells) for state, cells in states.items()}) for states in found["calibrations"]
        ),
        found["widening"],
        found["states"],
    )


def _trees(folder: Path) -> Any:
    from catboost import CatBoostError, CatBoostRegressor

    try:
        return CatBoostRegressor().load_model(str(folder / TREES))
    except CatBoostError:
        raise ValueError(f"{TREES} cannot be read") from None
