from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest
from scipy import optimize

from shm_core.fatigue import count_cycles, equivalent_load
from shm_core.fatigue.spectra import CENTRES_HZ, windowed_power
from shm_core.loads.drivers import Climate, class_drivers, drivers_of
from shm_core.loads.layout import Neighbour, neighbours_of
from shm_core.loads.physics import Physics, TypeLoads
from shm_core.loads.response import Place, _wave_forces
from shm_core.loads.soil_prior import prior_tuning
from shm_core.simulate import fleet
from shm_core.site import Site
from shm_core.site.model import Turbine
from shm_core.structure import Adjustment, build_beam
from shm_core.structure.tuning import Tuning

CLIMATE = Climate.fit(fleet.design(), pl.DataFrame())
PHYSICS = Physics(CLIMATE, (4.0, 3.0, 5.0))
RUNNING = {"wind_speed_ms": 12.0, "power_kw": 8000.0, "rotor_speed_rpm": 10.4, "pitch_deg": 3.0, "yaw_deg": 270.0}
STOPPED = RUNNING | {"power_kw": -20.0, "rotor_speed_rpm": 0.0, "pitch_deg": 88.0}


def place(water_depth_m=28):
    design = Turbine(water_depth_m=water_depth_m).design(fleet.design())
    return Place(design.structure.with_rotor(8000), Adjustment(), design.hot_spots["below_mudline"].elevation_m)


def drivers(*rows, neighbours=()):
    times = [datetime(2025, 1, 1, tzinfo=UTC) + timedelta(minutes=10 * at) for at in range(len(rows))]
    return drivers_of(pl.DataFrame(rows).with_columns(time=pl.Series(times)), CLIMATE, neighbours)


def test_a_long_wave_pushes_as_morison_says():
    beam, omega = build_beam(replace(place(), elevation_m=0).structure), 2 * np.pi / 14
    number = optimize.brentq(lambda k: 9.80665 * k * np.tanh(28 * k) - omega**2, 1e-4, 1)
    heights = np.linspace(-28, 0, 500)
    areas = [np.pi / 4 * beam.structure.tube_at(z)[0] ** 2 for z in heights]
    morison = np.trapezoid(2 * 1025 * np.array(areas) * omega**2 * np.cosh(number * (heights + 28)), heights)
    assert _wave_forces(beam, np.array([omega])).sum() == pytest.approx(morison / np.sinh(28 * number), rel=0.04)


@pytest.mark.parametrize("water_depth_m", [16, 40])
def test_the_dels_of_a_sea_are_those_counted_from_simulated_moments(water_depth_m):
    sea = {"wave_height_m": 3.0, "wave_period_s": 7.0, "wind_direction_deg": 270.0, "wind_speed_std_ms": 0.01}
    record = STOPPED | sea | {"wind_speed_ms": 1.0}
    plant, at = fleet.plant(rate_hz=5.0, position=Turbine(water_depth_m=water_depth_m)), place(water_depth_m)
    simulated = record | {"true_state": "parked", "tide_m": 0.0}
    moments = [plant.respond(simulated, seed).moment("FA", at.elevation_m) for seed in range(30)]
    cycles = count_cycles(np.concatenate(moments))
    counted = [equivalent_load(cycles, slope=m, equivalent_cycles=30 * 600) for m in PHYSICS.slopes]
    physics = PHYSICS.with_loads(TypeLoads(wind_spreading=0.28))  # the simulator's
    assert physics.at(at, "FA", drivers(record)).dels_knm[0] == pytest.approx(counted, rel=0.12)
    spectrum = np.mean([windowed_power(moment, 5.0) for moment in moments], axis=0)
    modelled = physics.windowed(at, "FA", drivers(*[record] * len(CENTRES_HZ)), np.arange(len(CENTRES_HZ)))
    assert modelled / modelled.sum() == pytest.approx(spectrum / spectrum.sum(), abs=0.05)


