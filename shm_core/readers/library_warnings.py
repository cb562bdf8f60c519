"""What a library warns of while it reads a file becomes a note on that file."""

import logging
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from shm_core.readers.request import Request

_OF_THE_CODE = (DeprecationWarning, PendingDeprecationWarning, FutureWarning, ImportWarning, ResourceWarning)
_MOST_NOTED = 5
_lock = threading.RLock()  # Python keeps one set of warning filters for all threads


def note_warning(request: Request, message: str) -> None:
    """Enter one warning, unless the file has given several already."""
    if sum(note.flag == "library_warning" for note in request.notes) < _MOST_NOTED:
        request.note("library_warning", f"the library that reads it warns: {' '.join(message.split())[:200]}")


@contextmanager
def noting_warnings(request: Request) -> Iterator[None]:
    """Note Python's warnings about the data. Those about our use of a library are passed on."""
    caught: list[warnings.WarningMessage] = []
    try:
        with _lock, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield
    finally:
        for one in caught:
            if issubclass(one.category, _OF_THE_CODE):
                warnings.warn_explicit(one.message, one.category, one.filename, one.lineno)
            else:
                note_warning(request, str(one.message))


@contextmanager
def hearing_log(name: str, hear: Callable[[str], object]) -> Iterator[None]:
    """Hand the warnings that this thread logs under `name` to `hear`."""
    thread = threading.get_ident()

    class Listener(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.thread == thread:
                hear(record.getMessage())

    logger, listener = logging.getLogger(name), Listener(logging.WARNING)
    logger.addHandler(listener)
    try:
        yield
    finally:
        logger.removeHandler(listener)
