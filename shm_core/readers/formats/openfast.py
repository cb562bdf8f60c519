"""Binary output of FAST and OpenFAST (.outb), by openfast_io. Its text output is delimited text."""

import struct

import polars as pl

from shm_core.readers import limits
from shm_core.readers.names import distinct
from shm_core.readers.request import Request, Table
from shm_core.readers.sampling import roundest

NAME = "OpenFAST binary"
_WITH_TIME, _UNPACKED, _OWN_NAME_LENGTH = 1, 3, 4
_MEMORY_FACTOR = 10  # the library holds every value of every channel as a Python object


def recognises(head: bytes) -> bool:
    if len(head) < 32 or head[:2] not in (b"\1\0", b"\2\0", b"\3\0", b"\4\0"):
        return False
    _, _, channels, steps, _ = _layout(head)
    return 0 < channels < 2**20 and steps >= 0


def load(request: Request) -> list[Table]:
    from openfast_io.FAST_output_reader import load_binary_output

    _check_size(request)
    values, facts, _ = load_binary_output(str(request.content))
    names = distinct(facts["attribute_names"])
    kept = set(request.select(names, names[:1]))
    frame = pl.DataFrame({name: values[:, place].copy() for place, name in enumerate(names) if name in kept})
    span_s = values[-1, 0] - values[0, 0] if len(values) else 0
    rate_hz = roundest((len(values) - 1) / span_s, 1e-6) if span_s > 0 else None
    units = dict(zip(names, facts["attribute_units"], strict=True))
    return [Table(frame, units, time_column=names[0], rate_hz=rate_hz)]


def _layout(head: bytes) -> tuple[int, int, int, int, int]:
    """The variant, the length of a name, the numbers of channels and steps, and where the description is."""
    variant = head[0]
    name_length, position = (struct.unpack_from("<h", head, 2)[0], 4) if variant == _OWN_NAME_LENGTH else (10, 2)
    channels, steps = struct.unpack_from("<ii", head, position)
    return (
        variant,
        name_length,
        channels,
        steps,
        position + 24 + (0 if variant == _UNPACKED else 8 * channels),
    )


def _check_size(request: Request) -> None:
    with request.content.open("rb") as file:
        variant, name_length, channels, steps, position = _layout(file.read(32))
        limits.check_channels(request.path, channels)
        file.seek(position)
        description = int.from_bytes(file.read(4), "little")
        size = file.seek(0, 2)
    step_bytes = channels * (8 if variant == _UNPACKED else 2) + (4 if variant == _WITH_TIME else 0)
    needed = position + 4 + description + 2 * name_length * (channels + 1) + steps * step_bytes
    if size < needed:
        raise request.truncated(f"it has {size:,} of {needed:,} bytes")
    if size > needed:
        problem = f"it has {size:,} bytes, and its header accounts for {needed:,}"
        raise request.error(problem, "Run the simulation again, or use its text output.")
    limits.check_values(request.path, channels * steps, limits.VALUES // _MEMORY_FACTOR)
