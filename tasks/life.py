"""The stages of life."""

from tasks.stage import Stage

STAGES: tuple[Stage, ...] = ()
