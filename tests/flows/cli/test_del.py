import io

import numpy as np
import polars as pl
import pytest

from tests.support import shm


def table(finished):
    assert finished.returncode == 0, finished.stderr
    return pl.read_csv(io.StringIO(finished.stdout))


def test_a_sine_with_a_gap_and_its_plot(tmp_path, page):
    load = np.cos(2 * np.pi * np.arange(1201) / 20)
    gapped = np.where((np.arange(1201) > 400) & (np.arange(1201) < 600), np.nan, load)
    pl.DataFrame({"whole": load, "gapped": gapped}).write_csv(tmp_path / "a.csv")
    finished = shm("del", tmp_path / "a.csv", "--rate", 20, "--m", 4, "--plot", tmp_path / "a.html")
    rows = table(finished)
    assert rows.columns == ["channel", "m", "n_eq", "del"]
    assert rows["n_eq"].to_list() == [60.05, 50.1]
    assert rows["del"].to_list() == pytest.approx([2, 2], rel=1e-3)
    assert "gapped: 199 samples are missing" in finished.stderr
    page.goto((tmp_path / "a.html").as_uri())
    page.wait_for_selector(".chart .scatterlayer path", state="attached")
    assert (page.errors, page.outside) == ([], [])


def test_the_standards_example_needs_no_rate_when_the_cycles_are_given(tmp_path):
    (tmp_path / "a.csv").write_text("load\n-2\n1\n-3\n5\n-1\n3\n-4\n4\n-2\n")
    rows = table(shm("del", tmp_path / "a.csv", "--m", 1, "--n-eq", 1))
    assert rows["del"].item() == pytest.approx(0.5 * 3 + 1.5 * 4 + 0.5 * 6 + 8 + 0.5 * 9)


def test_the_published_dels_of_a_fast_file(reference_data):
    rows = table(shm("del", reference_data / "formats" / "Test1.outb", "--channel", "TwrBsMyt", "--n-eq", 600))
    assert rows["del"].to_list() == pytest.approx([22706.99, 27156.01, 31319.7], abs=0.01)


def test_a_missing_file_and_a_wrong_slope(tmp_path):
    assert shm("del", tmp_path / "none.csv").returncode == 1
    assert shm("del", tmp_path / "none.csv", "--m", 0).returncode == 2


def test_a_code_for_no_value_among_the_samples_is_warned_of(tmp_path):
    load = np.sin(2 * np.pi * np.arange(1200) / 20)
    pl.DataFrame({"clean": load, "coded": np.where(np.arange(1200) == 500, -9999, load)}).write_csv(tmp_path / "a.csv")
    said = shm("del", tmp_path / "a.csv", "--rate", 20).stderr
    assert "coded: it has spikes" in said and "clean" not in said
