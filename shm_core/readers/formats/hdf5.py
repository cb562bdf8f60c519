"""HDF5, and with it MAT 7.3 and NetCDF 4, by h5py."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from typing import Any

import numpy as np

from shm_core.readers import limits
from shm_core.readers.attributes import column_names, described, scalar
from shm_core.readers.channels import Channel, channels_of, gather
from shm_core.readers.request import Request, Table

NAME = "HDF5 or MAT 7.3"
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_DEEPEST = 8
_SINCE = re.compile(r"(day|hour|minute|second|millisecond|microsecond|nanosecond)s? since (\d+)-(\d+)-(\d+)(.*)")
_MICROSECONDS = {
    "day": 864e8,
    "hour": 36e8,
    "minute": 6e7,
    "second": 1e6,
    "millisecond": 1e3,
    "microsecond": 1,
    "nanosecond": 1e-3,
}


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
        channels = list(_channels(file, (), set(), request))
        if not channels:
            raise request.error("it holds no vectors or matrices of numbers", "Save plain arrays of numbers.")
        return gather(channels, request, "UTC" if any(channel.is_time for channel in channels) else None)


def _channels(group: Any, outer: tuple[dict[str, Any], ...], seen: set[Any], request: Request) -> Iterator[Channel]:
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
    facts = _attributes(group) | {name: _fact(array) for name, array in arrays.items() if _is_fact(array)}
    for name, array in arrays.items():
        if array.size > 1 and scalar(array.attrs.get("MATLAB_class")) not in (
            "char",
            "cell",
            "datetime",
            "string",
        ):
            yield from _of_array(name, group.name.strip("/"), array, (*outer, facts), request)
    for name, member in members.items():
        if isinstance(member, h5py.Group) and name[0] != "#" and member.id not in seen and len(outer) < _DEEPEST:
            yield from _channels(member, (*outer, facts), seen, request)


def _attributes(member: Any) -> dict[str, Any]:
    return {key: member.attrs[key] for key in member.attrs if not key.endswith("_LIST")}


def _is_fact(array: Any) -> bool:
    is_text = array.dtype.kind in "SO" or scalar(array.attrs.get("MATLAB_class")) == "char"
    return array.size <= (limits.CHANNELS if is_text else 1)


def _fact(array: Any) -> Any:
    value = array[()]
    return "".join(map(chr, value.ravel())) if scalar(array.attrs.get("MATLAB_class")) == "char" else value


def _of_array(
    name: str, group: str, array: Any, outer: tuple[dict[str, Any], ...], request: Request
) -> Iterator[Channel]:
    own = _attributes(array)
    if str(scalar(own.get("NAME"))).startswith("This is a netCDF dimension"):
        return
    if array.dtype.names:
        fields = [field for field in array.dtype.names if array.dtype[field].kind in "fiubS"]
        found = [
            channel
            for field in fields
            for channel in channels_of(
                field,
                f"{group}/{name}".lstrip("/"),
                array.shape,
                partial(_values, array, own, request, field),
            )
        ]
    elif array.dtype.kind in "fiub" or (array.dtype.kind in "SO" and array.ndim == 1):
        found = channels_of(name, group, array.shape, partial(_values, array, own, request))
        if len(found) > 1 and (names := column_names(len(found), outer[-1], own)):
            found = [replace(channel, name=given) for channel, given in zip(found, names, strict=True)]
    else:
        return
    for channel in found:
        channel = described(channel, *outer, own)
        yield replace(channel, is_time=bool(_SINCE.match(channel.unit)))


def _values(array: Any, facts: dict[str, Any], request: Request, field: str | None = None) -> np.ndarray:
    """The values, with the fill value, scale and time axis of the CF conventions applied."""
    limits.check_values(request.path, array.size)
    values = array[field] if field else array[()]
    if values.dtype.kind not in "fiu":
        return values
    for key in ("_FillValue", "missing_value"):
        if isinstance(fill := scalar(facts.get(key)), int | float):
            values = np.where(values == fill, np.nan, values)
    if "scale_factor" in facts or "add_offset" in facts:
        values = values * float(scalar(facts.get("scale_factor", 1))) + float(scalar(facts.get("add_offset", 0)))
    if since := _SINCE.match(str(scalar(facts.get("units")))):
        clock = re.sub(r"\b(\d):", r"0\1:", since[5].strip("T ").removesuffix("UTC").replace(" ", "")) or "00:00"
        zero = datetime.fromisoformat(f"{since[2]:0>4}-{since[3]:0>2}-{since[4]:0>2}T{clock}")
        zero = zero.astimezone(UTC).replace(tzinfo=None) if zero.tzinfo else zero
        with np.errstate(invalid="ignore"):  # a missing value becomes no time
            return np.datetime64(zero) + np.rint(values * _MICROSECONDS[since[1]]).astype("timedelta64[us]")
    return values
