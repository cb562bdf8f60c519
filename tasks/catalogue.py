"""The stages of catalogue."""

from tasks.stage import Stage

STAGES: tuple[Stage, ...] = ()
