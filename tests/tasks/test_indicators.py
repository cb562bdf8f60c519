"""The daily indicators, from input files to alarms and the turbine's page."""

import polars as pl
import pytest

from benchmarks.rigs.monopile import HEALTHY, START, Fault, day_of, write_site
from benchmarks.validation.indicators import detector_stages
from shm_core.alarms.alarm import alarms_in
from shm_core.damage.predictors import load_indicators, load_signals
from shm_core.errors import SiteError
from shm_core.report.blocks import Chart, Grid, Text
from shm_core.report.sections.indicators import sections
from shm_core.report.view import TurbineView
from shm_core.simulate.history import Shift
from shm_core.site import load_site
from tests import tracking_sites
from tests.support import run_stages

STORY = {
    26: Fault(damping_pct=0.6),
    38: Fault(mass_pct=1),
    44: Fault(pitch_deg=2),
    50: Fault(lean_deg=0.3),
    54: Fault(mid_gain=1.3, rate_hz=20),
    58: HEALTHY,
}


def run(site, **asked):
    return run_stages(site, stages=detector_stages(), **asked)[0]


def raised(context, kind=None):
    alarms = alarms_in(context.store.read("alarms", stage="indicator_alarms"))
    return [alarm for alarm in alarms if kind in (None, alarm.kind)]


def day(alarm):
    return (alarm.raised_at.date() - START).days


@pytest.fixture(scope="module")
def monopile(tmp_path_factory):
    """One fault after another. The alarms of a night in the middle are kept, too."""
    folder = write_site(tmp_path_factory.mktemp("site"), {"T": STORY}, days=64, baseline_days=20, records_a_day=4)
    earlier = raised(run(folder, last_day=day_of(47)))
    return run(folder), earlier


def test_nothing_is_raised_before_the_first_fault_or_on_hindsight(monopile):
    context, earlier = monopile
    assert min(map(day, raised(context))) > 26
    told = [(one.kind, one.subject, one.raised_at, one.message) for one in raised(context) if day(one) <= 47]
    assert told == [(one.kind, one.subject, one.raised_at, one.message) for one in earlier]


def test_halved_damping_is_found_within_14_days(monopile):
    alarm = next(alarm for alarm in raised(monopile[0], "damping") if alarm.subject.startswith("SS"))
    assert 26 < day(alarm) < 38 and (alarm.severity, alarm.cause) == ("warning", "damper")
    assert alarm.size == pytest.approx(-50, abs=15)


def test_an_unbalanced_mass_and_a_pitch_error_are_told_apart(monopile):
    mass, pitch = (next(one for one in raised(monopile[0], "imbalance") if one.subject == way) for way in ("SS", "FA"))
    assert 38 < day(mass) < 44 and (mass.severity, mass.cause) == ("warning", "mass at the rotor")
    assert 44 < day(pitch) < 50 and pitch.cause == "blade pitch"


def test_a_leaning_tower_has_its_size_and_direction_and_clears(monopile):
    (alarm,) = (one for one in raised(monopile[0], "inclination") if one.rank)
    assert (day(alarm), alarm.subject, alarm.severity, alarm.cause) == (52, "tower", "action", "foundation")
    assert alarm.size == pytest.approx(0.3, abs=0.02) and alarm.cleared_at
    assert float(alarm.message.partition("towards ")[2].split()[0]) == pytest.approx(90, abs=5)


def test_a_wrong_gain_is_no_change_of_shape_whatever_the_rate(monopile):
    alarms = raised(monopile[0], "mode_shape")
    assert alarms and {(one.severity, one.cause) for one in alarms} == {("notice", "sensor")}
    assert all("62m" in alarm.message and day(alarm) >= 55 for alarm in alarms)


