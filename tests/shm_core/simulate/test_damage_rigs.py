import numpy as np
import pytest

from benchmarks.rigs import blade, jacket


def test_a_uniform_blade_has_the_frequencies_of_a_cantilever(monkeypatch):
    monkeypatch.setattr(blade, "_STIFFNESS_NM2", np.full(4, 1e9))
    monkeypatch.setattr(blade, "_MASS_KG_M", np.full(4, 200.0))
    exact = np.array([1.8751, 4.6941]) ** 2 * np.sqrt(1e9 / 200 / 40**4) / (2 * np.pi)
    np.testing.assert_allclose(blade.blade_modes(20, 0)[0][:2], exact, rtol=2e-3)


def test_heat_and_damage_lower_the_blade_s_frequencies_and_wind_raises_them():
    usual = blade.blade_modes(10, 5)[0]
    assert (blade.blade_modes(30, 5)[0] < usual).all() and (blade.blade_modes(10, 5, 0.75)[0] < usual).all()
    assert (blade.blade_modes(10, 15)[0] > usual).all()


def test_a_rigid_turn_of_the_jacket_takes_no_force():
    stiffness, _ = jacket._assemble(1, 0.5, True)
    turn = np.array([0.3, 0.5, 0.2])
    motion = np.hstack([np.cross(turn, jacket._NODES_M), np.tile(turn, (len(jacket._NODES_M), 1))]).ravel()
    assert np.abs(stiffness @ motion).max() < 1e-12 * stiffness.max()


def test_the_jacket_s_response_grows_with_the_shaker():
    weak, strong = (jacket.simulate_jacket(2, amplitude=amplitude) for amplitude in (1, 3))
    assert weak.shape == (3303, 24)
    assert strong[:, 0].std() / weak[:, 0].std() == pytest.approx(3, rel=0.01)
