import numpy as np
import pytest
from scipy.stats import chi2

from benchmarks.rigs.blade import simulate_blade
from shm_core.damage import ConditionRegression, NoveltyDetector
from shm_core.damage.comparison import roc
from shm_core.damage.order_search import search_orders
from shm_core.damage.saving import load_model, save_model


def test_leave_one_out_error_equals_refits():
    random = np.random.default_rng(0)
    conditions, features = random.uniform(-1, 1, (60, 3)), random.normal(size=(60, 2))
    found = search_orders(conditions, features, highest_order=3, most_terms=27)
    assert len(found.orders) == 27
    for orders, errors in zip(found.orders, found.errors, strict=True):
        powers = [np.vander(values, order) for values, order in zip(conditions.T, orders, strict=True)]
        basis = np.einsum("ni,nj,nk->nijk", *powers).reshape(60, -1)
        misses = [
            features[row] - basis[row] @ np.linalg.lstsq(np.delete(basis, row, 0), np.delete(features, row, 0))[0]
            for row in range(60)
        ]
        np.testing.assert_allclose(errors, np.mean(np.square(misses), axis=0), rtol=1e-7)


def test_each_feature_gets_only_the_conditions_that_help_it():
    random = np.random.default_rng(1)
    conditions = random.uniform(-1, 1, (1500, 8))
    conditions[:, 5], conditions[:1000, 6], conditions[:, 7] = 3.0, np.nan, random.integers(0, 2, 1500)
    first, second, *_, switch = conditions.T
    features = np.column_stack([first**2 * second, 0 * first, switch]) + 0.05 * random.normal(size=(1500, 3))
    features[::40] += 5
    regression = ConditionRegression(most_terms=30).fit(conditions, features)
    assert regression.orders.tolist() == [[3, 2, 1, 1, 1, 1, 1, 1], [1] * 8, [1] * 7 + [2]]
    assert np.abs(regression.predict(conditions)[:, 0] - first**2 * second).max() < 0.04


@pytest.fixture(scope="module")
def mixed():
    """A detector trained on correlated features, a tenth of them wild and a fifth missing; and clean records."""
    random = np.random.default_rng(2)
    covariance = 0.6 + 0.4 * np.eye(4)
    conditions = random.normal(size=(24_000, 1))
    features = 10 + 5 * conditions + random.multivariate_normal(np.zeros(4), covariance, 24_000)
    training = features[:4000].copy()
    training[::10, 0] += 9
    training[random.random(training.shape) < 0.2] = np.nan
    return NoveltyDetector().fit(training, conditions[:4000]), features[4000:], conditions[4000:], covariance


def test_the_covariance_withstands_outliers_and_gaps(mixed):
    detector, _, _, covariance = mixed
    np.testing.assert_allclose(detector.covariance_ * np.outer(*[detector.scatter_] * 2), covariance, atol=0.1)


@pytest.mark.parametrize("present", [1, 2, 4])
def test_two_per_cent_are_novel_whatever_is_missing(mixed, present):
    detector, features, conditions, _ = mixed
    novelty = detector.analyse(np.where(np.arange(4) < present, features, np.nan), conditions)
    assert novelty.threshold[0] == pytest.approx(chi2.ppf(0.98, present))
    assert novelty.novel.mean() == pytest.approx(0.02, abs=0.008)


def test_shares_point_at_the_feature_that_moved(mixed):
    detector, features, conditions, _ = mixed
    novelty = detector.analyse(features[:200] - [0, 0, 6, 0], conditions[:200])
    np.testing.assert_allclose(novelty.shares.sum(axis=1), 1)
    assert novelty.shares[:, 2].mean() > 0.8
    assert (detector.predict(features[:200] - [0, 0, 6, 0], conditions[:200]) == -1).all()


def test_a_record_without_features_or_conditions_is_not_scored(mixed):
    novelty = mixed[0].analyse([[np.nan] * 4, [10] * 4, [160] * 4], [[0], [np.nan], [30]])
    assert np.isnan(novelty.index[:2]).all() and not novelty.novel[:2].any()
    assert not novelty.familiar[2]


def test_a_saved_detector_gives_the_same_index(mixed, tmp_path):
    detector, features, conditions, _ = mixed
    save_model(detector, tmp_path)
    indices = [one.analyse(features, conditions).index for one in (detector, load_model(tmp_path))]
    np.testing.assert_allclose(*indices, rtol=1e-12)


def test_wrong_shapes_are_refused(mixed):
    with pytest.raises(ValueError, match="fitted on 4 features"):
        mixed[0].analyse(np.ones((5, 3)), np.ones((5, 1)))
    with pytest.raises(ValueError, match="too few"):
        NoveltyDetector().fit(np.ones((5, 3)), np.ones((5, 1)))


@pytest.fixture(scope="module")
def blade():
    return simulate_blade(seed=1)


def analysed(blade, **options):
    training = blade.part == "training"
    detector = NoveltyDetector(**options).fit(blade.frequencies_hz[training], blade.conditions[training])
    return detector.analyse(blade.frequencies_hz, blade.conditions)


def auc(blade, novelty, part):
    return roc(novelty.index[blade.part == "training"], novelty.index[blade.part == part]).auc


def test_the_blade_s_damage_stands_out_and_its_weather_does_not(blade):
    novelty = analysed(blade, frequencies=True)
    assert auc(blade, novelty, "damaged") >= 0.99
    assert 0.45 <= auc(blade, novelty, "testing") <= 0.55
    assert 0.45 <= auc(blade, novelty, "extreme") <= 0.55
    assert auc(blade, analysed(blade, frequencies=True, correction="none"), "extreme") > 0.9
    by_pca = analysed(blade, frequencies=True, correction="pca")
    assert auc(blade, by_pca, "extreme") < 0.8
    assert auc(blade, by_pca, "softening") < auc(blade, novelty, "softening")


def test_the_benign_rule_removes_overestimates_and_keeps_damage(blade):
    without, with_rule = (analysed(blade, frequencies=rule).novel for rule in (False, True))
    testing = blade.part == "testing"
    assert without[testing].mean() > 0.04 and with_rule[testing].mean() < 0.025
    assert with_rule[blade.part == "damaged"].all()
