"""The stages of sensing."""

from tasks.stage import Stage

STAGES: tuple[Stage, ...] = ()
