"""National Instruments TDMS, by npTDMS. Its times are in UTC."""

import logging
import struct
from typing import Any, BinaryIO

import numpy as np

from shm_core.readers.channels import Channel, gather
from shm_core.readers.request import Request, Table
from shm_core.readers.sampling import roundest

NAME = "TDMS"
_LEAD_IN_BYTES = 28
_BIG_ENDIAN = 1 << 6
_LABVIEW_ZERO = np.datetime64("1905-01-01")  # a start in 1904 means that none was set


def recognises(head: bytes) -> bool:
    return head.startswith(b"TDSm")


def load(request: Request) -> list[Table]:
    from nptdms import TdmsFile
    from nptdms.log import log_manager

    log_manager.set_level(logging.ERROR)  # what it warns of becomes a note or an error here
    with request.content.open("rb") as file:
        _check_segments(file, request)
        file.seek(0)
        with TdmsFile.open(file) as tdms:
            stored = [channel for group in tdms.groups() for channel in group.channels()]
            return gather([_channel(each) for each in stored if each.dtype.kind in "fiubMO"], request, "UTC")


def _check_segments(file: BinaryIO, request: Request) -> None:
    """Each segment states its length, and the last must end where the file does."""
    size, position = file.seek(0, 2), 0
    while position < size:
        file.seek(position)
        lead_in = file.read(_LEAD_IN_BYTES)
        if len(lead_in) < _LEAD_IN_BYTES or not lead_in.startswith(b"TDSm"):
            break
        position += _LEAD_IN_BYTES + struct.unpack_from(">Q" if lead_in[4] & _BIG_ENDIAN else "<Q", lead_in, 12)[0]
    if position != size:
        request.cut_short("its last TDMS segment is incomplete")


def _channel(stored: Any) -> Channel:
    properties = stored.properties
    step_s = float(properties.get("wf_increment") or 0)
    start = properties.get("wf_start_time")
    if isinstance(start, np.datetime64) and start > _LABVIEW_ZERO:
        start = start + np.timedelta64(round(float(properties.get("wf_start_offset", 0)) * 1e6), "us")
    else:
        start = None
        step_s = 0 if step_s == 1 and "wf_start_time" in properties else step_s  # LabVIEW's default
    return Channel(
        stored.name,
        len(stored),
        stored.read_data,
        group=stored.group_name,
        unit=_mended(str(properties.get("unit_string") or properties.get("NI_UnitDescription") or "")),
        rate_hz=roundest(1 / step_s, 1e-7) if step_s > 0 else None,
        start=start,
        is_time=stored.dtype.kind == "M",
    )


def _mended(unit: str) -> str:
    """Undo a second encoding as UTF-8, which turns `°` into `Â°`."""
    try:
        return unit.encode("cp1252").decode().strip()
    except UnicodeError:
        return unit.strip()
