"""The stages of tracking."""

from tasks.stage import Stage

STAGES: tuple[Stage, ...] = ()
