from dataclasses import replace

import polars as pl
import pytest

from shm_core.errors import SiteError
from shm_core.fatigue import count_cycles, equivalent_load
from shm_core.simulate import fleet
from shm_core.simulate.demo import DEMO, SMALL, write_demo
from shm_core.simulate.environment import simulate_weather
from shm_core.simulate.story import START
from shm_core.site import load_site
from tests.support import run_stages


def test_the_site_file_tells_the_story(tmp_path):
    site = load_site(write_demo(tmp_path, replace(DEMO, days=1)))
    assert site.description == DEMO.description
    assert all(words in site.description for words in ("simulated", "T01: 1.5 m of scour", "T02: the accelerometer"))
    assert [len(site.sources_of(name, "signals", "modes")) for name in site.turbines] == [2, 2, 1, 2, 0, 0]
    assert [site.type_of(name).structure.bed_m for name in site.turbines] == [-28, -24, -21, -30, -37, -17]
    assert site.type_of("T05").hot_spots["below_mudline"].elevation_m == -41


def test_a_folder_of_other_files_is_refused_and_its_own_keeps_changes(tmp_path):
    (tmp_path / "site.toml").write_text("mine")
    for taken in (tmp_path, tmp_path / "site.toml"):
        with pytest.raises(SiteError, match="neither empty nor an earlier demo"):
            write_demo(taken, SMALL)
    assert (tmp_path / "site.toml").read_text() == "mine"
    site_file = write_demo(tmp_path / "demo", SMALL)
    site_file.write_text("edited")
    assert write_demo(tmp_path / "demo", SMALL).read_text() == "edited"
    write_demo(tmp_path / "demo", replace(SMALL, days=1))
    assert len(list(tmp_path.glob("demo/signals/T01/*"))) == 2


def test_the_files_give_back_the_moment_below_the_mudline(tmp_path):
    context, _ = run_stages(write_demo(tmp_path, replace(SMALL, days=1)), until="sensing")
    conditions = fleet.turbine_conditions(simulate_weather(START, 1), 0).with_row_index()
    stored = context.store.read("fatigue").filter(location="below_mudline", m=4).select("time", "direction", "del")
    assert len(stored) == 4 and context.store.read("quality").filter(pl.col("channel").is_not_null()).is_empty()
    for row in stored.join(conditions, on="time").iter_rows(named=True):
        moment = fleet.plant().respond(row, [0, row["index"]]).moment(row["direction"], -32)
        assert row["del"] == pytest.approx(
            equivalent_load(count_cycles(moment), slope=4, equivalent_cycles=600), rel=0.1
        )
