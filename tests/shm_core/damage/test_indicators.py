from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from benchmarks.rigs.monopile import HEALTHY, Fault
from benchmarks.validation import indicators as rig
from shm_core.damage.indicators.days import Change, Series
from shm_core.damage.indicators.level import Level
from shm_core.damage.indicators.records import Records, condition_terms
from shm_core.damage.indicators.resonance import Resonance
from shm_core.damage.indicators.shapes import Shapes
from shm_core.site.damage import DamageSettings
from shm_core.store.schemas.damage import INDICATORS, VIBRATION

START = datetime(2025, 1, 1, tzinfo=UTC)


def times(count, hours=24):
    return pl.Series("time", [START + timedelta(hours=hours * number) for number in range(count)])


def verdicts(changes, std):
    rows = {"change": [[float(one)] for one in changes], "value": 0.0, "expected": 0.0, "std": std}
    frame = pl.DataFrame({"time": times(len(changes)), "last_record": times(len(changes)), "lasting_std": 0.01} | rows)
    return {(one.time - START).days: one for one in Series(frame).changes((1.0, 1.0), 3)}


def test_a_change_must_last_pass_its_limit_and_stand_out_of_the_noise():
    def found(changes, std):
        return [day for day, one in verdicts(changes, std).items() if isinstance(one, Change)]

    assert found([0, 0, 0, 9, 0, 0, 9, 9, 0, 0, 0], 0.1) == []
    assert found([0.9] * 30, 0.01) == []
    assert found([0, 0, 0, 2, 2, 2], 0.1) == [5]
    assert found([2] * 10, 1.4)[0] == 7  # 2 / (1.4 / sqrt(8)) is just over four


def test_a_change_that_dips_under_its_limit_is_not_normal_yet():
    days = verdicts([0] * 30 + [1.1] * 3 + [0.8] * 3 + [0] * 3, 0.05)
    assert [day for day, one in days.items() if day > 31 and not isinstance(one, Change)] == [37, 38]


def test_the_days_before_a_change_do_not_dilute_its_size():
    first = next(one for one in verdicts([0] * 10 + [2] * 12, 1.3).values() if isinstance(one, Change))
    assert (first.size, (first.since - START).days) == (pytest.approx(2), 10)


