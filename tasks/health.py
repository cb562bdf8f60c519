"""The stages of health."""

from tasks.stage import Stage

STAGES: tuple[Stage, ...] = ()
