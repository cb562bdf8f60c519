"""National Instruments TDMS, by npTDMS. Its times are in UTC."""

import logging
import re
import struct
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from shm_core.readers.channels import Channel, gather
from shm_core.readers.library_warnings import hearing_log, note_warning
from shm_core.readers.names import unit_seconds
from shm_core.readers.request import Request, Table
from shm_core.readers.sampling import roundest
from shm_core.readers.segments import of_segments

if TYPE_CHECKING:
    from nptdms import TdmsChannel, TdmsFile
    from nptdms.reader import TdmsReader

NAME = "TDMS"
_LEAD_IN_BYTES = 28
_BIG_ENDIAN = 1 << 6
_UNKNOWN_LENGTH = 2**64 - 1
_SETTLING_S = 2.0
_LABVIEW_ZERO = np.datetime64("1905-01-01")  # a start in 1904 means that none was set
_STARTS = ("wf_start_time", "wf_start_offset")
_CONSTANT = re.compile(r"wf_increment|unit_string|NI_Scale\[.*|NI_Scaling_Status")
_SCALE_TYPE = re.compile(r"NI_Scale\[\d+\]_Scale_Type")
_SCALES = "Polynomial Linear RTD Strain Table Thermistor Thermocouple Add Subtract AdvancedAPI".split()  # noqa: SIM905
_SAID_OTHERWISE = ("Last segment", "Unsupported scale type")


@dataclass
class _History:
    """Each value that a channel's properties had, by the number of samples before it. npTDMS keeps the last."""

    changes: dict[str, dict[int, object]] = field(default_factory=dict)

    def add(self, name: str, value: object, samples: int) -> None:
        if name in _STARTS or _CONSTANT.fullmatch(name):
            value = value.as_datetime64("us") if hasattr(value, "as_datetime64") else value
            values = self.changes.setdefault(name, {})
            if not values or next(reversed(values.values())) != value:
                values[samples if values else 0] = value

    def of(self, name: str, length: int) -> dict[int, object]:
        """The values under which samples were written. One that is set after the only run corrects it."""
        values = self.changes.get(name, {})
        inside = {samples: value for samples, value in values.items() if samples < length}
        return inside if len(inside) > 1 or not values else {0: next(reversed(values.values()))}


def recognises(head: bytes) -> bool:
    return head.startswith(b"TDSm")


def load(request: Request) -> list[Table]:
    from nptdms.log import log_manager

    def hear(message: str) -> None:
        is_cut = message.startswith("Data size") and any(note.flag == "truncated" for note in request.notes)
        if not is_cut and not message.startswith(_SAID_OTHERWISE):
            note_warning(request, message)

    log_manager.console_handler.setLevel(logging.ERROR)  # its warnings become notes
    histories: dict[str, _History] = {}
    with request.content.open("rb") as file, hearing_log("nptdms", hear):
        _check_segments(file, request)
        file.seek(0)
        with _opened(file, histories) as tdms:
            channels = [
                _channel(stored, [group.properties, tdms.properties], histories.get(stored.path, _History()), request)
                for group in tdms.groups()
                for stored in group.channels()
                if len(stored) and stored.dtype.kind in "fiubMO"
            ]
            return gather(channels, request, "UTC")


def _opened(file: BinaryIO, histories: dict[str, _History]) -> "TdmsFile":
    """Open the file, and enter the properties of each segment in `histories` as npTDMS reads them."""
    from nptdms import TdmsFile

    class Watched(TdmsFile):
        def _read_file(self, reader: "TdmsReader", *arguments: object) -> None:
            read_segment = reader._read_segment_metadata

            def watching(*arguments: object) -> object:
                segment, properties = read_segment(*arguments)
                for path, pairs in (properties or {}).items():
                    before = reader.object_metadata.get(path)
                    for name, value in pairs:
                        histories.setdefault(path, _History()).add(name, value, before.num_values if before else 0)
                return segment, properties

            reader._read_segment_metadata = watching
            super()._read_file(reader, *arguments)

    return Watched(file, read_metadata_only=True, keep_open=True)


