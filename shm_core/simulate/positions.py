"""Positions drawn at random, with their true DELs: what a farm's load model is tested and calibrated on."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from shm_core.conditions import load_range, operating_state
from shm_core.conditions.thrust import Floats
from shm_core.fatigue import count_cycles, equivalent_load
from shm_core.fatigue.spectra import windowed_power
from shm_core.simulate import fleet
from shm_core.simulate.operation import Plant
from shm_core.site.model import Turbine
from shm_core.site.structure import Structure
from shm_core.structure import Adjustment
from shm_core.structure.beam import DIRECTIONS

SLOPES = (4.0, 3.0, 5.0)
_RATE_HZ = 5.0


@dataclass(frozen=True)
class SimulatedPosition:
    """The structure as designed, its true soil factor, and by direction each record's DELs and spectrum."""

    structure: Structure
    elevation_m: float
    soil: float
    conditions: pl.DataFrame
    dels_knm: dict[str, Floats]  # (records, SLOPES)
    spectra: dict[str, Floats]


def simulate_position(
    weather: pl.DataFrame, seed: int, water_depth_m: float, farm_soil: float, *, every: int
) -> SimulatedPosition:
    """Every so many records of the simulated fleet's turbine, on a pile that is sized for this depth.

    The seed draws what no input tells: the soil about the farm's factor (25 % spread), the damping (20 %), the sea
    against the buoy's (5 %) and the anemometer's gain (2 %). Each of the buoy's values is also off by 5 %.
    """
    rng = np.random.default_rng([seed, 4])
    soil, damping, sea, anemometer = np.exp(rng.normal(0, [0.25, 0.2, 0.05, 0.02]))
    design = Turbine(
        water_depth_m=water_depth_m,
        pile_embedded_m=22 + water_depth_m / 3,
        pile_diameter_m=6.3 + water_depth_m / 22,
        pile_wall_m=0.058 + water_depth_m / 1400,
    ).design(fleet.design())
    assert design.structure is not None
    (spot,), built = design.hot_spots.values(), design.structure.damping_pct * damping
    true = design.structure.model_copy(update={"damping_pct": built})
    plant = Plant(true, adjustment=Adjustment(soil=farm_soil * soil), rate_hz=_RATE_HZ)
    conditions = fleet.turbine_conditions(weather, seed).gather_every(every)
    dels: dict[str, list[list[float]]] = {direction: [] for direction in DIRECTIONS}
    spectra: dict[str, list[list[float] | None]] = {direction: [] for direction in DIRECTIONS}
    for number, record in enumerate(conditions.with_columns(pl.col("wave_height_m") * sea).iter_rows(named=True)):
        response = plant.respond(record, [seed, 5, number])
        for direction in DIRECTIONS:
            cycles = count_cycles(moment := response.moment(direction, spot.elevation_m))
            dels[direction].append([equivalent_load(cycles, slope=m, equivalent_cycles=600) for m in SLOPES])
            spectra[direction].append(windowed_power(moment, _RATE_HZ))
    buoy_error = np.exp(rng.normal(0, 0.05, (2, len(conditions))))
    reported = conditions.drop("true_state", "power_limit_kw").with_columns(
        pl.col("wind_speed_ms", "wind_speed_std_ms") * anemometer,
        pl.col("wave_height_m") * buoy_error[0],
        pl.col("wave_period_s") * buoy_error[1],
        operating_state(conditions, design),
        load_range(conditions, design),
    )
    return SimulatedPosition(
        design.structure.with_rotor(design.rated_power_kw),
        spot.elevation_m,
        float(farm_soil * soil),
        reported,
        {direction: np.array(rows) for direction, rows in dels.items()},
        {direction: np.array(rows) for direction, rows in spectra.items()},
    )
