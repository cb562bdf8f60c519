"""The ten-storey example of Zou et al. (2023), appendix A.1, and its findings on model error."""

import functools

import numpy as np
import pytest

from benchmarks.validation.sensing_cases import Storeys, storey_experiment
from shm_core.sensing.modal_forces import fit_hellinger, latent_force_model

experiment = functools.cache(storey_experiment)


def test_frequencies_are_the_papers():
    assert Storeys().modes()[0][:3].round(2).tolist() == [0.12, 0.35, 0.58]
    assert Storeys(2500, 2000).modes()[0][:3].round(2).tolist() == [0.05, 0.19, 0.36]


@pytest.mark.parametrize("smoothness", [0.5, 1.5, 2.5])
def test_hellinger_fit_returns_the_kernel_that_made_the_variances(smoothness):
    system = Storeys().system()
    model = latent_force_model(system, smoothness, 4.0, 1.3, np.ones(10), 10.0)
    variances = np.diag(model.observation @ model.initial @ model.observation.T)
    assert fit_hellinger(system, smoothness, variances) == pytest.approx((4.0, 1.3), rel=0.03)


@pytest.mark.parametrize("damping", [0.002, 0.2])
def test_wrong_damping_goes_into_the_force_and_its_amplitude(damping):
    right, wrong = experiment(Storeys()), experiment(Storeys(damping=damping))
    assert wrong["dynamic_error"] < 0.03
    assert wrong["length_s"] == pytest.approx(right["length_s"], rel=0.05)
    for name in ("amplitude", "force_at_first_mode"):
        assert np.log(wrong[name] / right[name]) * np.sign(damping - 0.02) > np.log(2)


def test_wrong_frequencies_change_the_length_scale_and_spare_the_response():
    right, wrong = experiment(Storeys()), experiment(Storeys(2500, 2000))
    assert wrong["dynamic_error"] < 0.05
    assert wrong["length_s"] > 1.5 * right["length_s"]


def test_wrong_noise_causes_drift_and_tuning_mends_it():
    right, wrong, tuned = (
        experiment(Storeys()),
        experiment(Storeys(), 1e-5),
        experiment(Storeys(), 1e-5, True),
    )
    assert wrong["error"] > 3 * right["error"] and wrong["dynamic_error"] < 0.05
    assert experiment(Storeys(), 10.0)["error"] > 2 * right["error"]
    assert tuned["noise"] == pytest.approx(1e-2, rel=0.2)
    assert tuned["error"] == pytest.approx(right["error"], rel=0.1)
