"""Life through its stages, from moment series whose damage is known by counting them uncut."""

from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from shm_core.fatigue import BUILT_IN_CURVES, count_cycles, miner_damage
from shm_core.fatigue.damage import Detail
from shm_core.fatigue.rows import hot_spot_rows
from shm_core.fatigue.sectors import nacelle_headings
from shm_core.store.schemas.fatigue import FATIGUE, SECTOR_DAMAGE
from shm_core.store.table import all_tables
from tasks import life
from tasks.engine.stage import Result, Stage
from tests.support import run_stages

CURVE = BUILT_IN_CURVES["DNV-2016-D-air"]
DETAIL = Detail(CURVE, section_modulus_m3=1e-3, thickness_m=0.02)  # one kNm gives one MPa
START = datetime(2024, 1, 30, tzinfo=UTC)
HOUR = timedelta(hours=1)
SITE = """
name = "life"
record_minutes = 60
[turbine_types.x.hot_spots]
weld = {{ elevation_m = 0, sn_curve = "DNV-2016-D-air" }}
[turbines]
T = {{ type = "x"{more} }}
"""


class Given(Stage):
    name = title = "given"

    def __init__(self, tables):
        self.tables = tables
        self.writes = tuple(all_tables()[name] for name in tables)

    def plan(self, context, turbine):
        return {"all": [len(table) for table in self.tables.values()]}

    def run(self, context, turbine, period, inputs):
        return Result(self.tables)


def sensed(series, yaws, source="virtual"):
    """Tables from an FA series for each hour; None is an hour without one."""
    fatigue, sectors = [], []
    for hour, (moment, yaw) in enumerate(zip(series, yaws, strict=True)):
        if moment is not None:
            labels = {"time": START + hour * HOUR, "location": "weld", "source": source}
            moments = {"FA": moment, "SS": np.zeros_like(moment)}
            headings = None if yaw is None else nacelle_headings(yaw)
            rows, sector = hot_spot_rows(moments, len(moment) / 3600, DETAIL, [3, 4], headings_deg=headings, **labels)
            fatigue += rows
            sectors.append(sector)
    return {"fatigue": FATIGUE.frame(fatigue), "sector_damage": SECTOR_DAMAGE.frame(sectors)}


def conditions(winds, yaw=0.0):
    times = [START + hour * HOUR for hour in range(len(winds))]
    return pl.DataFrame({"time": times, "wind_speed_ms": winds, "yaw_deg": yaw, "load_range": "partial_load"})


def modelled(damages, **more):
    rows = [
        {"time": START + hour * HOUR, "location": "weld", "source": "scada", "direction": direction, "m": m}
        | {"del": 1.0, "del_low": 0.9, "del_high": 1.1, "damage": damage * share, **more}
        for hour, damage in enumerate(damages)
        for direction, share in (("FA", 1), ("SS", 0))
        for m in (3, 4, 5)
    ]
    return FATIGUE.frame(rows)


def run(folder, tables, more=""):
    folder.mkdir(exist_ok=True)
    (folder / "site.toml").write_text(SITE.format(more=more))
    context, _ = run_stages(folder, stages=[Given(tables), *life.STEP.stages])
    return context.store.read("life").row(0, named=True), context.store


def sine(amplitude):
    return amplitude * np.sin(np.linspace(0, 20 * np.pi, 41))


def test_damage_equals_that_of_the_uncut_signal_also_across_a_months_end(tmp_path):
    noise = np.random.default_rng(1).normal(size=(96, 50))
    moments = 5 * noise + 60 * np.sin(np.arange(noise.size) / 700).reshape(noise.shape)
    row, store = run(tmp_path, sensed(moments, [30.0] * 96))
    assert row["damage"] == pytest.approx(miner_damage(count_cycles(moments.ravel()), CURVE), rel=1e-5)
    assert row["damage_slow"] > row["damage_virtual"] > 0
    assert row["damage_slow"] + row["damage_virtual"] == pytest.approx(row["damage"])
    assert (row["sector_deg"], row["covered_share"]) == (30, 1)
    assert store.read("life_history")["damage"].is_sorted()


