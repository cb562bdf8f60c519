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

_LINE_EVERY_S = 20


def tell(message: str, *, warning: bool = False) -> None:
    """Say one thing in both places."""
    print(message, file=sys.stderr, flush=True)
    (get_run_logger().warning if warning else get_run_logger().info)("%s", message)


class _ToTerminal(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno == logging.WARNING:  # errors are reported at the end, without their tracebacks
            print(f"warning: {record.getMessage()}", file=sys.stderr, flush=True)


@contextmanager
def warnings_told() -> Iterator[None]:
    """Show on standard error what the stages warn of while they plan. Prefect's log has it anyway."""
    logger, handler = logging.getLogger("tasks"), _ToTerminal()
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


class Progress:
    """A stage's progress: a bar on a terminal, and a line now and then in the log."""

    def __init__(self, title: str, total: int) -> None:
        self._title, self._total, self._done = title, total, 0
        self._started = self._told = time.monotonic()
        self._bar = progress.Progress(
            progress.TextColumn("{task.description}"),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeRemainingColumn(),
            console=Console(stderr=True),
            transient=True,
            disable=not sys.stderr.isatty(),
        )
        self._task = self._bar.add_task(title, total=total)

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._bar.disable:
            self._bar.stop()
        tell(f"{self._title}: {self._done} of {self._total} in {time.monotonic() - self._started:.1f} s")

    def advance(self, units: int) -> None:
        """Count finished units."""
        self._done += units
        self._bar.advance(self._task, units)
        if self._bar.disable and time.monotonic() - self._told > _LINE_EVERY_S and self._done < self._total:
            self._told = time.monotonic()
            tell(f"{self._title}: {self._done} of {self._total}")
