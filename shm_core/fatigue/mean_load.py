"""The mean bending moment that the rotor's thrust gives at each hot spot, calibrated on the fleet leaders' gauges.

Low-frequency damage goes with about the fourth power of the thrust, which momentum theory alone can miss by a quarter.
"""

from collections.abc import Iterable
from typing import TypedDict

import numpy as np
import polars as pl

from shm_core.conditions.thrust import column_of, mean_thrust_kn, rated_wind_ms, rotor_diameter_m
from shm_core.fatigue.rainflow import Floats
from shm_core.fatigue.records import as_array
from shm_core.site import Site
from shm_core.site.model import TurbineType
from shm_core.structure import build_beam, structure_of

WINDS_MS = (5.0, 8.0, 10.0, 12.0, 14.0, 17.0, 22.0)
_FEWEST_RECORDS = 50
_LEAST_EXPLAINED = 0.8  # of the variance of a gauge's means
_LEANING = 10  # records' worth with which a wind's factor leans on that of all winds


class ThrustCalibration(TypedDict):
    """A type's rotor as its power curve shows it, and what its gauges read over the estimate at each of `WINDS_MS`."""

    rotor_diameter_m: float | None
    factors: list[float] | None


UNCALIBRATED = ThrustCalibration(rotor_diameter_m=None, factors=None)


def thrust_moments_knm(
    site: Site, turbine: str, conditions: pl.DataFrame, calibration: ThrustCalibration
) -> dict[str, Floats]:
    """The downwind moment for each row of `conditions`, by hot spot; NaN where SCADA does not tell.

    The beam model gives the lever arm, with what the soil takes off it and what the leaning weight adds.
    """
    design, structure = site.type_of(turbine), structure_of(site, turbine)
    beam = build_beam(structure, modes=1)
    bent = beam.deflection(1e3 * beam.displacement(structure.top_m + (structure.top_mass_height_m or 0.0)))
    sized = design.model_copy(update={"rotor_diameter_m": design.rotor_diameter_m or calibration["rotor_diameter_m"]})
    thrust_kn = mean_thrust_kn(conditions, sized)
    if factors := calibration["factors"]:
        thrust_kn = thrust_kn * np.interp(_wind_ms(conditions), WINDS_MS, factors)
    return {name: thrust_kn * (beam.moment(spot.elevation_m) @ bent) for name, spot in design.hot_spots.items()}


def diameter_from_power_m(conditions: pl.DataFrame, design: TurbineType) -> float | None:
    """The rotor that makes this power in this wind, to 2 m; None where the site file gives it or SCADA cannot."""
    share = column_of(conditions, "power_kw") / (design.rated_power_kw or np.nan)
    rated_ms = column_of(conditions, "wind_speed_ms") / np.cbrt(np.where((share > 0.2) & (share < 0.75), share, np.nan))
    rated_ms = rated_ms[rated_ms > 0]
    if design.rotor_diameter_m or len(rated_ms) < _FEWEST_RECORDS:
        return None
    ratio = (rated_wind_ms(design) / np.quantile(rated_ms, 0.4)) ** 1.5  # curtailment only ever raises that wind
    return 2.0 * round(rotor_diameter_m(design) * float(np.clip(ratio, 0.75, 1.25)) / 2)


def gauge_pairs(sectors: pl.DataFrame, conditions: pl.DataFrame, estimated_knm: Floats) -> Floats:
    """Wind, estimated and gauged downwind moment, shape (records, 3), from one source's rows at one hot spot.

    The gauges' zeros, the rotor's overhang and the north of the yaw signal are fitted and taken out. There are no
    rows if the means do not follow the thrust.
    """
    known = conditions.select("time", "yaw_deg", wind=_wind_ms(conditions), estimate=estimated_knm).drop_nans()
    rows = sectors.filter("true_mean", "oriented", band_low_hz=0).join(known.drop_nulls(), on="time")
    wind, estimate = rows.select("wind", "estimate").to_numpy().T
    if len(rows) < _FEWEST_RECORDS or estimate.std() <= 0.2 * np.abs(estimate).mean():
        return np.empty((0, 3))
    means = as_array(rows["means_knm"], 2) @ [1, 1j]
    downwind = np.exp(1j * np.radians(rows["yaw_deg"].to_numpy() + 180))
    terms = np.column_stack([estimate * downwind, downwind, np.ones(len(rows))])
    fitted = np.linalg.lstsq(terms, means)[0]
    thrust = means - terms[:, 1:] @ fitted[1:]
    if not 0.5 < abs(fitted[0]) < 2 or np.var(means - terms @ fitted) > (1 - _LEAST_EXPLAINED) * np.var(thrust):
        return np.empty((0, 3))
    return np.column_stack([wind, estimate, (thrust / downwind * abs(fitted[0]) / fitted[0]).real])


def gauge_factors(pairs: Iterable[Floats]) -> list[float] | None:
    """The factor at each of `WINDS_MS` from `gauge_pairs`, to 2 %, so that a day more seldom redoes every month."""
    wind, estimate, gauged = np.concatenate([np.empty((0, 3)), *pairs]).T
    if not len(wind):
        return None
    near = np.array([np.interp(wind, WINDS_MS, peak) for peak in np.eye(len(WINDS_MS))])
    product, square = (near @ values + _LEANING * values.mean() for values in (gauged * estimate, estimate**2))
    return [round(50 * float(factor)) / 50 for factor in product / square]


def _wind_ms(conditions: pl.DataFrame) -> Floats:
    return np.nan_to_num(column_of(conditions, "wind_speed_ms"), nan=10.0)
