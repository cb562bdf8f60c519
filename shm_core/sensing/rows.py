"""A record's estimate as rows of the stored tables."""

from dataclasses import replace
from typing import Any

import numpy as np

from shm_core.fatigue.hot_spots import detail_of, hot_spot_key
from shm_core.fatigue.rows import DelError, Row, del_rows, hot_spot_rows
from shm_core.sensing.choosing import Choice
from shm_core.sensing.problem import NORMAL_95, Estimate, anchor_of
from shm_core.sensing.records import RecordEstimate
from shm_core.sensing.turning import Turn
from shm_core.sensing.whole_band import with_slow_load
from shm_core.site import Site
from shm_core.site.structure import Structure
from shm_core.structure import structure_of

_UNRELIABLE_FLAGS = ("clipped",)
_ZERO_ERROR = 0.35
_AXIS_ERROR_RAD, _LEAST_CORRELATION = 0.07, 0.2  # of north and the headings together; of the two moments


def fatigue_rows(found: RecordEstimate, site: Site, planned: Choice, **labels: Any) -> tuple[list[Row], list[Row]]:
    """`fatigue` and `sector_damage` rows of the hot spots, which are the estimate's first elevations.

    A record's mean counts for the low-frequency cycles only if it comes from the gauge that is `planned` to give
    it: a change of gauge, and so of zero, would look like a great cycle.
    """
    record, estimates = found.record, _with_cross_talk(whole_band(found, site))
    structure = structure_of(site, record.turbine)
    fatigue: list[Row] = []
    sectors: list[Row] = []
    if not estimates:
        return fatigue, sectors
    doubt = next(filter(None, (doubt_of(found, direction) for direction in estimates)), None)
    true_mean = _has_planned_mean(found, planned, structure)
    design = site.type_of(record.turbine)
    first = next(iter(estimates.values()))
    turn = Turn.of(record, found.offset_s, first.rate_hz, first.moments_knm.shape[1])
    for index, name in enumerate(design.hot_spots):
        moments, fixed = {direction: one.moments_knm[index] for direction, one in estimates.items()}, None
        if turn and set(moments) == {"FA", "SS"}:
            fixed = turn.held_still(moments, _thrust_moment_knm(found, estimates["FA"], index))
        rows, by_sector = hot_spot_rows(
            moments,
            first.rate_hz,
            detail_of(site, design, name),
            site.fatigue.slopes,
            headings_deg=found.choice.headings_deg,
            intervals={direction: tuple(one.del_factors[index]) for direction, one in estimates.items()},
            errors={
                direction: DelError(float(one.scatter[index]), float(one.systematic[index]))
                for direction, one in estimates.items()
                if one.scatter is not None and one.systematic is not None
            },
            true_mean=true_mean,
            fixed_knm=fixed,
            bands_low_hz={direction: one.band_hz[0] for direction, one in estimates.items()},
            time=record.start,
            location=name,
            hot_spot_key=hot_spot_key(site, design, name),
            source="virtual",
            flag=doubt,
            **labels,
        )
        fatigue += rows
        if rows and doubt is None:
            sectors.append(by_sector)
    return fatigue, sectors


def whole_band(found: RecordEstimate, site: Site) -> dict[str, Estimate]:
    """The estimates, with the slow load from SCADA where the sensors miss it, unless the site file leaves it out."""
    if site.sensing.lowest_hz:
        return found.estimates
    design, leaders = site.type_of(found.record.turbine), found.calibration.leaders
    return {
        direction: with_slow_load(estimate, direction, found.record, found.offset_s, design, leaders)
        for direction, estimate in found.estimates.items()
    }


def _with_cross_talk(estimates: dict[str, Estimate]) -> dict[str, Estimate]:
    """With the error that comes of not knowing the axes exactly: the larger moment leaks into the smaller.

    It moves damage from one direction to the next, and adds none, so it counts as scatter.
    """
    if len(estimates) != 2:
        return estimates
    swings = [one.moments_knm - np.nanmean(one.moments_knm, axis=1, keepdims=True) for one in estimates.values()]
    sizes = [np.nanstd(one, axis=1) + 1e-150 for one in swings]
    together = np.nansum(swings[0] * swings[1], axis=1) / swings[0].shape[1] / (sizes[0] * sizes[1])
    found = {}
    for (direction, one), own, other in zip(estimates.items(), sizes, sizes[::-1], strict=True):
        leak = np.minimum(_AXIS_ERROR_RAD * other / own, 1)
        error = np.maximum(np.abs(together), _LEAST_CORRELATION) * leak + leak**2 / 2
        factors = np.exp(np.hypot(np.log(one.del_factors), NORMAL_95 * error[:, None]) * [-1, 1])
        scatter = None if one.scatter is None else np.hypot(one.scatter, error)
        found[direction] = replace(one, del_factors=factors, scatter=scatter)
    return found


