"""A mode's model as files that need no pickle: JSON, NumPy arrays and CatBoost's own format."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from shm_core.store.models import read_model_file
from shm_core.tracking.fallback import Fallback
from shm_core.tracking.familiarity import Familiarity
from shm_core.tracking.healthy import Healthy, WithoutRotor
from shm_core.tracking.model import ModeModel, Regime, TrainingRows
from shm_core.tracking.regression import Boosting, FrequencyRegressor, Trend
from shm_core.tracking.seasons import Seasons

FORMAT = 1
LOADER = "shm_core.tracking.predictor:load_predictor"
_PLAIN = ("name", "direction", "reference_hz", "stand_ins", "scatter", "gate", "uncertainty_limit_hz")


def save_model(folder: Path, model: ModeModel, healthy: Healthy, basis: str = "") -> None:
    """Write a model. `basis` names the baseline and the choices under which it was trained."""
    regressor, trend = model.regressor, model.regressor.trend
    described = {name: getattr(model, name) for name in (*_PLAIN, "band_hz", "features", "hidden_rpm")} | {
        "basis": basis,
        "records": len(np.unique(model.learned_from.seconds)),
        "boosting": asdict(regressor.boosting),
        "scale_hz": regressor.scale_hz,
        "intercept_hz": trend.intercept,
        "covered": model.familiarity.covered,
        "distance_limit": model.familiarity.limit,
        "seasons": asdict(model.seasons),
        "regimes": [asdict(regime) for regime in model.regimes],
        "fallbacks": [_plain(fallback) for fallback in model.fallbacks],
    }
    for name, content in (("model.json", described), ("healthy.json", asdict(healthy))):
        (folder / name).write_text(json.dumps({"format": FORMAT} | content), encoding="utf-8")
    np.savez_compressed(
        folder / "arrays.npz",
        lowest=trend.lowest,
        highest=trend.highest,
        slopes=trend.slopes,
        landmarks=model.familiarity.landmarks,
        scale=model.familiarity.scale,
        **vars(model.learned_from),
    )
    if regressor.trees is not None:
        regressor.trees.save_model(str(folder / "trees.cbm"))


def load_model(folder: Path) -> ModeModel:
    """The model in a folder. Its `predict` takes a frame of `conditions` columns and gives Hz."""
    folder = Path(folder)
    described = describe_model(folder)
    regressor = FrequencyRegressor(Boosting(**described["boosting"]))
    regressor.scale_hz = described["scale_hz"]
    with np.load(folder / "arrays.npz", allow_pickle=False) as arrays:
        regressor.trend = Trend(arrays["lowest"], arrays["highest"], arrays["slopes"], described["intercept_hz"])
        covered = tuple(tuple(map(tuple, ranges)) for ranges in described["covered"])
        familiarity = Familiarity(covered, arrays["landmarks"], arrays["scale"], described["distance_limit"])
        learned_from = TrainingRows(*(arrays[name] for name in ("seconds", "frequency_hz", "fitted_hz", "held_out_hz")))
    if (folder / "trees.cbm").exists():
        from catboost import CatBoostRegressor

        regressor.trees = CatBoostRegressor().load_model(str(folder / "trees.cbm"))
    return ModeModel(
        **{name: described[name] for name in _PLAIN},
        band_hz=tuple(described["band_hz"]),
        features=tuple(described["features"]),
        hidden_rpm=tuple(map(tuple, described["hidden_rpm"])),
        seasons=Seasons(**described["seasons"]),
        regressor=regressor,
        familiarity=familiarity,
        learned_from=learned_from,
        fallbacks=tuple(map(_fallback, described.get("fallbacks", ()))),
        regimes=tuple(Regime(**regime) for regime in described.get("regimes", ())),
    )


def _plain(fallback: Fallback) -> list[object]:
    trend = fallback.trend
    arrays = [array.tolist() for array in (trend.lowest, trend.highest, trend.slopes)]
    return [fallback.used, fallback.cost_pct, trend.intercept, *arrays]


def _fallback(plain: list[Any]) -> Fallback:
    used, cost_pct, intercept, lowest, highest, slopes = plain
    return Fallback(tuple(used), Trend(np.array(lowest), np.array(highest), np.array(slopes), intercept), cost_pct)


def describe_model(folder: Path) -> dict[str, Any]:
    """A model's features, gates and hyperparameters, without loading it."""
    return read_model_file(folder / "model.json", FORMAT)


def load_healthy(folder: Path) -> Healthy:
    """How a model's mode behaved in the baseline."""
    described = read_model_file(folder / "healthy.json", FORMAT)
    blind = described.pop("without_rotor", None)
    return Healthy(**described, without_rotor=WithoutRotor(**blind) if blind else None)
