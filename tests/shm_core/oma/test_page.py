"""The section of a turbine's page, from a store that the pipeline filled."""

from datetime import UTC, datetime, timedelta

import polars as pl
import pytest

from benchmarks.oscillators import TOWER, ambient_record, rotor_lines
from shm_core.report.blocks import Chart, Grid, Text
from shm_core.report.sections.modes import sections
from shm_core.report.view import TurbineView
from tests.support import run_stages

SITE = """
name = "page"
[turbines]
T1 = {}
T2 = {}
[[sources]]
kind = "signals"
turbine = "T1"
path = "*.parquet"
[sources.channels]
top = { quantity = "acceleration", unit = "m/s2", elevation_m = 90, direction = "SS" }
"""


def test_the_last_record_in_detail_and_all_against_time(tmp_path):
    start = datetime(2024, 3, 1, tzinfo=UTC)
    top = ambient_record(TOWER[:1], 0, duration_s=1200)[:, 2] + rotor_lines(12, {3: 1}, 0, duration_s=1200)
    time = pl.datetime_range(start, start + timedelta(minutes=20), "100ms", closed="left", eager=True)
    pl.DataFrame({"time": time, "top": 0.05 * top}).write_parquet(tmp_path / "top.parquet")
    (tmp_path / "site.toml").write_text(SITE)
    context, _ = run_stages(tmp_path, until="signals")

    (section,) = sections(TurbineView(context.site, context.store, "T1"))
    titles = [block.figure["title"] for block in section.blocks if isinstance(block, Chart)]
    assert titles == [
        "Spectra",
        "Stabilisation diagram, LSCF",
        "Stabilisation diagram, SSI-COV",
        "Peaks against time",
    ]
    (grid,) = (block for block in section.blocks if isinstance(block, Grid))
    assert [row[0] for row in grid.rows] == pytest.approx([0.3, 0.3], rel=0.015)
    words = " ".join(block.words for block in section.blocks if isinstance(block, Text))
    assert "2024-03-01 00:10" in words and "a tone at 0.6 Hz" in words
    assert sections(TurbineView(context.site, context.store, "T2")) == []
