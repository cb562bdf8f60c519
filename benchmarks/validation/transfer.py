"""Loads carried from fleet leaders, on farms drawn at random: `python -m benchmarks.validation.transfer`."""

import functools
from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl

from benchmarks.tables import print_head, print_row
from shm_core.loads.drivers import Climate, drivers_of
from shm_core.loads.farm_errors import NORMAL_END, accumulated_error
from shm_core.loads.farm_training import Leader, train_farm
from shm_core.loads.physics import Physics
from shm_core.loads.position import Records, Sensed
from shm_core.loads.response import Place
from shm_core.loads.tables import feature_names
from shm_core.simulate import fleet
from shm_core.simulate.environment import RECORDS_PER_DAY, simulate_weather
from shm_core.simulate.positions import SLOPES, SimulatedPosition, simulate_position
from shm_core.structure import Adjustment
from shm_core.structure.tuning import Tuning

FARMS, OTHERS = 5, 4
LEADER_ERROR, TUNING_ERROR = 0.03, 0.2
CASES = {
    "two leaders": (2, ()),
    "one leader": (1, ()),
    "two leaders, no buoy and no turbulence": (2, ("wave_height_m", "wave_period_s", "wind_speed_std_ms")),
}


@functools.cache
def farm(seed: int) -> list[SimulatedPosition]:
    """Two leaders in June, and other positions through the autumn and winter after it."""
    rng, weather = np.random.default_rng(seed), simulate_weather(date(2024, 6, 1), 270, seed)
    depths, soil = rng.uniform(15, 42, 2 + OTHERS), float(np.exp(rng.normal(0.3, 0.4)))
    june, later = weather[: 30 * RECORDS_PER_DAY], weather[120 * RECORDS_PER_DAY :]
    return [
        simulate_position(june if n < 2 else later, 100 * seed + n, depth, soil, every=17 if n < 2 else 53)
        for n, depth in enumerate(depths)
    ]


def trials(seed: int, leaders: int, hidden: Sequence[str]) -> list[dict[str, object]]:
    """For each other position and direction: the error of its accumulated DEL, that claimed, and records covered."""
    rng, positions = np.random.default_rng([seed, 1]), farm(seed)
    climate = Climate.fit(fleet.design(), positions[0].conditions.drop(hidden))

    def records(position: SimulatedPosition) -> Records:
        conditions = position.conditions.drop(hidden)
        return Records(conditions, drivers_of(conditions, climate))

    known, tunings, gain = [], {}, np.exp(rng.normal(0, LEADER_ERROR))
    for name, one in zip("AB", positions[:leaders], strict=False):
        tunings[name] = Tuning(Adjustment(soil=one.soil * float(np.exp(rng.normal(0, TUNING_ERROR)))), TUNING_ERROR)
        bands = np.zeros(len(one.conditions))
        sensed = {
            direction: Sensed(records(one), gain * dels, bands, gain**2 * one.spectra[direction], LEADER_ERROR, True)
            for direction, dels in one.dels_knm.items()
        }
        known.append(Leader(name, Place(one.structure, tunings[name].adjustment, one.elevation_m), sensed))
    columns = feature_names(positions[0].conditions.drop(hidden).columns, carried=True)
    rows = []
    for direction, training in train_farm(Physics(climate, SLOPES), known, tunings, columns, lambda _: None).items():
        for one in positions[2:]:
            prior, actual = training.model.prior, one.dels_knm[direction][:, 0]
            place = Place(one.structure, prior.adjustment, one.elevation_m)
            found = training.model.estimate(place, prior, records(one))
            (low, high), damage = found.ends, found.mean[:, 0] ** SLOPES[0]
            rows.append(
                {
                    "direction": direction,
                    "error": accumulated_error(np.log(found.mean[:, 0]), np.log(actual), SLOPES[0]),
                    "claimed": np.average(found.systematic, weights=damage),
                    "covered": np.mean((low[:, 0] < actual) & (actual < high[:, 0])),
                    "unlearnt": np.average([basis is not None for basis in found.basis], weights=damage),
                }
            )
    return rows


def main() -> None:
    sums = ("mean error", "root mean square", "claimed", "sums in their 90 % range")
    print_head("case", "direction", *sums, "records in theirs", "damage from physics alone", title="Simulated farms")
    for case, (leaders, hidden) in CASES.items():
        table = pl.DataFrame([row for seed in range(FARMS) for row in trials(seed, leaders, hidden)])
        for (direction,), rows in table.partition_by("direction", as_dict=True).items():
            error, claimed, covered, unlearnt = rows.drop("direction").to_numpy().T
            print_row(
                case,
                direction,
                f"{100 * error.mean():+.1f} %",
                f"{100 * np.sqrt(np.mean(error**2)):.1f} %",
                f"{100 * claimed.mean():.1f} %",
                f"{(np.abs(error) < NORMAL_END * claimed).sum()} of {len(rows)}",
                f"{100 * covered.mean():.0f} %",
                f"{100 * unlearnt.mean():.0f} %",
            )


if __name__ == "__main__":
    main()
