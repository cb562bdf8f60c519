"""The simulated fleet's design, and its SCADA statistics beside DELs that are counted from the load series."""

import tomllib
from importlib import resources

import numpy as np
import polars as pl

from shm_core.conditions import acceleration_column, describe, load_range, operating_state
from shm_core.fatigue import count_cycles, equivalent_load, miner_damage
from shm_core.fatigue.damage import Detail
from shm_core.simulate.environment import simulate_scada
from shm_core.simulate.operation import Plant
from shm_core.site.fatigue import FatigueSettings
from shm_core.site.model import Turbine, TurbineType
from shm_core.site.quantities import QUANTITIES
from shm_core.structure import Adjustment

_WEATHER = ("time", "tide_m", "wave_height_m", "wave_period_s")


def design_text() -> str:
    """The part of a site file that describes the simulated 8 MW monopile turbine, type `mw8`."""
    return resources.files("shm_core.simulate").joinpath("monopile.toml").read_text(encoding="utf-8")


def design() -> TurbineType:
    """That type."""
    return TurbineType(**tomllib.loads(design_text())["turbine_types"]["mw8"])


def plant(adjustment: Adjustment | None = None, rate_hz: float = 10.0, position: Turbine | None = None) -> Plant:
    """A turbine of that type, on the type's foundation or on that of a position."""
    structure = (position or Turbine()).design(design()).structure
    assert structure is not None
    return Plant(structure, adjustment=adjustment, rate_hz=rate_hz)


def turbine_conditions(weather: pl.DataFrame, seed: int) -> pl.DataFrame:
    """A turbine's SCADA beside the weather: the rows that `Plant.respond` takes."""
    return simulate_scada(weather, seed=seed).hstack(weather.drop("time", "wind_speed_ms", "wind_direction_deg"))


def simulate_load_table(weather: pl.DataFrame, seed: int, *, every: int = 1, direction: str = "FA") -> pl.DataFrame:
    """For `every`-th record of one turbine: what its SCADA and a buoy report, and the fatigue at its hot spot.

    The targets are `del_3`, `del_4`, `del_5` in kNm and `damage`. The seed also draws the turbine's soil stiffness
    (15 % spread) and the gains of its anemometer (2 %) and nacelle accelerometer (1 %), which reads no mean.
    """
    rng, kind = np.random.default_rng([seed, 2]), design()
    turbine = plant(Adjustment(soil=float(np.exp(rng.normal(0, 0.15)))), rate_hz=5.0)
    gains = {"wind_speed": rng.normal(1, 0.02), "FA": rng.normal(1, 0.01), "SS": rng.normal(1, 0.01)}
    (spot,) = kind.hot_spots.values()
    diameter_m, wall_m = turbine.structure.tube_at(spot.elevation_m)
    detail = Detail.of(spot, FatigueSettings.model_validate({}), diameter_m=diameter_m, wall_m=wall_m)
    conditions, rows = turbine_conditions(weather, seed).gather_every(every), []
    for number, record in enumerate(conditions.iter_rows(named=True)):
        response, row = turbine.respond(record, [seed, 3, number]), dict[str, float]()
        for quantity, series in response.scada.items():
            statistics = describe(series * gains.get(quantity, 1.0))
            row |= {QUANTITIES[quantity].column(name): value for name, value in statistics.items()}
        for axis in ("FA", "SS"):
            series = gains[axis] * response.acceleration(axis, turbine.structure.top_m)
            statistics = describe(series - series.mean() + rng.normal(0, 0.003, len(series)))
            row |= {acceleration_column(axis, name): value for name, value in statistics.items() if name != "mean"}
        cycles = count_cycles(response.moment(direction, spot.elevation_m))
        row |= {f"del_{m}": equivalent_load(cycles, slope=m, equivalent_cycles=600) for m in (3, 4, 5)}
        rows.append(row | {"damage": miner_damage(cycles, detail.curve, scale=detail.mpa_per_knm)})
    table = conditions.select(*_WEATHER, "wind_direction_deg", "yaw_deg").hstack(pl.DataFrame(rows))
    buoy_error = np.exp(rng.normal(0, 0.05, (2, len(table))))
    return table.with_columns(
        wave_height_m=table["wave_height_m"] * buoy_error[0],
        wave_period_s=table["wave_period_s"] * buoy_error[1],
        state=operating_state(table, kind),
        load_range=load_range(table, kind),
    )
