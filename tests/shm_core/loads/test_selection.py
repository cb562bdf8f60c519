import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from benchmarks.speed.nca import friedman
from shm_core.loads.nca import NcaSelector, neighbour_loss
from shm_core.loads.selection import CorrelationSelector, StepwiseSelector, correlation_pca


@pytest.mark.parametrize("seed", [0, 1])
def test_nca_recovers_the_five_relevant_features_among_56(seed):
    features, target = friedman(2000, seed)
    features *= np.logspace(-3, 3, 56)  # units must not matter
    assert NcaSelector().fit(features, target).get_support(indices=True).tolist() == [0, 1, 2, 3, 4]
    assert not CorrelationSelector(0.1).fit(features, target).get_support()[2]


def test_the_gradient_of_nca_is_that_of_its_loss():
    rng = np.random.default_rng(0)
    features, target, weights = rng.normal(size=(40, 4)), rng.normal(size=40), rng.uniform(0.5, 2, 4)
    differences = [
        neighbour_loss(features, target, weights + step, 25)[0]
        - neighbour_loss(features, target, weights - step, 25)[0]
        for step in 1e-6 * np.eye(4)
    ]
    assert neighbour_loss(features, target, weights, 25)[1] == pytest.approx(np.array(differences) / 2e-6, rel=1e-4)


def test_correlation_keeps_strong_features_of_either_sign():
    rng = np.random.default_rng(0)
    target = rng.normal(size=2000)
    features = target[:, None] * [1, -1, 0.3, 0] + rng.normal(size=(2000, 4))
    found = CorrelationSelector().fit(np.column_stack([features, np.full(2000, 0.1)]), target)
    assert found.get_support().tolist() == [True, True, False, False, False]
    assert found.correlations_[1] == pytest.approx(stats.pearsonr(features[:, 1], target)[0])


def test_pca_folds_copies_into_one_component():
    rng = np.random.default_rng(0)
    causes = rng.normal(size=(500, 2))
    features = np.repeat(causes, 4, axis=1) + 0.01 * rng.normal(size=(500, 8))
    assert correlation_pca().fit_transform(features, causes.sum(axis=1)).shape == (500, 2)


def test_stepwise_drops_an_early_favourite_and_has_the_p_values_of_least_squares():
    rng = np.random.default_rng(3)
    causes = rng.normal(size=(300, 3))
    proxy = causes[:, 0] + causes[:, 1] + 0.5 * rng.normal(size=300)
    target = causes @ [1, 1, 0.1] + 0.5 * rng.normal(size=300)
    found = StepwiseSelector().fit(np.column_stack([proxy, causes, 2 * causes[:, 0]]), target)
    kept = found.get_support()
    assert not kept[0] and kept[2] and kept[3] and kept[1] != kept[4]
    design = np.column_stack([causes, np.ones(300)])
    slopes, squares = np.linalg.lstsq(design, target)[:2]
    error = np.sqrt(squares[0] / 296 * np.linalg.inv(design.T @ design)[2, 2])
    assert found.p_values_[3] == pytest.approx(2 * stats.t.sf(abs(slopes[2] / error), 296), rel=1e-5)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("selector", [CorrelationSelector(), StepwiseSelector(), NcaSelector()], ids=str)
def test_selectors_are_scikit_learn_transformers(selector):
    check_estimator(selector)
    features = np.random.default_rng(0).normal(size=(200, 6))
    assert (
        make_pipeline(selector, LinearRegression()).fit(features, features[:, 2]).score(features, features[:, 2]) > 0.99
    )
