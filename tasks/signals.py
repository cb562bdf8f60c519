"""The stages of signals."""

from tasks.stage import Stage

STAGES: tuple[Stage, ...] = ()
