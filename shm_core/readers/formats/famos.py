"""imc FAMOS and imc STUDIO files (.raw, .dat) in the imc2 format, with evenly sampled channels.

The file is a run of keys, `|XX,version,length,fields;`. It is read here since imctermite, against which it is
tested, rounds values to nine decimals and passes over ring buffers, interleaving and fractions of a second.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial

import numpy as np

from shm_core.readers.channels import Channel, gather
from shm_core.readers.names import unit_seconds
from shm_core.readers.request import Damaged, Request, Table
from shm_core.readers.sampling import roundest

NAME = "imc FAMOS"
_KEY = re.compile(rb"\s*\|(\w\w), *(\d{1,4}) *, *(\d{1,19}) *,")
_TYPES = {1: "u1", 2: "i1", 3: "<u2", 4: "<i2", 5: "<u4", 6: "<i4", 7: "<f4", 8: "<f8"}
_LONGEST_KEY = 2**20
_EXPORT = "In FAMOS, export the channel as CSV with a time column."


@dataclass(frozen=True)
class _Key:
    name: str
    start: int  # of its fields, in the file
    length: int
    fields: bytes

    def number(self, place: int) -> float:
        with suppress(IndexError, ValueError):
            if abs(number := float(self.fields.split(b",")[place])) < 1e100:
                return number
        raise Damaged(f"field {place + 1} of a key {self.name} is no number")

    def whole(self, place: int) -> int:
        return int(self.number(place))

    def text(self, place: int) -> str:
        """The text that follows its length, which stands at `place`. It may hold commas."""
        rest = self.fields.split(b",", place + 1)[-1]
        return rest.removeprefix(b'"')[: self.whole(place)].decode("cp1252", "replace").strip()


def recognises(head: bytes) -> bool:
    return head.startswith(b"|CF,2,")


def load(request: Request) -> list[Table]:
    keys = list(_keys(request))
    if any(key.name == "CK" and key.whole(1) != 1 for key in keys):
        raise request.truncated("the recording was not closed")
    blocks = {key.whole(0): key for key in keys if key.name == "CS"}
    buffers = {key.whole(2): key for key in keys if key.name == "Cb"}
    components: list[dict[str, _Key]] = []
    shared: dict[str, _Key] = {}  # keys before a component hold for all that follow
    current = shared
    for key in keys:
        if key.name == "CG":
            current = shared
        elif key.name == "CC":
            components.append(current := dict(shared))
        current[key.name] = key
    channels = [_channel(number, own, buffers, blocks, request) for number, own in enumerate(components, 1)]
    if not channels:
        raise request.truncated("it holds no channel")
    return gather(channels, request)


def _keys(request: Request) -> Iterator[_Key]:
    with request.content.open("rb") as file:
        size, position = file.seek(0, 2), 0
        while position < size:
            file.seek(position)
            head = file.read(256)
            if not head.strip(b" \r\n\0\x1a"):
                return
            match = _KEY.match(head)
            start, length = (position + match.end(), int(match[3])) if match else (size, 0)
            if match is None or start + length >= size:
                raise request.truncated(f"the key at byte {position:,} is incomplete")
            file.seek(start)
            fields = file.read(min(length, 32 if match[1] == b"CS" else _LONGEST_KEY))
            file.seek(start + length)
            if file.read(1) != b";":
                raise Damaged(f"the key at byte {position:,} does not end where it says")
            yield _Key(match[1].decode(), start, length, fields)
            position = start + length + 1


def _channel(
    number: int, keys: Mapping[str, _Key], buffers: Mapping[int, _Key], blocks: Mapping[int, _Key], request: Request
) -> Channel:
    name = (keys["CN"].text(3) if "CN" in keys else "") or f"channel_{number}"
    if not {"CG", "CP"} <= set(keys) or keys["CP"].whole(0) not in buffers or keys["CP"].whole(1) < 1:
        raise Damaged(f"the keys that describe '{name}' are incomplete")
    packing = keys["CP"]
    buffer = buffers[packing.whole(0)]
    channel = Channel(name, buffer.whole(7) // packing.whole(1), partial(np.zeros, 0))
    if unknown := _unknown(keys, buffer):
        return replace(channel, length=1, refusal=(f"'{name}' {unknown}, which is not read", _EXPORT))
    if buffer.whole(3) not in blocks:
        raise request.truncated(f"the values of '{name}' are missing")
    axis = keys["CD"]
    unit_s = unit_seconds(axis.text(2) or "s") or 1.0
    # From its second version on, the axis may state the first sample's time itself.
    first = axis.number(7) if axis.fields.count(b",") >= 8 and not axis.whole(8) else buffer.number(9)
    if not 1e-9 <= axis.number(0) * unit_s < 1e7:
        raise Damaged(f"the step of '{name}' is {axis.number(0):g}")
    start = _trigger_time(keys["NT"], buffer) if "NT" in keys else None
    return replace(
        channel,
        values=partial(_values, keys, buffer, blocks[buffer.whole(3)], request),
        unit=keys["CR"].text(4) if "CR" in keys else "",
        rate_hz=roundest(1 / (axis.number(0) * unit_s), 1e-7),
        local_start=start if start and start.year > 1980 else None,  # 1980 is imc's zero
        offset_s=first * unit_s,
    )


def _trigger_time(trigger: _Key, buffer: _Key) -> datetime:
    day, month, year, hour, minute = map(trigger.whole, range(5))
    try:
        return datetime(year, month, day, hour, minute) + timedelta(seconds=trigger.number(5) + buffer.number(10))
    except (ValueError, OverflowError):
        raise Damaged("its trigger time is no date") from None


def _unknown(keys: Mapping[str, _Key], buffer: _Key) -> str | None:
    """What there is to a channel beyond evenly sampled numbers in one buffer."""
    packing, axis = keys["CP"], keys.get("CD")
    if keys["CG"].whole(0) != 1 or keys["CG"].whole(1) != 1 or axis is None:
        return "has several components, as XY and complex data have"
    if keys["CC"].whole(1) != 1 or packing.whole(2) not in _TYPES or packing.whole(4):
        return "is digital, text or masked"
    if packing.whole(5) or packing.whole(7) or np.dtype(_TYPES[packing.whole(2)]).itemsize != packing.whole(1):
        return "is interleaved with other channels"
    if unit_seconds(axis.text(2) or "s") is None:
        return f"runs along '{axis.text(2)}'"
    if buffer.whole(0) != 1 or "Cv" in keys or "CV" in keys or any(map(axis.whole, (4, 5, 6))):
        return "is stored in events or segments, or reduced"
    return None


def _values(keys: Mapping[str, _Key], buffer: _Key, block: _Key, request: Request) -> np.ndarray:
    offset, size, first, filled = map(buffer.whole, (4, 5, 6, 7))
    offset += block.fields.find(b",") + 1
    if (
        filled % keys["CP"].whole(1)
        or min(offset, first, filled) < 0
        or offset + size > block.length
        or max(first, filled) > size
    ):
        raise request.truncated("a channel's buffer reaches beyond the stored values")
    with request.content.open("rb") as file:
        file.seek(block.start + offset)
        ring = file.read(size)
    values = np.frombuffer((ring[first:] + ring[:first])[:filled], _TYPES[keys["CP"].whole(2)])
    if (scale := keys.get("CR")) and scale.whole(0):
        return values.astype(np.float64) * scale.number(1) + scale.number(2)
    return values