def test_a_stopped_rotor_leaves_high_waves_undamped_and_oblique_ones_move_both_axes():
    sea = {"wave_height_m": 4.0, "wave_period_s": 5.5, "wave_direction_deg": 270.0, "wind_speed_std_ms": 0.5}
    now = drivers(RUNNING | sea, STOPPED | sea, STOPPED | sea | {"wave_direction_deg": 315.0})
    found = [PHYSICS.at(place(38), direction, now) for direction in ("FA", "SS")]
    assert found[0].dels_knm[1, 0] > 1.4 * found[0].dels_knm[0, 0]
    # From the right of the wind, they push downwind and to the right at once.
    assert PHYSICS.correlation(place(38), now, found)[1:] == pytest.approx([0, -0.74], abs=0.03)


def test_a_stop_is_half_a_cycle_of_the_whole_thrust():
    calm = {"wave_height_m": 0.01, "wind_speed_std_ms": 0.01, "pitch_std_deg": 1.0}
    half = {"power_kw": 4000.0, "rotor_speed_rpm": 5.2, "pitch_deg": 45.0}
    now = drivers(RUNNING | calm, RUNNING | calm | half | {"pitch_std_deg": 40.0}, STOPPED | calm)
    assert (now.stops.tolist(), now.starts.sum(), now.running[1]) == ([0, 1, 0], 0, 0.5)
    physics = PHYSICS.with_loads(TypeLoads(stop=1.0, ringing=1e-6))
    thrust_kn = now.peak_thrust_kn[1] * (now.capped_ms[1] / 12) ** 1.4
    lever_m = 104 + 2.5 + 32  # the soil takes a little, and the leaning weight adds a little
    assert physics.at(place(), "FA", now).dels_knm[1, 0] == pytest.approx(thrust_kn * lever_m / 1200**0.25, rel=0.08)
    assert drivers(STOPPED, RUNNING | half, RUNNING).starts.tolist() == [0, 1, 0]


def test_wakes_come_from_the_layout_only_where_scada_has_no_turbulence():
    row = RUNNING | {"wind_speed_ms": 9.0, "power_kw": 4000.0, "wind_speed_std_ms": None}
    rows = row, row | {"yaw_deg": 90.0}, row | {"wind_speed_std_ms": 0.6}
    waked, free, measured = drivers(*rows, neighbours=[Neighbour("B", 6 * CLIMATE.rotor_diameter_m, 270)]).turbulence_ms
    assert measured == 0.6 and free == pytest.approx(0.74)
    assert waked == pytest.approx(np.hypot(free, 9 / (1.5 + 0.8 * 6 / 0.8**0.5)), rel=0.03)  # IEC 61400-1, annex E


def test_neighbours_by_distance_and_bearing():
    places = {"A": (60.0, 179.995), "B": (60.0, -179.995), "C": (59.99, 179.995)}
    turbines = {name: {"latitude_deg": north, "longitude_deg": east} for name, (north, east) in places.items()}
    site = Site(name="s", turbines=turbines | {"D": {}})
    found = [(one.name, round(one.distance_m), round(one.bearing_deg)) for one in neighbours_of(site, "A")]
    assert found == [("B", 556, 90), ("C", 1112, 180)] and neighbours_of(site, "D") == []


def test_scour_raises_the_loads_of_a_class():
    classes = pl.DataFrame(
        {"load_range": ["standstill", None], "wind_speed_ms": [None, 9.0], "wave_height_m": [2, None]}
    )
    now = class_drivers(classes, CLIMATE)
    assert now.running.tolist() == [0, 1]
    scoured = replace(place(), adjustment=Adjustment(scour_m=4))
    assert (PHYSICS.at(scoured, "SS", now).dels_knm > PHYSICS.at(place(), "SS", now).dels_knm).all()


def test_the_leaders_soil_is_the_prior_of_the_rest():
    alike = prior_tuning([Tuning(Adjustment(soil=soil), 0.2) for soil in (1.8, 2.0, 2.2)])
    assert alike.adjustment.soil == pytest.approx(2.0, rel=0.01) and alike.soil_spread < Tuning().soil_spread / 2
    assert (
        prior_tuning([Tuning(Adjustment(soil=soil), 0.2) for soil in (0.7, 2, 5)]).soil_spread > 2 * alike.soil_spread
    )
    assert prior_tuning([Tuning(Adjustment(soil=2), 0.2), Tuning(Adjustment(soil=0.5), 1.2)]).adjustment.soil > 1.3
    assert prior_tuning([]) == Tuning()
