"""A farm's load model as a folder: its physics as JSON, beside the files of its learner."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from shm_core.errors import InputError
from shm_core.loads.drivers import Climate
from shm_core.loads.farm_errors import Residuals
from shm_core.loads.farm_model import Baseline, FarmModel
from shm_core.loads.files import open_load_model, save_load_model
from shm_core.loads.physics import Physics, TypeLoads
from shm_core.loads.response import Place
from shm_core.site.structure import Structure
from shm_core.store.models import read_model_file
from shm_core.structure import Adjustment
from shm_core.structure.tuning import Tuning

_FORMAT, _FILE = 1, "farm-model.json"


def is_farm_model(folder: Path) -> bool:
    """Whether a model's folder holds physics, and not a plain learner."""
    return (folder / _FILE).is_file()


def save_farm_model(model: FarmModel, folder: Path) -> None:
    """Write a model into an empty folder."""
    if model.learner:
        save_load_model(model.learner, folder)
    baseline, leader = model.baseline, model.first_leader
    content = {
        "format": _FORMAT,
        "physics": asdict(model.physics),
        "direction": baseline.direction,
        "columns": baseline.columns,
        "has_reference": baseline.reference is not None,
        "has_learner": model.learner is not None,
        "root": model.root.tolist(),
        "learnt": {regime: asdict(one) for regime, one in model.learnt.items()},
        "physical": {regime: asdict(one) for regime, one in model.physical.items()},
        "strongest": model.strongest,
        "leader_error": model.leader_error,
        "left_out": model.left_out,
        "prior": [asdict(model.prior.adjustment), model.prior.soil_spread],
        "first_leader": [leader.structure.model_dump(mode="json"), asdict(leader.adjustment), leader.elevation_m],
    }
    (folder / _FILE).write_text(json.dumps(content), encoding="utf-8")


def open_farm_model(folder: Path) -> FarmModel:
    """The model that `save_farm_model` wrote."""
    try:
        return _model(read_model_file(folder / _FILE, _FORMAT), folder)
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(folder, f"the model is damaged ({error})", "Restore it, or train it again.") from None


def _model(found: dict[str, Any], folder: Path) -> FarmModel:
    given, (structure, adjustment, elevation_m) = found["physics"], found["first_leader"]
    climate = Climate(**given["climate"] | {"rotor_speed_rpm": tuple(given["climate"]["rotor_speed_rpm"])})
    physics = Physics(climate, tuple(given["slopes"]), TypeLoads(**given["loads"]), given["record_s"])
    leader = Place(Structure.model_validate(structure), Adjustment(**adjustment), elevation_m)
    return FarmModel(
        Baseline(physics, found["direction"], tuple(found["columns"]), leader if found["has_reference"] else None),
        np.array(found["root"]),
        open_load_model(folder) if found["has_learner"] else None,
        {regime: Residuals(**one) for regime, one in found["learnt"].items()},
        {regime: Residuals(**one) for regime, one in found["physical"].items()},
        (found["strongest"][0], found["strongest"][1]),
        found["leader_error"],
        found["left_out"],
        Tuning(Adjustment(**found["prior"][0]), found["prior"][1]),
        leader,
    )
