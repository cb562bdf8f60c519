"""A stored model as an MLflow model, and the loader through which `mlflow.pyfunc.load_model` opens it again."""

import pkgutil
import warnings
from pathlib import Path

import mlflow.pyfunc
import pandas as pd
import polars as pl
from mlflow.models import infer_signature

from shm_core import __version__
from shm_core.errors import StoreError
from shm_core.store.models import ModelVersion, Predictor

# Format 1 stored these kinds with no loader, or with one that gives no `Predictor`.
_ARRAY_LOADERS = ("shm_core.damage.saving:load_model", "shm_core.tracking.storage:load_model")
_LATER_LOADERS = {
    "novelty": "shm_core.damage.predictors:load_novelty",
    "tracking": "shm_core.tracking.predictor:load_predictor",
    "signal": "shm_core.damage.predictors:load_signals",
    "fleet": "shm_core.damage.predictors:load_fleet",
}


class PandasBorder:
    """MLflow speaks pandas, and the models Polars."""

    def __init__(self, model: Predictor) -> None:
        self._model = model

    def predict(self, rows: pd.DataFrame | pl.DataFrame, params: object = None) -> pd.DataFrame:
        result = self._model.predict(rows if isinstance(rows, pl.DataFrame) else pl.from_pandas(rows))
        return result.to_pandas() if isinstance(result, pl.DataFrame) else result


def package(model: ModelVersion, folder: Path) -> str:
    """Write a model with its signature and an input example into a new folder, and give its description.

    The loader reads plain files, so nothing is unpickled.
    """
    predictor = _predictor(model.folder)
    example = predictor.example().to_pandas()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Hint: Inferred schema contains integer")
        mlflow.pyfunc.save_model(
            str(folder),
            loader_module=__name__,
            data_path=str(model.folder),
            signature=infer_signature(example, PandasBorder(predictor).predict(example)),
            input_example=example,
            pip_requirements=[f"windshm=={__version__}"],
        )
    return predictor.description


def opened(folder: Path, loader: str | None) -> Predictor:
    """What a loader of windshm makes of a model's folder."""
    if not loader or not loader.startswith("shm_core."):
        raise StoreError(f"{folder}: this model names no loader of windshm.")
    predictor: Predictor = pkgutil.resolve_name(loader)(folder)
    return predictor


def _predictor(folder: Path) -> Predictor:
    model = ModelVersion.at(folder)
    is_old = model.loader in (None, *_ARRAY_LOADERS)
    return opened(folder, _LATER_LOADERS.get(model.name[0].partition("_")[0]) if is_old else model.loader)


def _load_pyfunc(path: str) -> PandasBorder:
    return PandasBorder(_predictor(Path(path)))
