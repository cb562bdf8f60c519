"""The mean bending moment that the rotor's thrust gives at each hot spot."""

import polars as pl

from shm_core.conditions.thrust import mean_thrust_kn
from shm_core.fatigue.rainflow import Floats
from shm_core.site import Site
from shm_core.structure import build_beam, structure_of


def thrust_moments_knm(site: Site, turbine: str, conditions: pl.DataFrame) -> dict[str, Floats]:
    """The downwind moment for each row of `conditions`, by hot spot; NaN where SCADA does not tell.

    The beam model gives the lever arm, with what the soil takes off it and what the leaning weight adds.
    """
    design, structure = site.type_of(turbine), structure_of(site, turbine)
    beam = build_beam(structure, modes=1)
    bent = beam.deflection(1e3 * beam.displacement(structure.top_m + (structure.top_mass_height_m or 0.0)))
    thrust_kn = mean_thrust_kn(conditions, design)
    return {name: thrust_kn * (beam.moment(spot.elevation_m) @ bent) for name, spot in design.hot_spots.items()}