def _check_segments(file: BinaryIO, request: Request) -> None:
    """Each segment states its length, and the last must end where the file does."""
    size, position = file.seek(0, 2), 0
    while position < size:
        file.seek(position)
        lead_in = file.read(_LEAD_IN_BYTES)
        if len(lead_in) < _LEAD_IN_BYTES or not lead_in.startswith(b"TDSm"):
            break
        (length,) = struct.unpack_from(">Q" if lead_in[4] & _BIG_ENDIAN else "<Q", lead_in, 12)
        if length == _UNKNOWN_LENGTH:
            return _unclosed(request)
        position += _LEAD_IN_BYTES + length
    if position != size:
        request.cut_short("its last TDMS segment is incomplete")


def _unclosed(request: Request) -> None:
    """The logger is still writing the last segment, or it stopped before it could state the length."""
    before = request.path.stat()
    if 0 <= (age_s := time.time() - before.st_mtime) < _SETTLING_S:
        time.sleep(_SETTLING_S - age_s)
    if request.path.stat().st_size != before.st_size:
        request.cut_short("its last TDMS segment still grows")
    else:
        request.note("unclosed_file", "the logger never closed its last segment; all the samples in it are read")


def _channel(stored: "TdmsChannel", outer: list[Mapping[str, object]], history: _History, request: Request) -> Channel:
    inherited = {key: value for level in outer[::-1] for key, value in level.items() if key.startswith("wf_")}
    properties = inherited | dict(stored.properties)
    axis = str(properties.get("wf_xunit_string") or "s").strip()
    unit_s = unit_seconds(axis) or 0.0
    step_s = float(str(properties.get("wf_increment") or 0)) * unit_s
    times, offsets = (history.of(name, len(stored)) or {0: properties.get(name)} for name in _STARTS)
    dated = all(isinstance(start, np.datetime64) and start > _LABVIEW_ZERO for start in times.values())
    if not dated and step_s == 1 and "wf_start_time" in properties:
        step_s = 0  # LabVIEW's default
    firsts, starts, start, offset = sorted({*times, *offsets}), [], None, None
    for first in firsts:
        start, offset = times.get(first, start), offsets.get(first, offset)
        origin = int(start.astype("datetime64[ns]").astype(np.int64)) if isinstance(start, np.datetime64) else 0
        starts.append(origin + round((offset if isinstance(offset, int | float) else 0) * unit_s * 1e9))
    channel = Channel(
        stored.name,
        len(stored),
        stored.read_data,
        group=stored.group_name,
        unit=_mended(str(properties.get("unit_string") or properties.get("NI_UnitDescription") or "")),
        start=np.datetime64(min(starts), "ns") if dated else None,
        is_time=stored.dtype.kind == "M",
        refusal=_refusal(stored, outer, history, axis),
    )
    if step_s <= 0:
        return channel
    counts = np.diff(firsts, append=len(stored)).tolist()
    rate_hz, timing = of_segments(starts, counts, roundest(1 / step_s, 1e-7), request)
    return replace(channel, rate_hz=rate_hz, timing=timing)


def _refusal(
    stored: "TdmsChannel", outer: list[Mapping[str, object]], history: _History, axis: str
) -> tuple[str, str] | None:
    if unit_seconds(axis) is None:
        return f"'{stored.name}' runs along '{axis}', not along time", "Export the time signals, not spectra."
    for name in history.changes:
        if name not in _STARTS and len(values := list(history.of(name, len(stored)).values())) > 1:
            problem = f"the {name} of '{stored.name}' changes within the file, from {values[0]} to {values[1]}"
            return problem, "Split the file there, and let the logger begin a new one when its settings change."
    for level in (stored.properties, *outer):
        kinds = [kind for name, kind in level.items() if _SCALE_TYPE.fullmatch(name)]
        if level.get("NI_Scaling_Status") == "scaled":
            break
        if unknown := [kind for kind in kinds if kind not in _SCALES]:
            problem = f"'{stored.name}' holds raw numbers with a scale of the type '{unknown[0]}', which is not known"
            return problem, "Save it with the scale applied, from LabVIEW or DIAdem."
        if kinds:
            break
    return None


def _mended(unit: str) -> str:
    """Undo a second encoding as UTF-8, which turns `°` into `Â°`."""
    try:
        return unit.encode("cp1252").decode().strip()
    except UnicodeError:
        return unit.strip()
