"""One event is told once, also when a new model moves its times."""

from datetime import UTC, datetime, timedelta

from shm_core.store.acknowledgements import event_of, is_same_event
from tasks.engine.secrets import redact


def day(number):
    return None if number is None else datetime(2024, 1, 1, tzinfo=UTC) + timedelta(days=number)


def alarm(raised, cleared=None, subject="SS2"):
    return {
        "turbine": "T",
        "kind": "frequency_shift",
        "subject": subject,
        "raised_at": day(raised),
        "cleared_at": day(cleared),
    }


def test_an_alarm_whose_times_moved_is_the_same_event_and_a_later_one_is_not():
    told = event_of(alarm(10), latest=day(20))
    assert all(is_same_event(one, told) for one in (alarm(10), alarm(10, 25), alarm(8), alarm(12, 30)))
    assert not any(is_same_event(one, told) for one in (alarm(26), alarm(1, 5), alarm(10, subject="FA1")))


def test_secrets_are_struck_from_messages(monkeypatch):
    monkeypatch.setenv("MEETNET_PASSWORD", "hunter22")
    monkeypatch.setenv("SOME_TOKEN_ENABLED", "true")
    message = "hunter22 at postgresql://shm:p@ss@db:5432/mlflow is true"
    assert redact(message) == "*** at postgresql://***@db:5432/mlflow is true"
