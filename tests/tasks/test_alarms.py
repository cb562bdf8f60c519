"""Alarms from files to the fleet page, on a turbine whose models are trained once."""

import shutil
from datetime import timedelta

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from typer.testing import CliRunner

from benchmarks import troubles
from flows.cli import application
from shm_core.alarms.acknowledgements import alarms_with_notes, noted_alarms
from shm_core.alarms.alarm import alarms_in
from shm_core.alarms.seen import Seen, unheard
from shm_core.report.fleet import fleet_page
from shm_core.report.summary import summarise
from shm_core.report.view import TurbineView
from shm_core.simulate.history import Shift, simulate_modes
from tasks import quality
from tests.support import run_stages
from tests.table_sites import INTAKE
from tests.tracking_sites import SIDE_TO_SIDE, STAGES, WATCH, conditions_of, day, write_fleet

DAYS = 60
ALL_STAGES = (*INTAKE, *quality.STEP.stages, *STAGES[len(INTAKE) + len(WATCH) :])


def drop(pct, start, first=None, end=None):
    return Shift(day(start), {"SS2": pct, "SS1": pct / 3 if first is None else first}, end=end and day(end))


def run(site, last=DAYS - 1):
    return run_stages(site, stages=ALL_STAGES, last_day=day(last))[0]


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    site = write_fleet(tmp_path_factory.mktemp("alarms"), {"T1": ()}, days=DAYS, baseline_days=24)
    wind = 'wind_speed_ms = { quantity = "wind_speed", unit = "m/s" }\n"pitch_deg" ='
    (site / "site.toml").write_text((site / "site.toml").read_text().replace('"pitch_deg" =', wind))
    run(site, 26)
    return site


@pytest.fixture
def site(trained, tmp_path):
    return shutil.copytree(trained, tmp_path / "site")


def plant(site, *shifts, **changes):
    simulate_modes(conditions_of(DAYS), 0, SIDE_TO_SIDE, shifts).drop("true_origin").write_parquet(
        site / "modes0.parquet"
    )
    for name, change in changes.items():
        change(pl.read_parquet(site / f"{name}.parquet")).write_parquet(site / f"{name}.parquet")


def raised(context):
    return alarms_in(context.store.read("alarms"))


def page(context):
    view = TurbineView(context.site, context.store, "T1")
    return fleet_page(context.site, {"T1": summarise(view, alarms_with_notes(context.store, "T1"), [])}, [])


def acknowledge(site, *options):
    return CliRunner().invoke(application(), ["acknowledge", str(site), "--turbine", "T1", "--note", "Seen", *options])


def test_an_acknowledgement_covers_only_what_was_seen(site):
    plant(site, drop(-1, 30), drop(-4, 42))
    told = [Seen.of(one) for one in raised(run(site, 38))]
    assert acknowledge(site, "--author", "Duty engineer").exit_code == 0
    shown = page(run(site, 41))
    assert "Every open finding is acknowledged" in shown and ", Duty engineer)" in shown
    context = run(site, 47)
    (first, notes), *later = noted_alarms(context.store)
    assert first.shift_pct == pytest.approx(-1, rel=0.2) and [note.author for note in notes] == ["Duty engineer"]
    assert later[0][0].raised_at.date() <= day(45) and later[-1][0].severity == "action" and not later[-1][1]
    assert unheard(raised(context), told) == [alarm for alarm, _ in later]
    assert "1 of 1 turbine needs attention" in page(context) and "raised anew on" in page(context)


@pytest.mark.parametrize(("close", "next_pct"), [("normal", -1.5), ("false", -3.5)])
def test_a_closed_alarm_ends_and_a_further_fall_is_a_new_one(site, close, next_pct):
    plant(site, drop(-2, 28), drop(-1.5, 50))
    run(site, 38)
    assert acknowledge(site, "--close", close).exit_code == 0
    shown = page(run(site, 45))
    assert "No open alarm" in shown and "was closed as" in shown
    (new,) = (alarm for alarm, _ in noted_alarms(run(site).store) if alarm.cleared_at is None)
    assert new.raised_at.date() >= day(50) and new.shift_pct == pytest.approx(next_pct, rel=0.2)


def test_a_damaged_note_is_named_and_stops_nothing(site):
    plant(site, drop(-2, 28))
    context = run(site, 33)
    acknowledge(site)
    (path,) = (context.store.folder / "acknowledgements").rglob("*.json")
    path.write_text("{")
    assert path.name in page(context) and "needs attention" in page(context)


