"""The pages in a real browser, for turbines and channels with awkward names."""

import json
import shutil
from datetime import date

import numpy as np
import polars as pl
import pytest

from flows.pipeline import PIPELINE
from shm_core.names import key_of
from tests.support import run_stages, shm
from tests.tracking_sites import baseline, before, day, write_fleet

TURBINES = ["<b>T1</b>", "=1+1", "../x", "Tårn 1", "007"]
GAUGE, DEAD = "<img src=x onerror=alert(1)>", "</script><i>a</i>"
SOURCE = """
[[sources]]
kind = "signals"
turbine = {turbine}
path = "{number}/*.parquet"
[sources.channels]
{gauge} = {{ quantity = "strain", unit = "microstrain", elevation_m = 10, direction = "FA" }}
{dead} = {{ quantity = "acceleration", unit = "m/s2", elevation_m = 50, direction = "FA" }}
top = {{ quantity = "acceleration", unit = "m/s2", elevation_m = 90, direction = "FA" }}
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    from scipy.signal import lfilter

    folder, rng = tmp_path_factory.mktemp("report"), np.random.default_rng(0)
    text = 'name = "<u>Farm</u>"\n[turbines]\n' + "".join(f"{json.dumps(name)} = {{}}\n" for name in TURBINES)
    for number, name in enumerate(TURBINES):
        text += SOURCE.format(turbine=json.dumps(name), number=number, gauge=json.dumps(GAUGE), dead=json.dumps(DEAD))
        (folder / str(number)).mkdir()
        for hour in range(5 if number == 0 else 1):
            sway = lfilter([1e-3], [1, -2 * 0.998 * np.cos(0.19), 0.998**2], rng.normal(size=6000))
            sway += 1e-3 * rng.normal(size=6000)
            time = np.datetime64(date(2024, 3, 1), "ms") + np.timedelta64(hour, "h") + 100 * np.arange(6000)
            rows = {"time": pl.Series(time).dt.replace_time_zone("UTC"), GAUGE: 300 * sway, "top": sway}
            pl.DataFrame(rows | {DEAD: sway * (0.4 if number else 0)}).write_parquet(
                folder / str(number) / f"{hour}.parquet"
            )
    (folder / "site.toml").write_text(text, encoding="utf-8")
    _, done = run_stages(folder, stages=PIPELINE.stages)
    assert [fault for outcomes in done.values() for outcome in outcomes for fault in outcome.faults] == []
    return folder


def visit(page, site, name):
    page.goto((site / "store" / "report" / name).as_uri())
    page.wait_for_function("[...document.querySelectorAll('.chart')].every(c => c.querySelector('.main-svg'))")
    assert page.locator("main u, main i, main img, h1 b, td b, svg tspan[style*=bold]").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert (page.errors, page.outside) == ([], [])


@pytest.mark.parametrize("width", [1280, 375])
def test_names_stay_text_and_pages_fit_the_screen(site, page, width):
    page.set_viewport_size({"width": width, "height": 800})
    visit(page, site, "index.html")
    assert page.inner_text("h1") == "<u>Farm</u>"
    assert "1 of 5 turbines needs attention" in page.inner_text("#attention")
    assert DEAD in page.inner_text("#attention")
    assert sorted(page.locator(".chart").first.locator("g.ytick").all_text_contents()) == sorted(TURBINES)
    visit(page, site, page.get_by_role("link", name=TURBINES[0]).first.get_attribute("href"))
    assert page.inner_text("h1") == TURBINES[0]
    assert any(GAUGE in entry for entry in page.locator(".legendtext").all_text_contents())
    assert "skipped: it lacks `hot_spots`" in page.inner_text("main")


def test_a_deleted_page_is_written_again_and_nothing_else(site):
    assert run_stages(site, stages=PIPELINE.stages)[1] == {}
    (site / "store" / "report" / f"{key_of('007')}.html").unlink()
    done = run_stages(site, stages=PIPELINE.stages)[1]
    assert {stage: [outcome.turbine for outcome in outcomes] for stage, outcomes in done.items()} == {
        "turbine_page": ["007"]
    }


def test_an_acknowledged_alarm_stays_open_and_shows_its_note(site, page):
    assert shm("acknowledge", site, "--turbine", "007", "--kind", "novelty", "--note", "x").returncode == 2
    assert shm("acknowledge", site, "--turbine", TURBINES[0], "--note", "=new <i>cable</i>").returncode == 0
    assert "'=new <i>cable</i>" in shm("export", site, "alarms").stdout
    run_stages(site, stages=PIPELINE.stages)
    visit(page, site, "index.html")
    assert "No turbine needs attention" in page.inner_text("#attention")
    assert "Note: =new <i>cable</i>" in page.inner_text("#attention")


def test_a_turbine_is_not_called_watched_while_a_new_baseline_runs_or_nothing_is_tracked(tmp_path):
    def fleet_page():
        run_stages(tmp_path, stages=PIPELINE.stages)
        return (tmp_path / "store" / "report" / "index.html").read_text("utf-8")

    write_fleet(tmp_path, {"T1": ()}, days=32)
    assert "1 of 1 is watched" in fleet_page()
    write_fleet(tmp_path, {"T1": ()}, days=32, keys=f", baselines = [{baseline(0, 19)}, {baseline(30, 90)}]")
    assert f"not watched: its baseline runs until {day(90)}" in fleet_page()
    shutil.rmtree(tmp_path / "store")  # it would keep the modes that the file no longer has
    write_fleet(tmp_path, {"T1": ()}, days=32)
    before(pl.read_parquet(tmp_path / "modes0.parquet"), 23).write_parquet(tmp_path / "modes0.parquet")
    assert f"not watched: nothing could be evaluated since {day(22)}" in fleet_page()


def test_a_turbine_that_left_the_site_leaves_the_report_and_the_export_and_keeps_its_rows(tmp_path):
    write_fleet(tmp_path, {"T1": (), "T2": ()}, days=2)
    store = run_stages(tmp_path, stages=PIPELINE.stages)[0].store
    write_fleet(tmp_path, {"T1": ()}, days=2)
    run_stages(tmp_path, stages=PIPELINE.stages)
    exported = shm("export", tmp_path, "availability")
    assert "T1," in exported.stdout and "T2," not in exported.stdout and "the rows of T2" in exported.stderr
    assert not (store.folder / "report" / f"{key_of('T2')}.html").exists() and len(store.read("availability", "T2"))
