"""The stages of loads."""

from tasks.stage import Stage

STAGES: tuple[Stage, ...] = ()
