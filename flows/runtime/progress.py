"""Telling the user how a run goes: on standard error, and in the run's log in Prefect."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

from prefect import get_run_logger
from rich import progress
from rich.console import Console

LINE_EVERY_S = 20

_bars = progress.Progress(
    progress.TextColumn("{task.description}"),
    progress.BarColumn(),
    progress.MofNCompleteColumn(),
    progress.TimeElapsedColumn(),
    console=Console(stderr=True),
    transient=True,
    disable=not sys.stderr.isatty(),
)


def say(message: str) -> None:
    """Write a line to standard error in one piece, since several steps may speak at once."""
    sys.stderr.write(f"{message}\n")
    sys.stderr.flush()


def tell(message: str, *, warning: bool = False) -> None:
    """Say one thing in both places."""
    say(message)
    (get_run_logger().warning if warning else get_run_logger().info)("%s", message)


class _ToTerminal(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno == logging.WARNING:  # errors are reported at the end, without their tracebacks
            say(f"warning: {record.getMessage()}")


@contextmanager
def on_the_terminal() -> Iterator[None]:
    """Show the stages' bars, and what they warn of while they plan. Prefect's log has the warnings anyway."""
    logger, handler = logging.getLogger("tasks"), _ToTerminal()
    logger.addHandler(handler)
    _bars.start()
    try:
        yield
    finally:
        if not _bars.disable:
            _bars.stop()
        logger.removeHandler(handler)


class Progress:
    """A stage's progress: a bar on a terminal, and a line now and then in the log."""

    def __init__(self, title: str, total: int) -> None:
        self._title, self._total, self._done = title, total, 0
        self._started = self._told = time.monotonic()

    def __enter__(self) -> Self:
        self._bar = _bars.add_task(self._title, total=self._total)
        return self

    def __exit__(self, *_: object) -> None:
        _bars.remove_task(self._bar)
        tell(f"{self._title}: {self._done} of {self._total} in {time.monotonic() - self._started:.1f} s")

    def advance(self, units: int) -> None:
        """Count finished units; none, to show that the stage is still at work."""
        self._done += units
        _bars.advance(self._bar, units)
        if _bars.disable and time.monotonic() - self._told >= LINE_EVERY_S and self._done < self._total:
            self._told = time.monotonic()
            tell(f"{self._title}: {self._done} of {self._total} after {self._told - self._started:.0f} s")
