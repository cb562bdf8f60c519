import numpy as np
import pytest
from pydantic import ValidationError

from shm_core.errors import SiteError
from shm_core.site import load_site
from shm_core.site.structure import Structure
from shm_core.structure import Adjustment, build_beam, microstrain_per_knm, structure_of

LENGTH, DIAMETER, WALL = 100.0, 1.0, 0.02
INERTIA = np.pi / 64 * (DIAMETER**4 - (DIAMETER - 2 * WALL) ** 4)
AREA = np.pi * WALL * (DIAMETER - WALL)
EI, LINE_MASS = 210e9 * INERTIA, 7850 * AREA
CANTILEVER_HZ = np.array([1.8751, 4.6941, 7.8548]) ** 2 * np.sqrt(EI / LINE_MASS) / LENGTH**2 / (2 * np.pi)


def tube(foot=0.0, length=LENGTH, **more):
    section = {"elevation_m": [foot, foot + length], "diameter_m": DIAMETER, "wall_m": WALL}
    return Structure(**{"top_mass_kg": 0, "sections": [section]} | more)


def under_top_force(beam):
    return beam.deflection(1e3 * beam.displacement(beam.structure.top_m)[:, None])[:, 0]


def test_slender_cantilever_has_the_textbook_frequencies():
    assert build_beam(tube()).frequencies_hz[:3] == pytest.approx(CANTILEVER_HZ, rel=0.005)


def test_stubby_cantilever_also_deflects_in_shear():
    beam = build_beam(tube(length=3.0))
    bending, shear = 1e3 * 27 / (3 * EI), 1e3 * 3 / (0.5306 * 210e9 / 2.6 * AREA)
    assert beam.displacement(3.0) @ under_top_force(beam) == pytest.approx(bending + shear, rel=1e-3)


@pytest.mark.parametrize("z", [0.0, 33.3, 80.0])
def test_moment_strain_and_tilt_under_a_top_force(z):
    beam = build_beam(tube())
    state = under_top_force(beam)
    assert beam.moment(z) @ state == pytest.approx(LENGTH - z)
    assert beam.strain(z) @ state == pytest.approx(1e9 * (LENGTH - z) * DIAMETER / 2 / EI)
    assert beam.tilt(z) @ state == pytest.approx(1e3 * (LENGTH * z - z**2 / 2) / EI, rel=1e-3, abs=1e-12)


def test_tapered_tower_keeps_equilibrium_across_a_joint():
    sections = [
        {"elevation_m": [0, 30], "diameter_m": [6, 5], "wall_m": [0.05, 0.04]},
        {"elevation_m": [30, 80], "diameter_m": [5, 3], "wall_m": 0.02, "youngs_modulus_pa": 200e9},
    ]
    structure = Structure(top_mass_kg=0, sections=sections)
    beam = build_beam(structure)
    assert [beam.moment(z) @ under_top_force(beam) for z in (10, 30, 60)] == pytest.approx([70, 50, 20], rel=2e-3)
    assert structure.tube_at(30) == (5, 0.02)
    assert microstrain_per_knm(structure, 30) == pytest.approx(1e9 / (200e9 * np.pi / 4 * 25 * 0.02), rel=0.02)


def test_long_pile_follows_the_beam_on_elastic_foundation():
    stiffness = 2e6
    soil = [{"elevation_m": z, "stiffness_n_per_m2": stiffness} for z in (-100, -0.001)]
    beam = build_beam(tube(foot=-100, soil=soil))
    decay, state = (stiffness / (4 * EI)) ** 0.25, under_top_force(beam)
    assert beam.displacement(0) @ state == pytest.approx(2e3 * decay / stiffness, rel=0.02)
    assert beam.moment(-np.pi / 4 / decay) @ state == pytest.approx(0.3224 / decay, rel=0.02)


def test_top_mass_with_height_and_inertia_matches_two_freedoms():
    mass, height, rotary, length = 1e5, 3.0, 4e6, 40.0
    structure = tube(
        length=length, top_mass_kg=mass, top_mass_height_m=height, top_inertia_fa_kg_m2=rotary,
        density_kg_m3=100, gravity_softening=False,
    )  # fmt: skip
    flexibility = np.array([[length**3 / 3, length**2 / 2], [length**2 / 2, length]]) / EI
    inertia = mass * np.outer([1, height], [1, height]) + np.diag([0, rotary])
    expected = np.sort(np.linalg.eigvals(flexibility @ inertia) ** -0.5) / (2 * np.pi)
    assert build_beam(structure, "FA").frequencies_hz[:2] == pytest.approx(expected, rel=0.01)
    assert build_beam(structure, "SS").frequencies_hz[0] > 1.01 * expected[0]


