"""The stages of novelty."""

from tasks.stage import Stage

STAGES: tuple[Stage, ...] = ()
