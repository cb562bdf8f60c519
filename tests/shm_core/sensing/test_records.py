from dataclasses import replace

import numpy as np
import pytest

from benchmarks.validation import field_cases as cases
from benchmarks.validation.sensing_cases import del_of
from shm_core.fatigue.hot_spots import detail_of
from shm_core.fatigue.sectors import count_sectors
from shm_core.sensing.choosing import choose_sensors
from shm_core.sensing.records import estimate_record
from shm_core.sensing.rows import fatigue_rows
from shm_core.sensing.scores import score_gauges
from shm_core.signals import Sensor
from shm_core.signals.assembly import assemble
from shm_core.signals.cutting import Cut
from shm_core.simulate.operation import Plant
from shm_core.site import load_site
from shm_core.site.sources import Channel
from shm_core.structure import microstrain_per_knm

DESIGN, SPOT_M = cases.design(), -30.0
WEATHER = {
    "wind_speed_ms": 10.0, "wind_speed_std_ms": 0.6, "wind_direction_deg": 200.0, "yaw_deg": 200.0,
    "rotor_speed_rpm": 9.5, "pitch_deg": 0.0, "power_kw": 5400.0, "power_limit_kw": 8000.0,
    "true_state": "production", "tide_m": 0.0, "wave_height_m": 0.8, "wave_period_s": 6.0,
}  # fmt: skip
PLACES = (("acceleration", 18.0), ("acceleration", 60.0), ("acceleration", 103.0), ("strain", 19.0))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return load_site(
        cases.write_site(tmp_path_factory.mktemp("site"), DESIGN, {"T1": cases.channels([103.0], None)}, [SPOT_M])
    )


def reading(response, quantity, direction, elevation_m):
    if quantity == "acceleration":
        return response.acceleration(direction, elevation_m)
    return response.moment(direction, elevation_m) * microstrain_per_knm(DESIGN, elevation_m)


def sensor(values, quantity, **keys):
    noise = np.random.default_rng(len(str(keys))).normal(
        0, {"acceleration": 5e-4, "strain": 0.3}.get(quantity, 0), 6000
    )
    return Sensor.of(f"{quantity}{keys}", values + noise, 10.0, Channel(quantity=quantity, **keys))


def record_of(site, sensors, conditions):
    known = {name: value for name, value in conditions.items() if name != "true_state"}
    cut = Cut(tuple(sensors), (), {})
    return assemble(cut, site=site, turbine="T1", start=cases.START, duration_s=600.0, conditions=known)


@pytest.mark.parametrize("on_tower", [False, True])
def test_the_mean_thrust_turns_with_the_nacelle(site, on_tower):
    response, yaw_deg = Plant(DESIGN).respond(WEATHER, 1), np.interp(np.arange(6000), [2000, 3500], [175.0, 225.0])

    def towards(heading_deg, fore_aft, side_side):
        angle = np.radians(heading_deg - yaw_deg)
        return np.sin(angle) * side_side - np.cos(angle) * fore_aft

    sensors = [sensor(yaw_deg, "yaw")]
    for quantity, z in PLACES:
        pair = {one: reading(response, quantity, one, z) for one in ("FA", "SS")}
        if on_tower:  # with offsets, which must not turn
            headings, offset = ((0, 120, 240), 300.0) if quantity == "strain" else ((0, 90), 0.05)
            sensors += [
                sensor(towards(h, *pair.values()) + offset, quantity, elevation_m=z, heading_deg=h) for h in headings
            ]
        else:
            sensors += [sensor(values, quantity, elevation_m=z, direction=one) for one, values in pair.items()]
    record = record_of(site, sensors, WEATHER)
    found = estimate_record(record, site, [SPOT_M], for_counting=True)
    rows, (sectors,) = fatigue_rows(found, site, choose_sensors(record.sensors, DESIGN, None))
    moments = {one: response.moment(one, SPOT_M) for one in ("FA", "SS")}
    fixed = {name: towards(heading, *moments.values()) for name, heading in (("north", 0), ("east", 90))}
    true = count_sectors(fixed, {"north": 0, "east": 90}, detail_of(site, site.type_of("T1"), "z30")).damage
    assert sectors["damage"] == pytest.approx(true.tolist(), rel=0.25)
    assert {row["direction"]: row["del"] for row in rows if row["m"] == 4} == pytest.approx(
        {one: del_of(values) for one, values in moments.items()}, rel=0.08
    )


def test_the_tide_sets_the_water_level(site):
    rough = WEATHER | {"wave_height_m": 3.0, "wave_period_s": 8.0}
    deeper = DESIGN.model_dump(exclude_unset=True)  # the same structure, 5 m lower, is in 5 m more water
    deeper["sections"] = [one | {"elevation_m": np.add(one["elevation_m"], -5).tolist()} for one in deeper["sections"]]
    deeper["soil"] = [one | {"elevation_m": one["elevation_m"] - 5} for one in deeper["soil"]]
    response = Plant(type(DESIGN)(**deeper | {"mudline_m": -33.0})).respond(rough, 2)
    sensors = [
        sensor(response.acceleration("FA", z - 5), "acceleration", elevation_m=z, direction="FA") for z in (18, 60, 103)
    ]
    errors = []
    for tide_m in (5.0, 0.0):
        found = estimate_record(record_of(site, sensors, rough | {"tide_m": tide_m}), site, [SPOT_M])
        errors.append(abs(del_of(found.estimates["FA"].moments_knm[0]) / del_of(response.moment("FA", SPOT_M - 5)) - 1))
    assert errors[0] < min(0.01, errors[1] / 2)


def test_in_a_storm_the_band_of_a_noisy_sensor_keeps_the_waves(site):
    storm = WEATHER | {"wind_speed_ms": 28.0, "wind_speed_std_ms": 3.0, "power_kw": 0.0, "true_state": "idling"}
    storm |= {"wave_height_m": 7.0, "wave_period_s": 11.0, "rotor_speed_rpm": 1.0, "pitch_deg": 88.0}
    response = Plant(DESIGN).respond(storm, 3)
    noisy = response.acceleration("FA", 103) + np.random.default_rng(0).normal(0, 0.03, 6000)
    sensors = [sensor(noisy, "acceleration", elevation_m=103, direction="FA", lowest_hz=0.05)]
    estimate = estimate_record(record_of(site, sensors, storm), site, [SPOT_M]).estimates["FA"]
    assert estimate.band_hz[0] == 0.05
    assert del_of(estimate.moments_knm[0]) == pytest.approx(del_of(response.moment("FA", SPOT_M)), rel=0.15)


def test_an_accelerometer_that_is_left_out_is_predicted(site):
    response = Plant(DESIGN).respond(WEATHER, 4)
    sensors = [sensor(reading(response, q, "FA", z), q, elevation_m=z, direction="FA") for q, z in PLACES]
    sensors[1] = replace(sensors[1], channel=sensors[1].channel.model_copy(update={"validation_only": True}))
    (score,) = score_gauges(estimate_record(record_of(site, sensors, WEATHER), site, [SPOT_M]), DESIGN)
    assert score.unit == "m/s2" and score.figures["correlation"] > 0.99 and abs(score.figures["del_error_pct"]) < 3
