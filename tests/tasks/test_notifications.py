"""One event is told once, also when a new model moves its times."""

from datetime import UTC, datetime, timedelta

from shm_core.alarms.alarm import Alarm
from shm_core.alarms.seen import Seen, unheard
from tasks.engine.secrets import redact


def day(number):
    return None if number is None else datetime(2024, 1, 1, tzinfo=UTC) + timedelta(days=number)


def alarm(raised, cleared=None, subject="SS2", **more):
    return Alarm(
        "frequency_shift", subject, day(raised), "", cleared_at=day(cleared), turbine="T", **{"size": -1} | more
    )


def test_an_alarm_whose_times_moved_is_the_same_event_and_a_later_or_worse_one_is_not():
    told = [Seen.of(alarm(10), latest=day(20))]
    for same in (alarm(10), alarm(10, 25), alarm(8), alarm(12, 30), alarm(11, subject="FA2, SS2", size=-1.3)):
        assert unheard([same], told) == []
    for news in (alarm(26), alarm(1, 5), alarm(10, subject="FA1"), alarm(12, size=-1.6), alarm(10, severity="action")):
        assert unheard([news], told) == [news]


def test_what_the_first_release_told_covers_no_escalation():
    rows = [alarm(11), alarm(14, size=-5, escalation=1)]
    assert unheard(rows, [Seen("T", "frequency_shift", "SS2", day(13), day(20))]) == rows[1:]


def test_secrets_are_struck_from_messages(monkeypatch):
    monkeypatch.setenv("MEETNET_PASSWORD", "hunter22")
    monkeypatch.setenv("SOME_TOKEN_ENABLED", "true")
    message = "hunter22 at postgresql://shm:p@ss@db:5432/mlflow is true"
    assert redact(message) == "*** at postgresql://***@db:5432/mlflow is true"
