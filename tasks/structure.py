"""The stages of structure."""

from tasks.stage import Stage

STAGES: tuple[Stage, ...] = ()
