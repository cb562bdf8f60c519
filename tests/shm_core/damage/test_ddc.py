import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.utils.estimator_checks import check_estimator

from shm_core.damage import DetectDeviatingCells, robust


def correlated(rows, columns=6, seed=0):
    random = np.random.default_rng(seed)
    return random.normal(size=(rows, 1)) + 0.3 * random.normal(size=(rows, columns))


@pytest.mark.parametrize(("name", "flagged"), [("generated50x20", 100), ("philips", 155), ("topgear", 150)])
def test_reproduces_cellwise(reference_data, name, flagged):
    def read(file):
        return pl.read_csv(reference_data / "ddc" / name / f"{file}.csv", null_values="NA", infer_schema_length=None)

    table, residuals = read("input").to_numpy(), read("stdResid").to_numpy()
    cells = DetectDeviatingCells().fit(table).analyse(table)
    np.testing.assert_allclose(cells.residuals, residuals, atol=1e-5, rtol=0)
    np.testing.assert_array_equal(cells.flagged, np.abs(residuals) > robust.CUTOFF)
    assert cells.flagged.sum() == flagged
    np.testing.assert_allclose(cells.imputed, read("Ximp").to_numpy(), rtol=1e-9, atol=1e-12)
    np.testing.assert_allclose(cells.row_scores, read("rows")["Ti"], atol=1e-5)
    np.testing.assert_array_equal(cells.row_flagged, read("rows")["flagged"])


def test_follows_the_conventions_of_scikit_learn():
    outliers = "its blobs hold no outlying row"
    expected = {"check_outliers_train": outliers, "check_outliers_fit_predict": outliers}
    results = check_estimator(DetectDeviatingCells(), expected_failed_checks=expected, on_skip=None, on_fail=None)
    assert [(one["check_name"], one["exception"]) for one in results if one["status"] == "failed"] == []


def test_finds_a_cell_that_is_odd_only_for_its_row():
    table = correlated(500)
    table[7] = [1.5, 1.5, -1.5, 1.5, 1.5, np.nan]
    cells = DetectDeviatingCells().fit(table).analyse(table)
    assert cells.residuals[7, 2] < -5
    assert cells.imputed[7, 2] > 0.8 and cells.imputed[7, 5] > 0.7
    assert 0.005 < cells.flagged.mean() < 0.025


def test_a_baseline_fit_and_the_composite_matrix_agree():
    baseline, test = correlated(3000), correlated(200, seed=1)
    test[:, 1] += 3
    alone = DetectDeviatingCells().fit(baseline).analyse(test)
    stacked = DetectDeviatingCells().analyse_composite(baseline, test)
    assert alone.flagged[:, 1].mean() > 0.95
    assert np.mean(alone.flagged == stacked.flagged) > 0.95


def test_sets_aside_what_it_cannot_judge():
    table = correlated(100, 8)
    table[:, 0], table[:, 1], table[:60, 2], table[:70, 3] = 4.0, np.arange(100) % 3, np.nan, 0.0
    table[:, 5] = table[:, 4]
    table[3, 6], table[9] = np.inf, np.nan
    detector = DetectDeviatingCells().fit(table)
    cells = detector.analyse(table)
    assert list(detector.set_aside_) == [0, 1, 2, 3]
    assert np.isnan(cells.residuals[:, :4]).all() and np.isfinite(cells.imputed[:, 4:]).all()
    np.testing.assert_array_equal(cells.imputed[:, :4], table[:, :4])
    assert np.isnan(cells.row_scores[9]) and not cells.row_flagged[9]


def test_units_and_offsets_change_nothing():
    table = correlated(300)
    moved = table * [1e-9, 1, -1, 1e9, 3, 1] + [0, 1e3, 0, 0, -7, 0]
    residuals = [DetectDeviatingCells().fit_transform(one) for one in (table, moved)]
    np.testing.assert_allclose(residuals[0] * [1, 1, -1, 1, 1, 1], residuals[1], atol=1e-8)


@given(st.integers(1, 30_000), st.sampled_from(["noise", "steps", "beat"]))
def test_the_bracketed_median_is_exact(count, kind):
    values = np.random.default_rng(count).normal(size=count)
    if kind == "steps":
        values = np.round(3 * values)
    elif kind == "beat":  # the sample that brackets the median sees only the large values
        values[:: count // 1024 | 1] += 50
    start = 1.482602218505602 * np.median(np.abs(values))
    expected = np.sqrt(np.mean(np.minimum(np.abs(values), 1.686224 * start) ** 2) / 0.844471)
    assert robust.scale(values) == pytest.approx(expected, rel=1e-10)
