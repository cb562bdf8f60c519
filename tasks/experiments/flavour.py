"""The loader that older registered models know by this name. It gives the answers that they gave then."""

from pathlib import Path

from shm_core.store.models import ModelVersion
from tasks.publishing.flavour import PandasBorder, opened


def _load_pyfunc(path: str) -> PandasBorder:
    return PandasBorder(opened(Path(path), ModelVersion.at(Path(path)).loader))
