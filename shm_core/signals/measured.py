"""The fatigue that a record's gauges measure."""

from collections.abc import Sequence
from typing import Any

from shm_core.fatigue.hot_spots import detail_of, hot_spot_key
from shm_core.fatigue.rows import Row, del_rows, hot_spot_rows
from shm_core.fatigue.sectors import nacelle_headings
from shm_core.signals.axes import Yaw, resolve
from shm_core.signals.record import Record, Sensor
from shm_core.signals.resampling import common_samples
from shm_core.site import Site
from shm_core.structure import microstrain_per_knm

_GAUGES = ("strain", "bending_moment")
_DOUBTS = ("clipped", "noisy")  # flags of a kept channel that bias its cycles
_SAME_ELEVATION_M = 0.1


def gauge_rows(record: Record, slopes: Sequence[float]) -> list[Row]:
    """`fatigue` rows of each strain and moment channel in its own unit, and of what rings give."""
    made = [sensor for sensor in record.select(*_GAUGES) if sensor.name not in sensor.origin]
    rows = []
    for sensor in (*(one for one in record.channels if one.quantity in _GAUGES), *made):
        quantity = sensor.channel.measures
        unit = sensor.unit if sensor in made else quantity.known_unit(sensor.channel.unit or sensor.unit)
        factor, _ = quantity.conversion(unit or sensor.unit)
        labels = {
            "location": sensor.name,
            "direction": sensor.direction,
            "unit": unit,
            **_labels(record, [sensor]),
        }
        band_low_hz = sensor.channel.band_low_hz
        rows += del_rows(sensor.values / factor, sensor.rate_hz, slopes, band_low_hz=band_low_hz, **labels)
    return rows


def gauged_hot_spot_rows(record: Record, site: Site) -> tuple[list[Row], list[Row]]:
    """`fatigue` and `sector_damage` rows of the hot spots that have gauges at their elevation."""
    design = site.type_of(record.turbine)
    structure = design.structure
    fatigue: list[Row] = []
    sectors: list[Row] = []
    for name, spot in design.hot_spots.items():
        bending = _bending_at(record, spot.elevation_m)
        if structure is None or not bending or not structure.holds(spot.elevation_m):
            continue
        samples, rate_hz = common_samples(bending)
        if bending[0].quantity == "strain":
            walls = [one.channel.wall == "inner" for one in bending]
            samples = samples / [microstrain_per_knm(structure, spot.elevation_m, inner_wall=one) for one in walls]
        headings_deg = None if record.yaw_deg is None else nacelle_headings(record.yaw_deg)
        if fixed := {one.direction: one.heading_deg for one in bending if one.heading_deg is not None}:
            headings_deg = fixed
        labels = _labels(record, bending)
        if len(bending) == 1 and _axes_at(site, record.turbine, spot.elevation_m) > 1:
            labels["flag"] = "one_axis"  # the damage around the pile would come out too low
        rows, by_sector = hot_spot_rows(
            {sensor.direction: moment for sensor, moment in zip(bending, samples.T, strict=True)},
            rate_hz,
            detail_of(site, design, name),
            site.fatigue.slopes,
            headings_deg=headings_deg,
            bands_low_hz={sensor.direction: sensor.channel.band_low_hz for sensor in bending},
            true_mean=not any(sensor.channel.band_low_hz for sensor in bending),
            location=name,
            hot_spot_key=hot_spot_key(site, design, name),
            **labels,
        )
        fatigue += rows
        if rows and rows[0]["flag"] is None:
            sectors.append(by_sector)
    return fatigue, sectors


def is_at(gauge_elevation_m: float | None, elevation_m: float) -> bool:
    """Whether a gauge measures the hot spot at an elevation."""
    return gauge_elevation_m is not None and abs(gauge_elevation_m - elevation_m) <= _SAME_ELEVATION_M


def _axes_at(site: Site, turbine: str, elevation_m: float) -> int:
    """The number of axes that the site file gives gauges for at an elevation."""
    channels = site.channels_of(turbine, "signals").values()
    gauges = [one for one in channels if one.quantity in _GAUGES and is_at(one.elevation_m, elevation_m)]
    axes = {one.direction if one.heading_deg is None else one.heading_deg % 180 for one in gauges}
    return len(axes - {None, "Z"})


def _bending_at(record: Record, elevation_m: float) -> list[Sensor]:
    """Two bendings at right angles at an elevation, or else one.

    Tower-fixed gauges are turned by the mean yaw alone, so that turning back to the pile's sectors is exact.
    """
    near = [one for one in record.channels if is_at(one.elevation_m, elevation_m)]
    choices = []
    for quantity in _GAUGES:
        gauges = [one for one in near if one.quantity == quantity]
        resolved = resolve(gauges, None if record.yaw_deg is None else Yaw(record.yaw_deg, std_deg=180.0))[0]
        turned = {one.direction: one for one in reversed(resolved) if one.direction in ("FA", "SS")}
        fixed = [one for one in resolved if one.heading_deg is not None]
        if len(fixed) > 1 and not turned:
            fixed = resolve(fixed, None, to_compass=True)[0]
            fixed = fixed if [one.heading_deg for one in fixed] == [0, 90] else fixed[:1]
        choices += [[turned[direction] for direction in sorted(turned)], fixed]
    return max(choices, key=len)


def _labels(record: Record, sensors: Sequence[Sensor]) -> dict[str, Any]:
    doubt = next((flag for flag in _DOUBTS if any(flag in sensor.flags for sensor in sensors)), None)
    return {"time": record.start, "source": "measured", "flag": doubt}
