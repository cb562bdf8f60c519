import io

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

from flows.cli import application
from shm_core.errors import InputError, SiteError
from tests.support import shm


def ddc(*arguments):
    result = CliRunner().invoke(application("ddc"), ["ddc", *map(str, arguments)], catch_exceptions=False)
    return pl.read_csv(io.StringIO(result.stdout), infer_schema_length=None), result.stderr


@pytest.fixture
def table():
    random = np.random.default_rng(0)
    values = random.normal(size=(400, 1)) + 0.2 * random.normal(size=(400, 4))
    values[5], values[6] = [1.5, 1.5, -1.5, np.nan], np.nan
    frame = pl.DataFrame(values, schema=["^a.*$", "<b>b</b>", "c", "d"], nan_to_null=True)
    return frame.with_columns(label=pl.format("row {}", pl.int_range(400)), constant=1.0)


def test_gives_the_residuals_of_cellwise(reference_data):
    folder = reference_data / "ddc" / "topgear"
    finished = shm("ddc", folder / "input.csv")
    found = pl.read_csv(io.StringIO(finished.stdout))
    expected = pl.read_csv(folder / "stdResid.csv", null_values="NA")
    assert found.columns == expected.columns and "Flagged 150 of" in finished.stderr
    np.testing.assert_allclose(found.to_numpy(), expected.to_numpy(), atol=1e-4)


def test_keeps_the_shape_and_says_what_it_sets_aside(table, tmp_path):
    table.write_csv(file := tmp_path / "table.csv")
    residuals, said = ddc(file)
    assert residuals.columns == table.columns and residuals["label"].equals(table["label"])
    assert "'label' is set aside: it is not numeric" in said and "'constant' is set aside: it is constant" in said
    assert ddc(file, "--output", "flags")[0]["c"][5] == -1
    assert ddc(file, "--output", "imputed")[0]["d"][5] > 0.3
    assert ddc(file, "--output", "rows")[0]["score"][6] is None


@pytest.mark.parametrize("composite", [[], ["--composite"]])
def test_judges_a_file_against_a_baseline(table, tmp_path, composite):
    table.write_csv(tmp_path / "healthy.csv")
    table.tail(30).with_columns(pl.col("c") + 3).write_csv(tmp_path / "new.csv")
    flags, _ = ddc(tmp_path / "new.csv", "--baseline", tmp_path / "healthy.csv", "--output", "flags", *composite)
    assert len(flags) == 30 and flags["c"].mean() > 0.9


def test_mistakes_get_a_message(tmp_path):
    (file := tmp_path / "short.csv").write_text("a,b\n1,2\n3,4\n")
    with pytest.raises(InputError, match="no column can be evaluated"):
        ddc(file)
    with pytest.raises(SiteError, match="needs --baseline"):
        ddc(file, "--composite")


def test_the_cell_map_opens_and_names_stay_text(table, tmp_path, page):
    table.write_csv(tmp_path / "table.csv")
    ddc(tmp_path / "table.csv", "--plot", tmp_path / "map.html")
    page.goto((tmp_path / "map.html").as_uri())
    page.wait_for_selector(".heatmaplayer image")
    assert "<b>b</b>" in page.locator(".ytick text").all_text_contents()
    assert page.errors == page.outside == []
