from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from shm_core.alarms.alarm import Alarm, Limits, alarm_table, alarms_in
from shm_core.alarms.benign import explained
from shm_core.alarms.life_cycle import Normal, life_cycle
from shm_core.alarms.unwatched import unwatched
from shm_core.store.schemas.alarms import ALARMS, BENIGN_SPELLS

START = datetime(2025, 1, 1, tzinfo=UTC)


def at(day):
    return START + timedelta(days=day)


def readings(*sizes):
    return [
        Alarm("damping", "SS1", at(day), "", Limits(1, 4).severity(size), size=size) if size else Normal(at(day))
        for day, size in enumerate(sizes)
    ]


def days(alarms):
    return [((one.raised_at - START).days, one.cleared_at and (one.cleared_at - START).days) for one in alarms]


@pytest.mark.parametrize(
    ("sizes", "options", "expected"),
    [
        ((0, -1, -1.4, -1.2), {}, [(1, None)]),
        ((-1, -1.5, -2.2, -2.3), {}, [(0, None), (1, None), (3, None)]),
        ((-3.5, -4, -3.9, -4.1), {}, [(0, None), (1, None)]),
        ((1, 1, -1), {}, [(0, 2), (2, None)]),
        ((-1, -2, 0, -1), {}, [(0, 2), (1, 2), (3, None)]),
        ((-1, -1.6, -2.1), {"margin": 1}, [(0, None), (2, None)]),
        ((-1, 0, -1, -1, -9, -1, 0, -1, 0, 0), {"raise_after": 2, "clear_after": 2}, [(3, 9)]),
    ],
)
def test_growth_by_half_a_limit_or_the_other_sign_raises_anew(sizes, options, expected):
    assert days(life_cycle(readings(*sizes), **options)) == expected


def test_rows_come_back_as_they_were_and_those_of_the_first_release_are_warnings():
    alarms = life_cycle(readings(-0.5, -1, -5))
    assert [(one.severity, one.escalation) for one in alarms] == [("notice", 0), ("warning", 1), ("action", 2)]
    assert alarms_in(alarm_table(alarms)) == alarms
    (old,) = alarms_in(ALARMS.frame([{"kind": "sensor_fault", "subject": "top", "raised_at": START}]))
    assert (old.severity, old.cause) == ("warning", "sensor")


def test_blindness_is_a_notice_on_the_second_day_and_a_warning_after_a_week():
    dates = [at(day).date() for day in range(30)]
    seen = [*dates[:3], *dates[4:10], *dates[20:25]]
    alarms = unwatched("SS2", seen, dates[0], dates[-1], reasons=dict.fromkeys(dates[10:20], "of fog"))
    assert days(alarms) == [(11, 20), (16, 20), (26, None)]
    assert [one.severity for one in alarms] == ["notice", "warning", "notice"]
    assert "since 2025-01-11, because of fog" in alarms[0].message


def test_ice_explains_an_alarm_only_until_that_outlasts_it():
    spell = {"since": at(9), "raised_at": at(10), "cleared_at": at(14), "until": at(40)}
    spells = BENIGN_SPELLS.frame([spell | {"cause": "mass at the rotor", "explanation": "ice"}])
    novel = Alarm("novelty", "frequencies", at(12), "", since=at(9))
    assert [one.severity for one in explained([replace(novel, cleared_at=at(17))], spells)] == ["notice"]
    assert [(one.severity, one.raised_at) for one in explained([novel], spells)][1] == ("warning", at(21))
    assert explained([earlier := replace(novel, since=at(0))], spells) == [earlier]
