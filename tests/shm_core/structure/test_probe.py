import numpy as np
import pytest
import scipy.signal
from pydantic import ValidationError

from shm_core.simulate import fleet
from shm_core.site.sources import Channel
from shm_core.structure import build_beam
from shm_core.structure.probe import Probe, Response

HZ = np.geomspace(0.003, 5, 30)


@pytest.mark.parametrize("order", [1, 2, 5])
def test_filters_equal_scipys_butterworth(order):
    high, low = (
        scipy.signal.freqs(*scipy.signal.butter(order, hz, kind, analog=True), HZ)[1]
        for hz, kind in ((0.1, "high"), (2, "low"))
    )
    assert Response(0.1, order, 2, order).at(HZ) == pytest.approx(high * low)
    assert Response(0.1, order, zero_phase=True).at(HZ) == pytest.approx(np.abs(high) ** 2)


@pytest.mark.parametrize("response", [Response(0.1), Response(0.05, 2, zero_phase=True)])
def test_the_frequency_at_which_a_high_pass_falls_to_a_gain(response):
    assert abs(response.at(np.array(response.falls_to(0.02)))) == pytest.approx(0.02)


def test_strain_on_the_inner_wall_is_less_by_the_ratio_of_the_radii():
    beam = build_beam(fleet.design().structure)
    outer, inner = (Probe.of(Channel(quantity="strain", elevation_m=-30, wall=one)) for one in ("outer", "inner"))
    assert inner.rows(beam)[0] == pytest.approx(outer.rows(beam)[0] * (7.5 - 2 * 0.08) / 7.5)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"wall": "inner"}, "strain"),
        ({"high_pass_order": 2}, "add `high_pass_hz`"),
        ({"zero_phase": True}, "needs a filter"),
        ({"high_pass_hz": 1, "low_pass_hz": 0.1}, "must lie above"),
    ],
)
def test_keys_that_cannot_be_meant_are_refused(keys, words):
    with pytest.raises(ValidationError, match=words):
        Channel(quantity="acceleration", **keys)
