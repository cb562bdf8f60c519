"""Damage detection: a novelty index on normalised features, and deviating cells."""

from typing import TYPE_CHECKING, Any

from shm_core.damage.cells import Cells
from shm_core.damage.novelty import Novelty, NoveltyDetector
from shm_core.damage.regression import ConditionRegression

if TYPE_CHECKING:
    from shm_core.damage.ddc import DetectDeviatingCells

__all__ = ["Cells", "ConditionRegression", "DetectDeviatingCells", "Novelty", "NoveltyDetector"]


def __getattr__(name: str) -> Any:
    if name == "DetectDeviatingCells":  # scikit-learn takes a second to import, and a night does without it
        from shm_core.damage.ddc import DetectDeviatingCells

        return DetectDeviatingCells
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
