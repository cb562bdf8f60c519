"""The loader through which `mlflow.pyfunc.load_model` opens a registered model."""

import pkgutil
from pathlib import Path
from typing import Any

import polars as pl

from shm_core.errors import StoreError
from shm_core.store.models import ModelVersion


class _PandasBorder:
    """MLflow speaks pandas, and the models Polars."""

    def __init__(self, model: Any) -> None:
        self._model = model

    def predict(self, rows: Any, params: Any = None) -> Any:
        result = self._model.predict(rows if isinstance(rows, pl.DataFrame) else pl.from_pandas(rows))
        return result.to_pandas() if isinstance(result, pl.DataFrame) else result


def _load_pyfunc(path: str) -> _PandasBorder:
    loader = ModelVersion.at(Path(path)).loader or ""
    if not loader.startswith("shm_core."):
        raise StoreError(f"{path}: this model names no loader of windshm.")
    return _PandasBorder(pkgutil.resolve_name(loader)(Path(path)))
