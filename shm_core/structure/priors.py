"""What may be wrong in a site file's structure, and by how much."""

import math
from collections.abc import Mapping

from shm_core.site.structure import Structure
from shm_core.structure.elements import Adjustment
from shm_core.structure.tuning import UNCHECKED_SOIL_SPREAD

_ASSUMED_WATER_SPREAD, _GIVEN_WATER_SPREAD = 0.3, 0.12
_EXTRA_MASS_SHARE = 0.15  # of the top mass: the most that can be listed too much. Far more can be left out.


def prior_spreads(structure: Structure) -> dict[str, float]:
    """The standard deviation of each unknown that the structure has, on the scale of `adjustment_at`."""
    is_given = "added_mass_coefficient" in structure.model_fields_set
    is_wet = structure.bed_m < 0 and structure.added_mass_coefficient > 0
    spreads = {
        "soil": UNCHECKED_SOIL_SPREAD * bool(structure.soil),
        "water_mass": (_GIVEN_WATER_SPREAD if is_given else _ASSUMED_WATER_SPREAD) * is_wet,
        "extra_mass_kg": 0.8 * bool(structure.top_mass_kg),
        "top_mass": 0.03,
        "steel": 0.02,
        "soil_gradient": 0.3 * bool(structure.soil),
        "tower_mass": 0.04,
        "top_inertia_fa": 0.4 * bool(structure.top_inertia_fa_kg_m2),
        "top_inertia_ss": 0.4 * bool(structure.top_inertia_ss_kg_m2),
    }
    return {name: spread for name, spread in spreads.items() if spread}


def adjustment_at(structure: Structure, changes: Mapping[str, float], start: Adjustment | None = None) -> Adjustment:
    """The model that lies `changes` from `start`, or from the site file. Factors change by their logarithm."""
    values = dict(vars(start or Adjustment()))
    for name, change in changes.items():
        if name == "soil_gradient":
            values[name] += change
        elif name == "extra_mass_kg":
            most_kg = _EXTRA_MASS_SHARE * structure.top_mass_kg
            values[name] += (values[name] + most_kg) * math.expm1(change)
        else:
            values[name] *= math.exp(change)
    return Adjustment(**values)
