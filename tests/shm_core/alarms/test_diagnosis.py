import numpy as np
import pytest

from benchmarks.validation.alarm_causes import STRUCTURE
from shm_core.alarms.diagnosis import Circumstances, diagnose
from shm_core.alarms.signatures import beam_signatures, typical_signatures
from shm_core.structure import Adjustment, build_beam
from shm_core.structure.updating import Tuning

MODES = (["SS", "FA", "SS", "FA"], [0.226, 0.226, 1.2, 1.16])
TIDE, NOISE = np.array([-0.15, -0.15, -0.8, -0.8]), np.diag([0.08, 0.2, 0.05, 0.05]) ** 2
SIGNATURES = {"beam": beam_signatures(STRUCTURE, Tuning(), *MODES), "typical": typical_signatures(*MODES)}


def test_the_first_order_signature_of_top_mass_is_that_of_solving_the_beam_again():
    light, heavy = (build_beam(STRUCTURE, "FA", Adjustment(top_mass=one)).frequencies_hz[:2] for one in (1, 1.017))
    first, second = heavy / light - 1
    pattern = [one.pattern for one in SIGNATURES["beam"].each if one.cause == "mass at the rotor"][1]
    assert pattern[3] / pattern[1] == pytest.approx(second / first, abs=0.01)


@pytest.mark.parametrize("signatures", SIGNATURES)
@pytest.mark.parametrize(
    ("shift_pct", "known", "cause"),
    [
        ([-0.66, -0.66, -2, -2], {}, "foundation"),
        ([-0.74, -0.74, -0.04, -0.04], {"power_loss": 0.2}, "mass at the rotor"),
        ([-0.74, -0.74, -0.04, -0.04], {"power_loss": 0.0}, "joint"),
        ([-0.02, -0.02, -0.6, -0.6], {"is_slow": True}, "mass under water"),
        ([-0.6, -2, -0.3, -1], {}, "joint"),
        ([1, 1, 1, 1], {}, "sensor"),
        ([-0.15, -0.15, -0.8, -0.8], {"is_farm_wide": True, "tide_anomaly_m": -0.9}, "conditions"),
        ([-0.25, -0.25, -0.8, -0.8], {"is_farm_wide": True, "tide_anomaly_m": 0.0, "surge_m": 0.12}, "foundation"),
        ([2, -2, 2, -2], {}, "structure"),
    ],
)
def test_the_likeliest_cause_follows_from_the_modes_and_the_circumstances(signatures, shift_pct, known, cause):
    belief = diagnose(np.array(shift_pct, float), NOISE, SIGNATURES[signatures], TIDE, Circumstances(**known))
    assert next(iter(belief)) == cause and sum(belief.values()) == pytest.approx(1)


def test_one_mode_alone_points_to_nothing():
    belief = diagnose(np.array([-1, np.nan, np.nan, np.nan]), NOISE, SIGNATURES["beam"], TIDE, Circumstances())
    assert max(belief.values()) < 0.6
