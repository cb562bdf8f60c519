import numpy as np
import pytest
from scipy.optimize import approx_fprime
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from shm_core.loads import gaussian_process
from shm_core.loads.calibration import Calibration
from shm_core.loads.learners import train_committee
from shm_core.loads.network import Network, random_split, train_network


def surface(features):
    return 5000 + 1000 * np.sin(features[:, 0] / 100) * features[:, 1]


@pytest.mark.parametrize("early_stopping", [True, False])
def test_the_network_learns_a_surface_to_below_the_noise(early_stopping):
    rng = np.random.default_rng(0)
    features = rng.uniform([0, -1], [500, 1], (600, 2))
    training, validation, test = random_split(600)
    noisy = surface(features) + rng.normal(0, 50, 600)
    network = train_network(features, noisy, training, validation if early_stopping else None)
    assert [len(training), len(validation), len(test), len(network.output)] == [420, 90, 90, 10]
    assert np.std(network.predict(features[test]) - surface(features[test])) < 30


def test_networks_side_by_side_give_their_mean():
    rng = np.random.default_rng(0)
    members = [Network(*(rng.normal(size=shape) for shape in [(3, 10), 10, 10, ()])) for _ in range(3)]
    features = rng.normal(size=(5, 3))
    assert Network.mean_of(members).predict(features) == pytest.approx(
        np.mean([m.predict(features) for m in members], 0)
    )


def test_the_gaussian_process_agrees_with_scikit_learn():
    rng = np.random.default_rng(0)
    features, asked = rng.normal(size=(80, 3)), rng.normal(size=(7, 3))
    target = np.sin(2 * features[:, 0]) + 0.3 * features[:, 1] + 0.05 * rng.normal(size=80)
    relevance, noise = gaussian_process.tune(features, target)
    kernel = kernels.Matern(1 / relevance, nu=1.5)
    peer = GaussianProcessRegressor(kernel, alpha=noise, optimizer=None, normalize_y=True).fit(features, target)
    ours = gaussian_process.condition(features, target, relevance, noise)
    assert ours.predict(asked) == pytest.approx(peer.predict(asked), abs=1e-6)
    assert relevance[2] < 0.05 * relevance[0]
    logs = np.log([0.5, 0.3, 0.2, 0.1])
    numeric = approx_fprime(logs, lambda at: gaussian_process.profile_likelihood(at, features, target)[0], 1e-6)
    assert gaussian_process.profile_likelihood(logs, features, target)[1] == pytest.approx(numeric, abs=1e-4)


def test_intervals_hold_in_each_state_and_sums_lose_their_bias():
    rng = np.random.default_rng(0)
    states, predicted = rng.choice(["idling", "running"], 20_000), rng.normal(0, 0.3, 20_000)
    actual = predicted + rng.normal(0, np.where(states == "idling", 0.6, 0.1))
    calibration = Calibration.fit(predicted[::2], actual[::2], states[::2])
    states, predicted, actual = states[1::2], predicted[1::2], actual[1::2]
    low, high, bias = calibration.offsets(predicted, states)
    inside = (predicted + low < actual) & (actual < predicted + high)
    assert [inside[states == name].mean() for name in ("idling", "running")] == pytest.approx([0.9, 0.9], abs=0.02)
    assert bias[states == "idling"] == pytest.approx(0.6**2 / 2, abs=0.03)  # the mean of a lognormal
    assert calibration.widening(predicted, predicted + 2 * (actual - predicted), states) == pytest.approx(2, rel=0.05)


def test_one_badly_predicted_storm_does_not_lead_the_correction():
    predicted = np.random.default_rng(0).normal(size=100)
    actual, states = predicted.copy(), np.full(100, "")
    actual[0], predicted[0] = 6.0, 7.0
    assert np.exp(actual).sum() / np.exp(predicted).sum() < 0.5
    assert np.exp(Calibration.fit(predicted, actual, states).offsets(predicted, states)[2]) == pytest.approx(
        1, abs=0.04
    )


def test_all_features_compete_where_selection_drops_a_weak_effect():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(1500, 4))
    target = np.tanh(features[:, 0]) + 0.012 * features[:, 1] + rng.normal(0, 0.01, 1500)
    committee = train_committee(features[:1000], target[:1000], ["network", "network_all_features"], logarithmic=False)
    errors = {
        name: np.std(found - target[1000:])
        for name, found in committee.each(committee.scaling.apply(features[1000:])).items()
    }
    assert committee.learners["network"].columns == (0,)
    assert errors["network_all_features"] < 0.8 * errors["network"]
