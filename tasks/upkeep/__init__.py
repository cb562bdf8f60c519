"""The first step: the store follows the site file's renames, and checks and repairs itself."""

from collections.abc import Sequence

from tasks.engine.graph import Step
from tasks.engine.stage import Stage
from tasks.upkeep.check import StoreCheck
from tasks.upkeep.renames import Renames


def upkeep_step(stages: Sequence[Stage]) -> Step:
    """The step that looks after what all `stages` have stored."""
    description = "Follows renames, and looks for files of the store that are missing or damaged."
    return Step("upkeep", description, (Renames(), StoreCheck(stages)))
