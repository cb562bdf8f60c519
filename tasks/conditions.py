"""The stages of conditions."""

from tasks.stage import Stage

BEFORE_SIGNALS: tuple[Stage, ...] = ()
AFTER_SIGNALS: tuple[Stage, ...] = ()