def test_gravity_softens_towards_the_euler_load_and_then_says_so():
    buckling_kg = np.pi**2 * EI / (4 * LENGTH**2) / 9.80665
    loaded = {"top_mass_kg": buckling_kg / 2, "density_kg_m3": 100}
    with_weight, without = (build_beam(tube(**loaded, gravity_softening=on)).frequencies_hz[0] for on in (True, False))
    assert (with_weight / without) ** 2 == pytest.approx(0.5, abs=0.01)
    with pytest.raises(SiteError, match="cannot carry its own weight"):
        build_beam(tube(top_mass_kg=1.05 * buckling_kg, gravity_softening=True))


def test_water_soil_and_point_masses_add_their_mass():
    water = 1025 * np.pi / 4 * DIAMETER**2
    assert build_beam(tube(foot=-100)).frequencies_hz[0] == pytest.approx(  # flooded unless stated
        CANTILEVER_HZ[0] / np.sqrt(1 + 2 * water / LINE_MASS), rel=0.003
    )
    soil = [{"elevation_m": z, "stiffness_n_per_m2": 1e4} for z in (-100, -0.001)]
    plug = 1500 * np.pi / 4 * (DIAMETER - 2 * WALL) ** 2
    bouncing_hz = np.sqrt(1e4 / (LINE_MASS + plug)) / (2 * np.pi)
    assert build_beam(tube(foot=-100, soil=soil)).frequencies_hz[0] == pytest.approx(bouncing_hz, rel=0.003)
    on_top = build_beam(tube(point_masses=[{"elevation_m": 100, "mass_kg": 9e3}]))
    assert on_top.frequencies_hz == pytest.approx(build_beam(tube(top_mass_kg=9e3)).frequencies_hz)


def test_scour_equals_a_lower_bed():
    def pile(bed):
        soil = [{"elevation_m": z, "stiffness_n_per_m2": 1e7} for z in (-40, bed)]
        return tube(foot=-40, length=70, soil=soil)

    scoured = build_beam(pile(-10), adjustment=Adjustment(scour_m=2.5))
    assert scoured.frequencies_hz == pytest.approx(build_beam(pile(-12.5)).frequencies_hz, rel=1e-4)


def test_soil_layers_may_be_listed_downwards():
    rows = [{"elevation_m": z, "stiffness_n_per_m2": k} for z, k in ((0, 1e6), (-5, 1e6), (-5, 1e8), (-30, 1e8))]
    assert tube(foot=-30, soil=rows) == tube(foot=-30, soil=rows[::-1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sections": [{"elevation_m": [0, 9], "diameter_m": 5, "wall_m": 60}]}, "in metres"),
        ({"sections": [{"elevation_m": [9, 0], "diameter_m": 5, "wall_m": 0.06}]}, "lower one first"),
        (
            {"sections": [{"elevation_m": z, "diameter_m": 5, "wall_m": 0.06} for z in ([0, 9], [10, 20])]},
            "must join",
        ),
        (
            {"soil": [{"elevation_m": z, "stiffness_n_per_m2": 1e8} for z in (0, 20)], "mudline_m": 0},
            "not depths",
        ),
        ({"point_masses": [{"elevation_m": 120, "mass_kg": 1}]}, "outside"),
        ({"youngs_modulus_pa": 210}, "greater than"),
    ],
)
def test_mistakes_are_named(change, message):
    with pytest.raises(ValidationError, match=message):
        tube(**change)


def test_frequencies_of_two_other_solvers(reference_data):
    subsoil = structure_of(load_site(reference_data / "subsoil"), "W1")
    assert build_beam(subsoil).frequencies_hz[:3] == pytest.approx([0.31299, 1.88202, 5.26017], rel=0.01)
    aeroelastic = structure_of(load_site(reference_data / "aeroelastic"), "N5")
    for direction in ("FA", "SS"):
        assert build_beam(aeroelastic, direction).frequencies_hz[0] == pytest.approx(0.273, rel=0.03)
