"""The sensors among the channels of a file that comes without a site file."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from shm_core.readers import Trace
from shm_core.signals import Finding, Sensor, check_channels
from shm_core.site.quantities import QUANTITIES
from shm_core.site.signals import Check
from shm_core.site.sources import Channel

_DIRECTIONS = {"fa": "FA", "foreaft": "FA", "ss": "SS", "sideside": "SS", "z": "Z"}


def sensors_of(
    traces: Sequence[Trace], *, choose: bool, skip: Sequence[Check] = ()
) -> tuple[list[Sensor], list[Finding], datetime | None]:
    """The channels that pass the signal checks, what the checks found, and the time of the first sample.

    To `choose` is to take only the accelerometers, if names or units show any. FA or SS as a word of a name gives
    the direction. `skip` names checks to leave out.
    """
    if choose:
        traces = [trace for trace in traces if _is_acceleration(trace)] or traces
    start = min((trace.start for trace in traces if trace.start is not None), default=None)
    sensors: list[Sensor] = []
    findings: list[Finding] = []
    for base in dict.fromkeys(_time_base(trace) for trace in traces):
        rate_hz, _, own_start = base
        good, found = check_channels({t.name: t.values for t in traces if _time_base(t) == base}, rate_hz, skip)
        offset_s = 0.0 if own_start is None or start is None else (own_start - start) / np.timedelta64(1, "s")
        channel = Channel.model_construct(quantity="acceleration")
        sensors += [
            Sensor(name, values, rate_hz, channel, _direction(name), offset_s=float(offset_s))
            for name, values in good.items()
        ]
        findings += found
    if not any(sensor.direction in ("FA", "SS") for sensor in sensors):  # no tower: Z is an axis like any other
        sensors = [replace(sensor, direction="own") for sensor in sensors]
    return (
        sensors,
        findings,
        None if start is None else start.astype("datetime64[us]").item().replace(tzinfo=UTC),
    )


def _time_base(trace: Trace) -> tuple[float, int, np.datetime64 | None]:
    return trace.rate_hz, len(trace.values), trace.start


def _is_acceleration(trace: Trace) -> bool:
    has_unit = bool(trace.unit and QUANTITIES["acceleration"].known_unit(trace.unit))
    return has_unit or bool(re.search(r"(?<![a-z])acc(?![ou])|accel", trace.name.lower()))


def _direction(name: str) -> str:
    words = re.findall(r"[a-z]+", re.sub(r"(fore|side)[\W_]+(?:to[\W_]+)?", r"\1", name.lower()))
    named = {_DIRECTIONS[word] for word in words if word in _DIRECTIONS}
    return named.pop() if len(named) == 1 else "own"
