"""What a note or a standing fault must not hide."""

from datetime import timedelta

import polars as pl

from shm_core.alarms.acknowledgements import alarms_with_notes, noted_alarms
from shm_core.alarms.alarm import Alarm
from shm_core.alarms.benign import explained, spell_table
from shm_core.report.summary import summarise
from shm_core.report.view import TurbineView
from shm_core.simulate.history import Shift
from shm_core.times import midnight
from tests.support import run_stages
from tests.tasks.test_alarms import ALL_STAGES, DAYS, acknowledge, drop, run
from tests.tracking_sites import before, conditions_of, day, write_fleet


def summary(context):
    return summarise(TurbineView(context.site, context.store, "T1"), alarms_with_notes(context.store, "T1"), [])


def test_a_closure_does_not_cover_frequencies_that_come_late(tmp_path):
    site = write_fleet(tmp_path, {"T1": (drop(-1, 28), drop(-4, 39))}, days=DAYS, baseline_days=24)
    whole = {name: pl.read_parquet(site / f"{name}.parquet") for name in ("modes0", "scada0", "weather")}
    for name, rows in whole.items():
        before(rows, 37 if name == "modes0" else 45).write_parquet(site / f"{name}.parquet")
    run(site, 44)
    assert acknowledge(site, "--kind", "frequency_shift", "--close", "normal").exit_code == 0
    for name, rows in whole.items():
        rows.write_parquet(site / f"{name}.parquet")
    still_open = [alarm for alarm, _ in noted_alarms(run(site).store) if alarm.cleared_at is None]
    assert any(alarm.size and alarm.size < -3 for alarm in still_open)


def test_an_acknowledged_drift_does_not_cover_a_later_step(tmp_path):
    drift = [Shift(day(number), {"SS2": -0.03, "SS1": -0.005}) for number in range(60, 430, 10)]
    limits = "[alarms]\nslow_drift_pct_per_year = 2.0"
    site = write_fleet(tmp_path, {"T1": [*drift, drop(-0.7, 445, -0.25)]}, days=590, baseline_days=60, more=limits)
    run(site, 440)
    assert acknowledge(site).exit_code == 0
    (card,) = summary(run(site, 458))["findings"]
    assert card["severity"] == "warning" and not card["is_acknowledged"]


def test_closing_a_gap_does_not_make_a_silent_turbine_watched(tmp_path):
    site = write_fleet(tmp_path, {"T1": ()}, days=DAYS, baseline_days=24)
    context = run(site)
    assert summary(context)["unwatched"] is None
    context.note_scheduled_night(conditions_of(DAYS)["time"][-1] + timedelta(days=60))
    context, _ = run_stages(site, stages=ALL_STAGES)
    assert acknowledge(site, "--kind", "data_gap", "--close", "false").exit_code == 0
    assert summary(context)["unwatched"] == f"no data has come since {day(DAYS - 1)}"


def test_a_standing_fault_explains_only_what_began_with_it():
    def at(number):
        return midnight(day(number))

    fault = Alarm("sensor_fault", "tide", at(30), "", cause="conditions", since=at(28), turbine="T1")
    alarms = [Alarm("novelty", "spectra", at(start + 3), "", since=at(start)) for start in (29, 200)]
    found = explained(alarms, spell_table([(fault, "a fault of the tide gauge")], at(400)))
    assert [alarm.severity for alarm in found] == ["notice", "warning"]
