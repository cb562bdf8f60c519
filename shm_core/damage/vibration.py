"""What a record says of the level of vibration, of the rotor's once-per-revolution (1P) line, and of tilt."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from statistics import median
from typing import Any

import numpy as np
from scipy.fft import next_fast_len, rfft

from shm_core.signals.record import Floats, Record, Sensor
from shm_core.signals.resampling import bridged
from shm_core.site.model import TurbineType
from shm_core.site.quantities import GRAVITY_MS2

LEVEL_BAND_HZ = (0.1, 4.0)  # a tower's modes; any logger of 10 Hz or more gives the whole of it
HORIZONTAL = "horizontal"
SLOWEST_RPM = 3.0
_LEAST_COVERAGE = 0.9
_TAPERED_SHARE = 0.1  # at each end
_FEWEST_LINES, _FEWEST_BESIDE = 2, 5  # on each side of the 1P line, and of its band
_WIDEST_BAND = 0.15  # half of it, as a share of 1P
# The rotor speed's relative spread where SCADA gives none: held at an end of its range, and following the wind.
_HELD_SPREAD, _FREE_SPREAD, _HELD_WITHIN = 0.012, 0.05, 0.02


@dataclass(frozen=True)
class _Row:
    """A row of the `vibration` table."""

    time: datetime
    sensor: str
    direction: str | None
    elevation_m: float | None
    heading_deg: float | None = None
    level_ms2: float | None = None
    rotor_speed_rpm: float | None = None
    one_p_ms2: float | None = None
    one_p_background_ms2: float | None = None
    one_p_lines: int | None = None
    tilt_deg: float | None = None


@dataclass(frozen=True)
class _Rotor:
    rpm: float
    spread: float  # relative
    series: Sensor | None = None


def vibration_rows(
    record: Record, design: TurbineType, modes: Sequence[Mapping[str, Any]] = ()
) -> list[dict[str, Any]]:
    """A record's rows of the `vibration` table. Its rows of `modes` give the rotor's speed where SCADA does not."""
    rotor, rows = _rotor(record, design, modes), {}
    for name, (direction, sensors) in _places(record).items():
        row = _Row(record.start, name, direction, sensors[0].elevation_m)
        power, spacing_hz = _power([bridged(one.values) for one in sensors], [one.rate_hz for one in sensors])
        low, high = (round(edge / spacing_hz) for edge in LEVEL_BAND_HZ)
        row = replace(row, level_ms2=math.sqrt(power[low : high + 1].sum()))
        if rotor and direction != "Z":
            if rotor.series:
                turned = [_by_revolution(one, rotor.series) for one in sensors]
                power, spacing_hz = _power(turned, [one.rate_hz for one in sensors])
            row = _with_one_p(row, power, spacing_hz, rotor)
        rows[name] = row
    for one in filter(_reads_tilt, record.channels):
        row = rows.get(one.name) or _Row(record.start, one.name, one.channel.direction, one.elevation_m)
        if abs(share := float(np.nanmean(one.values)) / GRAVITY_MS2) < 1:  # it reads its acceleration less g x tilt
            rows[one.name] = replace(row, heading_deg=one.heading_deg, tilt_deg=-math.degrees(math.asin(share)))
    return [asdict(row) for row in rows.values()]


def _places(record: Record) -> dict[str, tuple[str | None, list[Sensor]]]:
    """The accelerometers by name, with their direction. Two axes that could not be turned count together.

    The sum of their powers is the same whichever way the nacelle faces.
    """
    places: dict[str, tuple[str | None, list[Sensor]]] = {}
    fixed = defaultdict(list)
    for one in record.select("acceleration"):
        if one.coverage >= _LEAST_COVERAGE:
            places[one.name] = (one.direction if one.direction in ("FA", "SS", "Z") else None), [one]
            if one.heading_deg is not None and one.elevation_m is not None:
                fixed[one.elevation_m].append(one)
    for elevation_m, axes in fixed.items():
        if len(axes) > 1:
            places = {name: place for name, place in places.items() if place[1][0] not in axes}
            places[f"acceleration_{elevation_m:g}m_{HORIZONTAL}"] = HORIZONTAL, axes
    return places


def _reads_tilt(sensor: Sensor) -> bool:
    channel = sensor.channel
    is_level = sensor.heading_deg is not None or channel.direction in ("FA", "SS")
    is_dc = sensor.quantity == "acceleration" and channel.senses_gravity and not channel.band_low_hz
    return is_level and is_dc and sensor.coverage >= _LEAST_COVERAGE


def _rotor(record: Record, design: TurbineType, modes: Sequence[Mapping[str, Any]]) -> _Rotor | None:
    series = next((one for one in record.scada if one.quantity == "rotor_speed"), None)
    if series and series.coverage >= _LEAST_COVERAGE and series.rate_hz >= 0.1:
        speeds = bridged(series.values)
        return _Rotor(float(speeds.mean()), 0.0, series) if speeds.min() >= SLOWEST_RPM else None
    rpm, std_rpm = (record.conditions.get(name) for name in ("rotor_speed_rpm", "rotor_speed_std_rpm"))
    if rpm is None:
        combed = [60 * one["frequency_hz"] / one["harmonic_order"] for one in modes if one["harmonic_order"]]
        rpm = median(combed) if combed else 0.0
    if rpm < SLOWEST_RPM:
        return None
    if std_rpm is not None:
        return _Rotor(rpm, std_rpm / rpm)
    is_held = any(abs(rpm / end - 1) < _HELD_WITHIN for end in design.rotor_speed_rpm or ())
    return _Rotor(rpm, _HELD_SPREAD if is_held else _FREE_SPREAD)


def _by_revolution(sensor: Sensor, speed: Sensor) -> Floats:
    """The samples at equal steps of the rotor's angle, which gathers 1P in one line however the speed varies."""
    instants, logged = (one.offset_s + np.arange(len(one.values)) / one.rate_hz for one in (sensor, speed))
    angle = np.cumsum(np.interp(instants, logged, bridged(speed.values)))
    return np.interp(np.linspace(angle[0], angle[-1], len(angle)), angle, bridged(sensor.values))


