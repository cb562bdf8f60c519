"""Time responses in the Universal File Format, data set 58 as text or binary, by pyuff."""

import re
from collections import Counter
from datetime import datetime
from typing import Any

import numpy as np

from shm_core.readers.channels import Channel, gather
from shm_core.readers.names import unit_seconds
from shm_core.readers.request import Request, Table
from shm_core.readers.sampling import roundest

NAME = "UFF 58"
_TIME_RESPONSE, _UNKNOWN, _TIME_AXIS = 1, 0, 17
_IEEE = 2
_AXES = {1: "X", 2: "Y", 3: "Z", 4: "RX", 5: "RY", 6: "RZ"}


def recognises(head: bytes) -> bool:
    return bool(re.match(rb"\s*? {4}-1 *\r?\n +(15|18|55|58|82|151|164|1858|24\d\d)(b| *\r?\n)", head))


def load(request: Request) -> list[Table]:
    import pyuff

    file = pyuff.UFF(str(request.content))
    with request.content.open("rb") as raw:
        raw.seek(max(0, request.content.stat().st_size - 400))
        if not re.search(rb"(?<!-1)(?<!-1\s)(?<!-1\s\s) {4}-1\s*$", raw.read()):  # two marks open a set
            request.cut_short("its last data set has no end mark")
    functions = [file.read_sets(int(number)) for number in np.flatnonzero(file.get_set_types() == 58)]
    responses = [function for function in functions if _is_time_response(function)]
    if not responses:
        raise request.error("it holds no time response (data set 58)", "Export the time signals, not spectra.")
    labels = Counter(response["id1"] for response in responses)
    earliest_s = min(response["x"][0] * _axis_seconds(response, request) for response in responses)
    channels = []
    for number, response in enumerate(responses):
        count = response["num_pts"]
        if len(response["data"]) < count:
            raise request.truncated(f"'{response['id1']}' has {len(response['data'])} of {count} values")
        name = response["id1"] if labels[response["id1"]] == 1 and _given(response["id1"]) else _place(response)
        even = response["abscissa_spacing"] == 1 and response["abscissa_inc"] > 0
        group = "" if even else str(number + 1)
        per_second = 1 / _axis_seconds(response, request)
        if response["binary"] and response["fp_format"] != _IEEE:
            raise request.error("its numbers are in a form of DEC or IBM machines", "Export it as text UFF.")
        start = _date(response["id3"])
        if not even:
            channels.append(Channel("time", count, (response["x"][:count] / per_second).view, group, "s"))
        channels.append(
            Channel(
                name,
                count,
                response["data"][:count].view,
                group,
                unit=_given(response["ordinate_axis_units_lab"]),
                rate_hz=roundest(per_second / response["abscissa_inc"], 5e-6) if even else None,  # six digits
                local_start=start,
                offset_s=response["x"][0] / per_second - (0 if start else earliest_s),
            )
        )
    return gather(channels, request)


def _is_time_response(function: dict[str, Any]) -> bool:
    kind = function["func_type"]
    timed = kind == _TIME_RESPONSE or (kind == _UNKNOWN and function["abscissa_spec_data_type"] == _TIME_AXIS)
    return timed and not np.iscomplexobj(function["data"])


def _axis_seconds(response: dict[str, Any], request: Request) -> float:
    unit = _given(response["abscissa_axis_units_lab"]).strip("[]()") or "s"
    if (seconds := unit_seconds(unit)) is None:
        raise request.error(f"'{response['id1']}' runs along '{unit}'", "Export it against time, in seconds.")
    return seconds


def _given(text: str) -> str:
    return "" if text.strip().upper() == "NONE" else text.strip()


def _place(response: dict[str, Any]) -> str:
    """A name such as `12:+X` for a response without a label of its own."""
    axis = response["rsp_dir"]
    point = _given(response["rsp_ent_name"]) or response["rsp_node"]
    return f"{point}:{'-' if axis < 0 else '+'}{_AXES[abs(axis)]}" if abs(axis) in _AXES else str(point)


def _date(text: str) -> datetime | None:
    for pattern in ("%d-%b-%y %H:%M:%S", "%d-%b-%Y %H:%M:%S"):
        try:
            return datetime.strptime(" ".join(text.split()), pattern)
        except ValueError:
            continue
    return None
