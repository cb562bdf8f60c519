"""A module for each file format, found by itself.

A module has a `NAME`, `recognises(head: bytes) -> bool` and `load(request) -> list[Table]`. It imports its
library inside `load`. Delimited text is tried last, since most text would pass for it.
"""

import importlib
import pkgutil
from functools import cache
from types import ModuleType

from shm_core.readers.foreign import foreign_format
from shm_core.readers.request import Request


def recognise(head: bytes, request: Request) -> ModuleType:
    """The module for a file that begins with `head`."""
    *particular, delimited = _modules()
    for module in particular:
        if module.recognises(head):
            return module
    if foreign := foreign_format(head, request.path, request.inner_name):
        raise request.error(f"it is {foreign[0]}", foreign[1])
    if delimited.recognises(head):
        return delimited
    if not head.strip(b"\0"):
        raise request.truncated("it begins with nothing but zero bytes")
    names = ", ".join(module.NAME for module in _modules())
    raise request.error("it is in no known format", f"Save it as one of: {names}.")


@cache
def _modules() -> list[ModuleType]:
    names = sorted((module.name for module in pkgutil.iter_modules(__path__)), key=lambda name: name == "delimited")
    return [importlib.import_module(f"{__name__}.{name}") for name in names]
