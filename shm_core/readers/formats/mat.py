"""MATLAB files up to version 7, by SciPy. Version 7.3 is HDF5."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from shm_core.readers import limits
from shm_core.readers.attributes import Attributes, calibrated, column_names, described
from shm_core.readers.channels import Channel, channels_of, gather
from shm_core.readers.request import Request, Table

NAME = "MAT 5"
_COMPRESSED = 15
_DEEPEST = 8


def recognises(head: bytes) -> bool:
    return head.startswith(b"MATLAB 5.0") or (head[124:128] in (b"\0\1IM", b"\1\0MI") and head[:1].isalpha())


def load(request: Request) -> list[Table]:
    from scipy.io import loadmat

    _check_elements(request)
    with request.content.open("rb") as file:
        variables = loadmat(file, simplify_cells=True)
    channels = list(_channels({name: value for name, value in variables.items() if name[:2] != "__"}, "", (), request))
    if not channels:
        raise request.error(
            "it holds no vectors or matrices of numbers",
            "Save plain arrays or structs; MATLAB's table, timetable and datetime cannot be read outside it.",
        )
    return gather(channels, request)


def _check_elements(request: Request) -> None:
    """Each variable states its stored and its unpacked length."""
    with request.content.open("rb") as file:
        order = "<II" if file.read(128)[126:] == b"IM" else ">II"
        size, position, unpacked = file.seek(0, 2), 128, 0
        while position + 8 <= size:
            file.seek(position)
            kind, length = struct.unpack(order, file.read(8))
            position += 8 + length
            if kind == _COMPRESSED and position <= size:
                length = struct.unpack(order, zlib.decompressobj().decompress(file.read(min(length, 1024)), 8))[1]
            unpacked += length
    if position != size:
        raise request.truncated("its last variable is incomplete")
    limits.check_values(request.path, unpacked // 8)


def _channels(fields: Attributes, group: str, outer: tuple[Attributes, ...], request: Request) -> Iterator[Channel]:
    levels = (*outer, fields)
    for name, value in fields.items():
        if isinstance(value, dict) and len(levels) < _DEEPEST:
            yield from _channels(value, f"{group}/{name}".lstrip("/"), levels, request)
        elif isinstance(value, list) and len(levels) < _DEEPEST:  # an array of structs
            members = {f"{name}_{number}": item for number, item in enumerate(value, 1) if isinstance(item, dict)}
            yield from _channels(members, group, levels, request)
        elif isinstance(value, np.ndarray) and value.dtype.kind in "fiub":
            found = channels_of(name, group, value.shape, value.view)
            names = column_names(len(found), fields) if len(found) > 1 else None
            for place, channel in enumerate(found):
                channel = described(replace(channel, name=names[place]) if names else channel, *levels)
                beside = {key: item for key, item in fields.items() if key != name and _is_short(item)}
                yield calibrated(channel, value.dtype, {}, beside, request)


def _is_short(value: object) -> bool:
    return isinstance(value, int | float) or (isinstance(value, np.ndarray) and value.size <= 256)
