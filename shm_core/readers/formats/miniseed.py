"""miniSEED 2 and 3, by pymseed. Its times are in UTC, and its values are usually uncalibrated counts."""

import re
from dataclasses import dataclass
from functools import partial

import numpy as np

from shm_core.readers.channels import Channel, gather
from shm_core.readers.library_warnings import note_warning
from shm_core.readers.request import Request, Table
from shm_core.readers.sampling import roundest
from shm_core.readers.segments import of_segments

NAME = "miniSEED"
_QUESTIONABLE_TIME = 0x02
_SAME_RATE = 1e-3  # a logger may state its measured rate in each record


@dataclass(frozen=True, slots=True)
class _Record:
    start_ns: int
    count: int
    rate_hz: float
    version: int
    place: slice  # in the file


def recognises(head: bytes) -> bool:
    if head.startswith(b"MS\x03"):
        return True
    return bool(re.match(rb"[\d \0]{6}[DRQM][ \0]", head)) and len(head) > 48 and b"\0" in head[20:48] and head[24] < 24


def load(request: Request) -> list[Table]:
    return gather([_channel(name, records, request) for name, records in _records(request).items()], request, "UTC")


def _records(request: Request) -> dict[str, list[_Record]]:
    """Each channel's records. The library's own joining of them would hide a clock that drifts."""
    from pymseed import MiniSEEDError, MS3Record

    found: dict[str, list[_Record]] = {}
    size = 0
    try:
        for record in MS3Record.from_file(request.content):
            _note_messages(request)
            place, size = slice(size, size + record.reclen), size + record.reclen
            if record.samprate > 0 and record.samplecnt > 0:
                entry = _Record(record.starttime, record.samplecnt, record.samprate, record.pubversion, place)
                found.setdefault(record.sourceid, []).append(entry)
                if record.flags & _QUESTIONABLE_TIME:
                    request.note("questionable_time", "the logger marks the times of some records as questionable")
    except MiniSEEDError as error:
        if "incomplete" not in str(error).lower():
            raise
    if size < request.content.stat().st_size:
        request.cut_short("its last miniSEED record is incomplete")
    return {_name(source): records for source, records in found.items()}


def _channel(name: str, stored: list[_Record], request: Request) -> Channel:
    """Of a record that was sent twice, the later version counts."""
    ordered = sorted(stored, key=lambda record: (record.start_ns, record.version))
    records = list({(record.start_ns, record.count): record for record in ordered}.values())
    rates, counts = [record.rate_hz for record in records], [record.count for record in records]
    refusal = None
    if max(rates) > (1 + _SAME_RATE) * min(rates):
        refusal = f"the rate of '{name}' changes between {min(rates):g} and {max(rates):g} Hz", "Split the file there."
    starts = [record.start_ns for record in records]
    rate_hz, timing = of_segments(starts, counts, roundest(float(np.median(rates)), 1e-7), request)
    values, start = partial(_values, records, request), np.datetime64(starts[0], "ns")
    return Channel(name, sum(counts), values, rate_hz=rate_hz, start=start, timing=timing, refusal=refusal)


def _values(records: list[_Record], request: Request) -> np.ndarray:
    from pymseed import MS3Record

    parts = []
    with request.content.open("rb") as file:
        for place in (record.place for record in records):
            file.seek(place.start)
            record = MS3Record.parse(file.read(place.stop - place.start), unpack_data=True)
            _note_messages(request)  # such as a failed check of the compressed samples
            parts.append(record.np_datasamples.copy())
    return np.concatenate(parts)


def _note_messages(request: Request) -> None:
    from pymseed import get_error_messages

    for message in get_error_messages():
        note_warning(request, message)


def _name(source_id: str) -> str:
    """`FDSN:IU_COLA_00_L_H_Z` gives the customary `IU.COLA.00.LHZ`."""
    codes = source_id.removeprefix("FDSN:").split("_")
    return ".".join([*codes[:3], "".join(codes[3:])]) if len(codes) == 6 else source_id