def _power(series: Sequence[Floats], rates_hz: Sequence[float]) -> tuple[Floats, float]:
    """The variance on each line, summed over series of one duration, and the lines' spacing."""
    spacing_hz = rates_hz[0] / next_fast_len(len(series[0]), real=True)
    powers = []
    for values, rate_hz in zip(series, rates_hz, strict=True):
        tapered, count = values - values.mean(), round(rate_hz / spacing_hz)
        ramp = np.sin(np.linspace(0, np.pi / 2, max(int(_TAPERED_SHARE * len(values)), 1))) ** 2
        tapered[: len(ramp)] *= ramp
        tapered[-len(ramp) :] *= ramp[::-1]
        lines = rfft(tapered, count)
        powers.append(2 * (lines.real**2 + lines.imag**2) / (count * (len(values) - 2 * np.sum(1 - ramp**2))))
    shortest = min(map(len, powers))
    return np.sum([power[:shortest] for power in powers], axis=0), spacing_hz


def _with_one_p(row: _Row, power: Floats, spacing_hz: float, rotor: _Rotor) -> _Row:
    """The band that 1P sweeps, and what the lines beside it lead to expect there from wind and waves alone."""
    centre = round(rotor.rpm / 60 / spacing_hz)
    half = max(_FEWEST_LINES, round(2 * rotor.spread * centre))
    beside = max(_FEWEST_BESIDE, half // 2)
    first, last = centre - half, centre + half + 1
    if half > _WIDEST_BAND * centre or first <= beside or last + beside > len(power):
        return row
    # The geometric mean suits a sloping spectrum. Of few lines it falls short by about 1 / (4 x lines).
    usual = math.sqrt(power[first - beside : first].mean() * power[last : last + beside].mean()) / (1 - 0.28 / beside)
    return replace(
        row,
        rotor_speed_rpm=rotor.rpm,
        one_p_ms2=math.sqrt(power[first:last].sum()),
        one_p_background_ms2=math.sqrt(usual * (last - first)),
        one_p_lines=last - first,
    )