def test_halved_damping_in_a_history_of_modes_is_found_and_a_long_stop_is_not():
    conditions = rig.conditions_of(80, 0)
    stop = (pl.row_index() // 144).is_between(35, 50)
    conditions = conditions.with_columns(rotor_speed_rpm=pl.when(stop).then(0.2).otherwise("rotor_speed_rpm"))
    modes = rig.damping_of(conditions, 0, halved_from=60)
    without_scada = conditions.with_columns(pl.when(~stop).then(pl.exclude("time")))
    for known in (conditions, without_scada):
        (alarm,) = rig.alarms_of(known, modes)
        assert alarm.subject == "SS1" and alarm.size == pytest.approx(-50, abs=5)
        assert rig.delay([alarm], "damping", conditions, 60) <= 7


def test_a_drifting_zero_is_a_notice_and_louder_signals_are_a_warning():
    conditions, faults = rig.conditions_of(36, 1), {5: Fault(mid_zero_deg=0.3), 7: Fault(gain=2.6)}
    vibration = rig.vibration_of(conditions, 4, 1, lambda day: faults.get(day // 4, HEALTHY))
    alarms = rig.alarms_of(conditions, vibration=vibration, baseline_days=18)
    drift = min((one for one in alarms if one.kind == "inclination"), key=lambda one: one.raised_at)
    assert (drift.subject, drift.severity, drift.cause) == ("accelerometer at 62 m", "notice", "sensor")
    assert [one.size for one in alarms if one.kind == "vibration"] == pytest.approx([2.6, 2.6], rel=0.2)
    assert not any(one.cause in ("foundation", "joint") for one in alarms)


def test_an_askew_nacelle_sensor_gives_the_compass_direction_of_a_lean():
    conditions = rig.conditions_of(40, 2)
    lean = 0.3 * (pl.row_index() >= 144 * 32)
    parts = [
        conditions.select(
            "time",
            sensor=pl.lit(way),
            direction=pl.lit(way),
            elevation_m=105.0,
            tilt_deg=zero + share * pl.col("power_kw") / 8000 + lean * (pl.col("yaw_deg") + turn - 130).radians().cos(),
        )
        for way, turn, zero, share in (("FA", 180, 4.0, 0.2), ("SS", 90, -2.0, 0.03))
    ]
    (alarm,) = rig.alarms_of(conditions, vibration=VIBRATION.conform(pl.concat(parts)))
    assert alarm.size == pytest.approx(0.3, abs=0.04) and alarm.cause == "unclear"
    assert float(alarm.message.partition("towards ")[2].split()[0]) == pytest.approx(130, abs=10)


def records(modes=rig.NO_MODES, frequencies=rig.NO_FREQUENCIES, elevations_m=None, rpm=None):
    conditions = pl.DataFrame({"time": times(24 * 20, 1), "rotor_speed_rpm": rpm})
    empty = VIBRATION.frame()
    terms = condition_terms(conditions, rig.DESIGN)
    return Records(rig.DESIGN, terms, modes, frequencies, empty, empty, elevations_m or {})


@pytest.mark.parametrize("turned", [True, False])
def test_a_change_of_shape_is_found_also_where_the_yaw_is_unknown(turned):
    random, rows = np.random.default_rng(0), []
    heights = {f"{axis}{level}": 30.0 * level for level in (1, 2, 3) for axis in "xy"}
    for number, time in enumerate(times(24 * 20, 1)):
        angle, late = random.uniform(0, 7), number >= 24 * 15
        for mode, shape in (("first", [0.2 + 0.12 * late, 0.55, 1]), ("second", [0.7, 1, 0.3 + 0.1 * late])):
            entries = np.array(shape) if turned else np.outer(shape, [np.cos(angle), np.sin(angle)]).ravel()
            entries = (entries + random.normal(0, 0.01, len(entries))) * random.choice([-1, 1])
            names = list(heights)[:: 2 if turned else 1]
            rows.append((time, mode, "FA" * turned, None, entries.tolist(), names))
    modes = pl.DataFrame(rows, schema=rig.NO_MODES.schema, orient="row")
    model = Shapes.fit(records(modes.head(24 * 20), elevations_m=heights))
    alarms = list(model.alarms(model.days(records(modes, elevations_m=heights)), DamageSettings()))
    assert [((one.raised_at - START).days, one.cause) for one in alarms] == [(17, "structure")] * 2
    before, after = np.array([0.2, 0.55, 1]), np.array([0.32, 0.55, 1])
    angle = np.arccos(before @ after / np.linalg.norm(before) / np.linalg.norm(after))
    assert alarms[0].size == pytest.approx(100 * np.tan(angle), rel=0.05)


@pytest.mark.parametrize(
    ("healthy_hz", "hz", "rpm", "expected"),
    [
        (0.23, 0.23, 10.4, []),
        (0.35, 0.35, 10.4, [("notice", "lies within the range that 3P")]),
        (0.29, 0.305, 10.4, [("warning", "lies 7.6 % from the range that 3P")]),
        (0.2, 0.2, 11.5, [("action", "lies 4.3 % from the range that 1P")]),
    ],
)
def test_a_margin_that_the_design_lacks_is_a_notice_and_one_that_is_lost_a_warning(healthy_hz, hz, rpm, expected):
    days = {"time": times(9), "last_record": times(9), "mode": "M", "found": 50, "shift_std_pct": 0.1}
    seen = records(frequencies=pl.DataFrame(days | {"reference_hz": healthy_hz, "frequency_hz": hz}), rpm=rpm)
    model = Resonance.fit(seen)
    alarms = list(model.alarms(model.days(seen), DamageSettings()))
    assert len(alarms) == len(expected)
    assert all(
        one.severity == rank and words in one.message for one, (rank, words) in zip(alarms, expected, strict=True)
    )


def test_a_fixed_limit_of_vibration_needs_one_record_and_no_baseline():
    levels = [0.1, 0.4, 0.1, 0.1, 0.1, 0.6]
    rows = pl.DataFrame({"time": times(6), "last_record": times(6), "subject": "highest level", "value": levels})
    settings = DamageSettings(limits={"vibration_ms2": (0.3, 0.5)})
    alarms = Level({}).alarms(INDICATORS.conform(rows), settings)
    assert [(one.severity, one.raised_at.day, bool(one.cleared_at)) for one in alarms] == [
        ("warning", 2, True),
        ("action", 6, False),
    ]
