"""The site file that docs/your-site.md builds, against the files that it describes."""

import re
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from flows.pipeline import ANALYSIS
from shm_core.site import load_site
from shm_core.structure import build_beam, structure_of
from tasks.engine.context import Context
from tasks.ingestion.records.day import day_records
from tasks.ingestion.site_check import check_data, stage_table
from tests.table_sites import START, take_in, times, write

PAGE = Path(__file__).parents[2] / "docs" / "your-site.md"
PIECES = re.findall(r"```toml\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)


def write_pieces(folder, count=None):
    (folder / "site.toml").write_text("\n".join(PIECES[:count]), encoding="utf-8")
    return folder


@pytest.mark.parametrize("count", range(1, len(PIECES) + 1))
def test_the_site_file_is_valid_after_each_step(tmp_path, count):
    assert list(load_site(write_pieces(tmp_path, count)).turbines) == ["T01", "T02", "T03"]


def test_the_whole_file_lets_every_stage_run_that_its_sensors_allow(tmp_path):
    stages = stage_table(Context.open(write_pieces(tmp_path)), ANALYSIS.stages)
    lacks = set(stages.filter(turbine="T01")["lacks"].drop_nulls())
    not_in_the_example = ('kind "modes"', 'kind "events"', "with gauges", "at three levels")
    assert [one for one in lacks if not any(words in one for words in not_in_the_example)] == []


def test_the_structure_has_its_first_modes_in_the_ranges_given(tmp_path):
    site = load_site(write_pieces(tmp_path))
    for name, (low, high) in site.type_of("T01").modes.items():
        assert low < build_beam(structure_of(site, "T01"), name[:2]).frequencies_hz[0] < high


def test_the_files_of_the_example_fit(tmp_path):
    seconds = np.arange(3000) / 5
    sway_g = 0.01 * np.sin(1.4 * seconds) + np.random.default_rng(0).normal(0, 1e-4, 3000)
    signals = dict.fromkeys(("nacelle_x", "nacelle_y"), sway_g) | dict.fromkeys(("tower_n", "tower_e"), 2e5 * sway_g)
    for name in ("T01", "T02"):
        write(tmp_path / "signals" / name / f"{name}_20240301_000000.csv", {"time [s]": seconds, **signals})
    scada = {
        "WindSpeed": 8.0,
        "WindSpeedSD": 0.8,
        "Power": 3e3,
        "RotorSpeed": 8.0,
        "Pitch": 0.0,
        "Yaw": 180.0,
    }
    rows = [
        {"Time": f"01/03/2024 01:{minute}", "Turbine": name, **scada}
        for minute in (10, 20)
        for name in ("T01", "T02", "T03")
    ]
    write(tmp_path / "scada" / "2024-03.csv", pl.DataFrame(rows))
    write(tmp_path / "buoy" / "2024.csv", {"time": times(2), "Hs": 1.2, "Level": 280, "AirTemp": 6.0})
    assert check_data(Context.open(write_pieces(tmp_path))).problems == []
    context, _ = take_in(tmp_path)
    assert context.store.read("conditions", "T03").select("time", "tide_m").row(0) == (START, 0.5)
    (record,) = day_records(context, "T01", date(2024, 3, 1))
    nacelle, tower = sorted(record.select(direction="FA"), key=lambda sensor: -sensor.elevation_m)
    assert tower.values == pytest.approx(nacelle.values / 2)
