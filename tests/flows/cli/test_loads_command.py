import io

import numpy as np
import polars as pl
import pytest

from shm_core.errors import SiteError
from shm_core.loads.plain import check_model_folder, read_training_table
from tests.support import shm


@pytest.fixture
def table(tmp_path):
    rng = np.random.default_rng(0)
    wind, spread, noise = rng.uniform(4, 20, 140), rng.uniform(0.5, 2, 140), rng.normal(size=140)
    columns = {"row": np.arange(140), "note": "ok", "wind (m/s)": wind, "wind_std": spread, "noise": noise}
    pl.DataFrame(columns | {"DEL": 100 * wind * spread * rng.lognormal(0, 0.03, 140)}).write_csv(tmp_path / "t.csv")
    return tmp_path / "t.csv"


def test_fit_then_predict(table, tmp_path):
    model, plot = tmp_path / "model", tmp_path / "plot.html"
    fitted = shm("loads", "fit", table, "--target", "DEL", "--model", model, "--plot", plot)
    assert fitted.returncode == 0 and "row is left out" in fitted.stderr and "Features in use" in plot.read_text()
    assert pl.read_csv(io.StringIO(fitted.stdout)).filter("champion")["r"][0] > 0.99
    (tmp_path / "new.csv").write_text("noise,wind_std,wind (m/s)\n0,1.0,10\n0,1.0,-9999\n0,1.0,60\n")
    predicted = shm("loads", "predict", tmp_path / "new.csv", "--model", model)
    found = pl.read_csv(io.StringIO(predicted.stdout))
    assert found.columns == ["prediction", "low", "high", "flag"]
    assert found["low"][0] < 1000 < found["high"][0] < 1150
    assert found["flag"].to_list() == [None, "missing_feature: wind (m/s)", "outside_training"]
    assert found["prediction"][1] is None and "1 of 3 rows are flagged" in predicted.stderr
    (tmp_path / "other.csv").write_text("speed\n10\n")
    refused = shm("loads", "predict", tmp_path / "other.csv", "--model", model)
    assert refused.returncode == 1 and "The model needs" in refused.stderr


def test_mistakes_get_a_message(table, tmp_path):
    with pytest.raises(SiteError, match="The nearest is 'wind_std'"):
        read_training_table(table, "wind_sd", [])
    with pytest.raises(SiteError, match="holds no numbers"):
        read_training_table(table, "note", [])
    with pytest.raises(SiteError, match="neither empty nor a load model"):
        check_model_folder(tmp_path)
    pl.read_csv(table).head(10).write_csv(table)
    few = shm("loads", "fit", table, "--target", "DEL", "--model", tmp_path / "model")
    assert few.returncode == 1 and "t.csv: 10 rows have a target" in few.stderr
