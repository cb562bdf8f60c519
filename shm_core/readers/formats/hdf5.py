"""HDF5, and with it MAT 7.3 and NetCDF 4, by h5py."""

import math
import re
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from shm_core.readers import limits
from shm_core.readers.attributes import Attributes, scalar
from shm_core.readers.cf import Index, Variable, channels_in
from shm_core.readers.channels import Channel, gather
from shm_core.readers.foreign import HAWC2_EXPORT
from shm_core.readers.request import Request, Table

if TYPE_CHECKING:
    import h5py

NAME = "HDF5 or MAT 7.3"
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_DEEPEST = 8
_NO_NUMBERS = ("char", "cell", "datetime", "string", "duration", "table", "timetable", "timeseries", "categorical")


def recognises(head: bytes) -> bool:
    return head.startswith(b"MATLAB 7.3") or any(head.startswith(_SIGNATURE, at) for at in (0, 512, 1024, 2048))


def load(request: Request) -> list[Table]:
    import h5py

    try:
        file = h5py.File(request.content, "r", locking=False)
    except OSError as error:
        if re.search("truncated|already open for write", str(error)):
            raise request.truncated("the HDF5 file was not closed, or lacks its end") from None
        raise
    with file:
        if "general time series data format" in str(scalar(file.attrs.get("type"))).lower():
            raise request.error("it is a HAWC2 result in the GTSDF format", HAWC2_EXPORT)
        channels = list(_channels(file, (), set(), request))
        if not channels:
            raise request.error("it holds no vectors or matrices of numbers", "Save plain arrays of numbers.")
        return gather(channels, request, "UTC" if any(channel.is_time for channel in channels) else None)


def _channels(
    group: "h5py.Group", outer: tuple[Attributes, ...], seen: set[object], request: Request
) -> Iterator[Channel]:
    import h5py

    seen.add(group.id)
    if "pandas_type" in group.attrs:
        raise request.error("it is a pandas store, which holds pickled objects", "Save the frame with `to_parquet`.")
    # Links and data kept in other files are not followed.
    members = {name: group[name] for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)}
    arrays = {
        name: member
        for name, member in members.items()
        if isinstance(member, h5py.Dataset) and member.size and not member.external and not member.is_virtual
    }
    levels = (*outer, _attributes(group) | {name: _fact(array) for name, array in arrays.items() if _is_fact(array)})
    path, plain = group.name.strip("/"), []
    for name, array in arrays.items():
        own = _attributes(array)
        if scalar(own.get("MATLAB_class")) in _NO_NUMBERS or "MATLAB_empty" in own or "MATLAB_object_decode" in own:
            continue
        if array.dtype.names and array.dtype.names != ("real", "imag"):
            fields = [
                Variable(field, array.shape, array.dtype[field], own, partial(_read, array, request, field))
                for field in array.dtype.names
                if array.dtype[field].kind in "fiubS"
            ]
            yield from channels_in(fields, f"{path}/{name}".lstrip("/"), levels, request)
        elif array.dtype.kind in "fiubSO" and not str(scalar(own.get("NAME"))).startswith("This is a netCDF dim"):
            read = partial(_read, array, request, None)
            plain.append(Variable(name, array.shape, array.dtype, own, read, _dimensions(name, array)))
    yield from channels_in(plain, path, levels, request)
    for name, member in members.items():
        if isinstance(member, h5py.Group) and name[0] != "#" and member.id not in seen and len(outer) < _DEEPEST:
            yield from _channels(member, levels, seen, request)


def _attributes(member: "h5py.HLObject") -> dict[str, object]:
    return {key: member.attrs[key] for key in member.attrs if not key.endswith("_LIST")}


def _is_fact(array: "h5py.Dataset") -> bool:
    is_text = array.dtype.kind in "SO" or scalar(array.attrs.get("MATLAB_class")) == "char"
    is_scale = re.search(r"(?i)gain|scal|sensitiv", array.name.rpartition("/")[2]) and array.size <= 256
    return bool(array.size <= (limits.CHANNELS if is_text else 1) or is_scale)


def _fact(array: "h5py.Dataset") -> object:
    value = array[()]
    return "".join(map(chr, value.ravel())) if scalar(array.attrs.get("MATLAB_class")) == "char" else value


def _dimensions(name: str, array: "h5py.Dataset") -> tuple[str, ...]:
    """The names that NetCDF 4 gives to an array's dimensions."""
    if scalar(array.attrs.get("CLASS")) == "DIMENSION_SCALE" and array.ndim == 1:
        return (name,)
    if "DIMENSION_LIST" not in array.attrs or not all(len(scales) for scales in array.dims):
        return ()
    return tuple(scales[0].name.rpartition("/")[2] for scales in array.dims)


def _read(array: "h5py.Dataset", request: Request, field: str | None, index: Index) -> np.ndarray:
    """Space that was laid out but never written would read as zeros, and becomes NaN."""
    values = (array.fields(field) if field else array)[index]
    if index or values.dtype.kind not in "fiu" or not array.shape or "DIMENSION_LIST" in array.attrs:
        return values
    if array.chunks is None:
        if array.id.get_storage_size():
            return values
        written = np.zeros(array.shape, bool)
    elif array.id.get_num_chunks() < math.prod(map(lambda size, part: -(-size // part), array.shape, array.chunks)):
        written = np.zeros(array.shape, bool)
        for number in range(array.id.get_num_chunks()):
            corner = array.id.get_chunk_info(number).chunk_offset
            written[tuple(slice(at, at + part) for at, part in zip(corner, array.chunks, strict=True))] = True
    else:
        return values
    request.note("unwritten", f"{np.count_nonzero(~written)} values of '{array.name}' were never written")
    return np.where(written, values, np.nan)
