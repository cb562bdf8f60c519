import numpy as np
import polars as pl
import pytest

from shm_core.conditions.thrust import mean_thrust_kn
from shm_core.site.model import TurbineType

NREL_5MW = TurbineType(rated_power_kw=5000, rotor_speed_rpm=(6.9, 12.1), rotor_diameter_m=126)
# Its steady operating points, with the aerodynamic thrust: that of the shaft less the rotor's weight along it.
POINTS = pl.DataFrame(
    {
        "wind_speed_ms": [8.0, 11.4, 15.0, 18.0],
        "power_kw": [1770.0, 5000.0, 5000.0, 5000.0],
        "pitch_deg": [0.0, 0.0, 10.45, 14.9],
        "rotor_speed_rpm": [9.2, 12.1, 12.1, 12.1],
    }
)
THRUST_KN = [385, 720, 420, 350]


@pytest.mark.parametrize("missing", [[], ["wind_speed_ms"], ["power_kw"]])
def test_the_thrust_of_the_nrel_turbine(missing):
    assert mean_thrust_kn(POINTS.drop(missing), NREL_5MW) == pytest.approx(THRUST_KN, rel=0.12)


def test_a_stopped_rotor_has_little_thrust_and_an_unknown_one_no_number():
    rows = pl.DataFrame({"wind_speed_ms": [15.0, None, 15.0], "power_kw": [-20.0, -20.0, None]})
    idling, becalmed, unknown = mean_thrust_kn(rows, NREL_5MW)
    assert 0 < idling < 50 and becalmed == 0 and np.isnan(unknown)
    assert np.isnan(mean_thrust_kn(POINTS, TurbineType())).all()