def test_a_lost_gauge_is_named_and_hides_no_drop(site):
    plant(site, drop(-3, 35, -0.3), weather=lambda rows: troubles.lost_gauge(rows, day(30), 30))
    gauge, warning = raised(run(site))[:2]
    assert (gauge.kind, gauge.subject, gauge.severity) == ("data_gap", "tide gauge", "notice")
    assert warning.severity == "warning" and day(35) <= warning.raised_at.date() < day(40)


def test_without_scada_the_hidden_mode_is_unwatched_from_the_second_day(site):
    plant(site, drop(-3, 35), scada0=lambda rows: troubles.lost_scada(rows, day(30), 21))
    context = run(site, 45)
    blind = next(one for one in raised(context) if one.kind == "unwatched")
    assert (blind.subject, blind.raised_at.date()) == ("SS2", day(31)) and "only in part" in page(context)


@pytest.mark.parametrize(
    ("trouble", "subject"), [(troubles.wrong_datum, "tide gauge"), (troubles.late_clock, "weather clock")]
)
def test_a_wrong_datum_or_clock_is_a_notice_that_names_it(site, trouble, subject):
    plant(site, weather=lambda rows: trouble(rows, day(33), 99))
    context = run(site)
    assert {(one.severity, one.cause) for one in raised(context)} == {("notice", "conditions")}
    assert subject in page(context) and "seabed" not in page(context)


def test_a_mode_that_the_baseline_does_not_show_is_unwatched(site):
    (site / "site.toml").write_text((site / "site.toml").read_text().replace("[1.01, 1.19]", "[3.0, 3.5]"))
    (alarm,) = raised(run(site, 26))
    assert (alarm.kind, alarm.subject, alarm.cause) == ("unwatched", "SS2", "baseline")


def test_ice_is_a_notice_of_mass_at_the_rotor(site):
    plant(site, drop(-0.04, 33, -0.9, end=36), scada0=lambda rows: troubles.iced_power(rows, day(33), 3))
    store = run(site).store
    (alarm,) = alarms_in(store.read("alarms"))
    assert (alarm.severity, alarm.cause) == ("notice", "mass at the rotor") and alarm.cleared_at
    assert store.read("benign_spells")["explanation"].to_list() == ["ice on the rotor"]


def test_night_by_night_gives_the_alarms_of_one_run_amid_faults(site, tmp_path):
    def weather(rows):
        return troubles.lost_gauge(troubles.late_clock(rows, day(28), 4), day(35), 4)

    plant(site, drop(-1, 30), drop(-4, 36), weather=weather)
    whole = run(shutil.copytree(site, tmp_path / "whole"), 41).store.read("alarms")
    assert whole["kind"].n_unique() >= 3
    for night in range(27, 42):
        alarms = run(site, night).store.read("alarms")
        due = whole.filter(pl.col("raised_at").dt.date() <= day(night))
        assert_frame_equal(alarms.drop("cleared_at", "message"), due.drop("cleared_at", "message"))
    assert_frame_equal(alarms, whole)


def test_a_stopped_feed_heads_the_page_and_a_retired_one_ends_its_alarms(site):
    context = run(site)
    context.note_scheduled_night(conditions_of(DAYS)["time"][-1] + timedelta(days=9))
    context, _ = run_stages(site, stages=ALL_STAGES)
    assert f"No data has come since {day(DAYS - 1)}" in page(context) and "0 of 1 are watched" in page(context)
    text = (site / "site.toml").read_text()
    (site / "site.toml").write_text(text.replace("[[sources]]", f"[[sources]]\nvalid_to = {day(DAYS + 2)}"))
    context, _ = run_stages(site, stages=ALL_STAGES)
    assert all(one.cleared_at for one in raised(context)) and "monitoring ended on" in page(context)


def test_the_measured_bridge_warns_of_its_damage_and_not_before(reference_data, tmp_path):
    store = run_stages(reference_data / "bridge-z24", tmp_path, stages=STAGES)[0].store
    damaged = pl.col("time").dt.date().is_between(pl.date(1998, 8, 10), pl.date(1998, 8, 18))
    for baseline in ("eight_months", "no_temperature", "one_winter"):
        first = next(one for one in alarms_in(store.read("alarms", baseline)) if one.rank)
        assert "1998-08-07" <= f"{first.raised_at:%F}" <= "1998-08-12" and first.shift_pct == pytest.approx(-5, abs=1)
        days = store.read("daily_residuals", baseline).filter(damaged)
        assert days["shift_pct"].max() < 0 and days["shift_pct"].null_count() <= 2