def _thrust_moment_knm(found: RecordEstimate, fore_aft: Estimate, index: int) -> float:
    """The mean thrust's moment. A gauge knows it better than SCADA, unless its zero is evidently off.

    Sensors on the tower were turned with SCADA's, so they are turned back with it.
    """
    gauged = float(np.nanmean(fore_aft.moments_knm[index]))
    if found.thrust_kn is None or fore_aft.levers_m is None:
        return gauged
    by_scada = found.thrust_kn * float(fore_aft.levers_m[index])
    was_turned = any(len(sensor.origin) > 1 for sensor in found.choice.sensors["FA"])
    return gauged if not was_turned and abs(gauged - by_scada) < _ZERO_ERROR * abs(by_scada) else by_scada


def doubt_of(found: RecordEstimate, direction: str) -> str | None:
    """Why a direction's estimate should not be trusted, if so."""
    for sensor in found.choice.sensors[direction]:
        if flags := sorted(sensor.flags.intersection(_UNRELIABLE_FLAGS)):
            return f"{sensor.name} is {flags[0]}"
    return found.estimates[direction].doubt


def status_rows(found: RecordEstimate) -> list[Row]:
    """Rows of `sensing`: one a direction, or one for a record with no sensor to use."""
    time, rows = found.record.start, []
    left_out = [f"{name} was left out: {reason}" for name, reason in found.choice.left_out.items()]
    for direction, sensors in found.choice.sensors.items():
        row: Row = {"time": time, "direction": direction, "sensors": [sensor.name for sensor in sensors]}
        reason, row["status"] = found.skipped.get(direction), "skipped"
        if estimate := found.estimates.get(direction):
            reason = doubt_of(found, direction)
            row |= {"status": "doubted" if reason else "estimated", **estimate.fitted}
            row["band_low_hz"], row["band_high_hz"] = estimate.band_hz
        rows.append(row | {"detail": "; ".join(filter(None, [reason, *left_out])) or None})
    nothing = "; ".join(["no sound sensor is left", *left_out])
    return rows or [{"time": time, "status": "skipped", "detail": nothing}]


def profile_elevations(structure: Structure) -> list[float]:
    """Where a moment profile is given: closely in the soil and the water, widely up the tower."""
    lower_top = min(max(structure.bed_m, 0.0) + 5, structure.top_m)
    places = [*np.linspace(structure.foot_m, lower_top, 15), *np.linspace(lower_top, structure.top_m, 7)[1:]]
    return [float(place) for place in places[1 if structure.soil else 0 :]]


def profile_rows(found: RecordEstimate, site: Site) -> list[Row]:
    """Rows of `moment_profiles`, for every elevation of the estimate."""
    return [
        {
            "time": found.record.start,
            "direction": direction,
            "elevation_m": elevation,
            "del_knm": row["del"],
            "del_low_knm": row["del"] * low,
            "del_high_knm": row["del"] * high,
        }
        for direction, one in whole_band(found, site).items()
        for elevation, moment, (low, high) in zip(found.elevations_m, one.moments_knm, one.del_factors, strict=True)
        for row in del_rows(moment, one.rate_hz, [4.0])
    ]


def _has_planned_mean(found: RecordEstimate, planned: Choice, structure: Structure) -> bool:
    wanted = []
    for group in planned.sensors.values():
        anchor = anchor_of([found.calibration.probe_of(sensor) for sensor in group], structure)
        wanted.append(None if anchor is None else group[anchor].origin)
    gauges = [
        found.choice.sensors[direction][estimate.mean_from]
        for direction, estimate in found.estimates.items()
        if estimate.mean_from is not None
    ]
    return [gauge.origin for gauge in gauges if "axial" not in gauge.flags] == wanted
