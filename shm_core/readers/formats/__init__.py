"""A module for each file format, found by itself.

A module has a `NAME`, `recognises(head: bytes) -> bool` and `load(request) -> list[Table]`. It imports its
library inside `load`. Delimited text is tried last, since most text would pass for it.
"""

import importlib
import pkgutil
from functools import cache
from types import ModuleType

from shm_core.readers.request import Request

_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office file",
    b"%PDF": "a PDF document",
    b"CDF\x01": "NetCDF 3",
    b"CDF\x02": "NetCDF 3",
    b'"TOB': "a binary Campbell table",
    b"7z\xbc\xaf": "a 7z archive",
    b"Rar!": "a RAR archive",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard",
    b"TDSh": "the index of a TDMS file, without its data",
    b"version https://git-lfs": "a Git LFS pointer, without its data",
    b"<": "HTML or XML",
    b"{": "JSON",
    b"[{": "JSON",
}


def recognise(head: bytes, request: Request) -> ModuleType:
    """The module for a file that begins with `head`."""
    *particular, delimited = _modules()
    for module in particular:
        if module.recognises(head):
            return module
    kind = next((kind for mark, kind in _UNSUPPORTED.items() if head.startswith(mark)), None)
    if kind == "HTML or XML" and not head.lower().startswith((b"<?xml", b"<!doctype", b"<html")):
        kind = None
    if kind is None and delimited.recognises(head):
        return delimited
    if not head.strip(b"\0"):
        raise request.truncated("it begins with nothing but zero bytes")
    names = ", ".join(module.NAME for module in _modules())
    raise request.error(f"it is {kind or 'in no known format'}", f"Save it as one of: {names}.")


@cache
def _modules() -> list[ModuleType]:
    names = sorted((module.name for module in pkgutil.iter_modules(__path__)), key=lambda name: name == "delimited")
    return [importlib.import_module(f"{__name__}.{name}") for name in names]