def test_the_page_shows_each_indicator_and_states_the_bias_of_fore_aft_damping(monopile):
    (section,) = sections(TurbineView(monopile[0].site, monopile[0].store, "T"))
    (grid,), charts, texts = ([one for one in section.blocks if isinstance(one, kind)] for kind in (Grid, Chart, Text))
    assert {row[0] for row in grid.rows} == {chart.figure["title"] for chart in charts} and len(charts) == 6
    assert "too low" in texts[0].words and not any("AC-coupled" in text.words for text in texts)


def test_the_stored_models_predict(monopile):
    models = monopile[0].store.models
    model = load_indicators(models.champion(("indicators", "T")).folder)
    assert model.predict(model.example())["SS2 damping_pct"][1] == pytest.approx(1.2, rel=0.25)
    signals = load_signals(models.champion(("signal_baseline", "T")).folder)
    assert signals.predict(signals.example()).null_count().sum_horizontal().item() == 0


def test_a_mode_that_slides_towards_1p_is_raised_once_its_margin_is_under_a_tenth(tmp_path):
    start, rated_hz = tracking_sites.day(22), 10.4 / 60
    slide = Shift(start, {"SS1": 100 * (1.04 * rated_hz / 0.226 - 1)}, ramp_days=30)
    context = run(tracking_sites.write_fleet(tmp_path, {"T": [slide]}, 58))
    first, *_, last = raised(context, "resonance")
    crossed = 30 * (1.1 * rated_hz / 0.226 - 1) / (slide.pct["SS1"] / 100)
    assert 0 <= (first.raised_at.date() - start).days - int(crossed) <= 3
    assert (first.subject, first.severity, last.severity) == ("SS1", "warning", "action") and "1P" in first.message


def test_an_inclinometer_in_a_table_is_watched_and_missed_when_it_stops(tmp_path):
    rows = tracking_sites.conditions_of(30).select("time", "wind_speed_ms", "power_kw")
    days = pl.row_index() // 144
    tilt = pl.when(days < 24).then(0.4 + 1e-4 * pl.col("wind_speed_ms") + 0.12 * (days >= 15))
    rows.with_columns(tilt=tilt).write_parquet(tmp_path / "T.parquet")
    (tmp_path / "site.toml").write_text(
        f'name = "s"\nbaseline = {tracking_sites.baseline(0, 9)}\n[turbines.T]\n'
        '[[sources]]\nkind = "scada"\npath = "{turbine}.parquet"\n'
        'channels.wind_speed_ms = { quantity = "wind_speed", unit = "m/s" }\n'
        'channels.tilt = { quantity = "inclination", unit = "deg", elevation_m = 18.5, heading_deg = 270 }\n'
    )
    lean, blind = raised(run(tmp_path))
    assert (lean.kind, lean.cause, lean.raised_at.date()) == ("inclination", "unclear", tracking_sites.day(17))
    assert "inclinometer at 18.5 m has tilted by 0.12 degrees towards 270" in lean.message
    assert (blind.kind, blind.subject, blind.since.date()) == ("unwatched", "the inclination", tracking_sites.day(24))

    site = tmp_path / "site.toml"
    wind, tilted = site.read_text().split("channels.tilt")
    retired = f'[[sources]]\nkind = "scada"\npath = "{{turbine}}.parquet"\nvalid_to = {tracking_sites.day(23)}\n'
    site.write_text(f"{wind}{retired}channels.tilt{tilted}")
    assert [(one.kind, one.cleared_at.date()) for one in raised(run(tmp_path))] == [
        ("inclination", tracking_sites.day(24))
    ]


@pytest.mark.parametrize(
    "line", ["imbalance_ratio = [0.5, 3]", "resonance_margin_pct = [5, 10]", "damping_loss_pct = [30, 100]"]
)
def test_limits_that_make_no_sense_are_refused_by_name(tmp_path, line):
    (tmp_path / "site.toml").write_text(f'name = "s"\n[turbines.T]\n[damage.limits]\n{line}\n')
    with pytest.raises(SiteError, match=line.split()[0]):
        load_site(tmp_path)