def test_a_step_across_a_gap_is_no_cycle(tmp_path):
    row, _ = run(tmp_path, sensed([sine(10), None, sine(10) + 300], [0.0] * 3))
    assert row["damage_slow"] == 0
    assert row["damage"] == pytest.approx(1.5 * row["damage_virtual"])


def test_a_turning_nacelle_spreads_the_damage_and_unknown_yaw_does_not(tmp_path):
    series = [sine(10), None] * 7 + [sine(10)]
    fixed, turning, unknown = (
        run(tmp_path / name, sensed(series, yaws))[0]
        for name, yaws in (("a", [0.0] * 15), ("b", [0.0] * 8 + [90.0] * 7), ("c", [None] * 15))
    )
    assert turning["damage"] == pytest.approx(fixed["damage"] / 2)
    assert unknown["damage"] == pytest.approx(fixed["damage"])
    assert unknown["sector_deg"] is None
    assert "Yaw is unknown" in unknown["note"]


def test_gaps_are_filled_by_wind_and_not_by_the_average(tmp_path):
    winds = [5.0] * 50 + [15.0] * 50
    truth = [1e-7] * 50 + [1e-5] * 50
    row, _ = run(tmp_path, {"fatigue": modelled(truth[:55]), "conditions": conditions(winds)})
    assert row["damage"] == pytest.approx(sum(truth))
    assert row["damage_filled"] == pytest.approx(45e-5)
    assert row["covered_share"] == row["scada_share"] == pytest.approx(0.55)
    assert row["damage_per_year"] == pytest.approx(np.mean(truth) * 8766)
    assert row["years_left_low"] < row["years_left"] < row["years_left_high"]
    assert "indicative" in row["note"]


def test_each_record_counts_once_from_its_best_source_and_flagged_rows_not_at_all(tmp_path):
    tables = sensed([sine(10), None, None, None], [0.0] * 4)
    own = tables["fatigue"].filter(m=3, direction="FA")["damage"].item()
    flagged = modelled([0, 0, 0, 1.0], flag="unfamiliar").filter(pl.col("damage") > 0)
    tables["fatigue"] = pl.concat([tables["fatigue"], modelled([5e-6] * 3), flagged])
    row, _ = run(tmp_path, tables | {"conditions": conditions([8.0] * 4)})
    assert (row["damage_virtual"], row["damage_scada"]) == pytest.approx((own, 1e-5))
    assert (row["virtual_share"], row["scada_share"], row["covered_share"]) == pytest.approx((0.25, 0.5, 0.75))


def test_earlier_years_are_filled_and_the_alarm_does_not_look_ahead(tmp_path):
    hours, rate = 24 * 130, 1 / (10 * 8766)  # a life of ten years
    more = ", commissioned = 2016-03-10"
    rows = {}
    for name, length in (("whole", hours), ("part", 24 * 70)):
        tables = {"fatigue": modelled([rate] * length), "conditions": conditions([9.0] * length)}
        rows[name] = run(tmp_path / name, tables, more)
    row, store = rows["whole"]
    years = (row["time"] - row["since"]).days / 365.25
    assert row["life_used"] == pytest.approx(years / 10, rel=1e-3)
    assert row["years_left"] == pytest.approx(10 - years, rel=1e-2)
    assert row["design_years_left"] == pytest.approx(25 - years, rel=1e-3)
    assert store.read("alarms")["raised_at"].to_list() == [datetime(2024, 4, 1, tzinfo=UTC)]
    assert store.read("alarms").equals(rows["part"][1].read("alarms"))


def test_a_commissioning_day_after_the_first_record_is_doubted(tmp_path):
    row, _ = run(tmp_path, sensed([sine(50)] * 3, [0.0] * 3), ", commissioned = 2028-06-01")
    assert "Check `commissioned`" in row["note"]
