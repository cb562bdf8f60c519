"""The stages of cells."""

from tasks.stage import Stage

STAGES: tuple[Stage, ...] = ()
