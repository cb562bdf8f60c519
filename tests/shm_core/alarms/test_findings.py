from datetime import UTC, datetime, timedelta

import pytest

from shm_core.alarms.alarm import alarms_in
from shm_core.alarms.findings import group_alarms
from shm_core.damage.fault_isolation import SEVERAL, UNCLEAR
from shm_core.site import Site
from shm_core.store.schemas.alarms import ALARMS

START = datetime(2025, 1, 1, tzinfo=UTC)
CHANNEL = {"quantity": "acceleration", "unit": "g", "elevation_m": 20, "direction": "FA"}


def alarm(kind, subject, day, cleared=None, turbine="A", **more):
    times = {"raised_at": START + timedelta(day), "cleared_at": cleared and START + timedelta(cleared)}
    return {"turbine": turbine, "kind": kind, "subject": subject, "message": "", **times, **more}


def findings(*alarms):
    channels = {name: CHANNEL | {"elevation_m": 20 * n} for n, name in enumerate(("mid_x", "mid_y", "top"))}
    sources = [{"kind": "signals", "path": "{turbine}/*.csv", "channels": channels}]
    site = Site.model_validate({"name": "s", "turbines": {"A": {}, "B": {}}, "sources": sources})
    return group_alarms(alarms_in(ALARMS.frame(alarms)), site)


SHIFT = alarm("frequency_shift", "SS2", 10, shift_pct=-1.24, cause="foundation")
FAULT = alarm("sensor_fault", "mid_x", 10)


def test_every_detector_s_alarm_about_one_event_is_one_finding():
    (found,) = findings(
        alarm("novelty", "frequencies", 8, cleared=30, since=START + timedelta(5)),
        SHIFT,
        alarm("mode_lost", "FA2", 11),
        alarm("deviating_cells", "SS2", 12, shift_pct=-1.1),
        alarm("novelty", SEVERAL, 14),
        alarm("deviating_cells", "top", 40),
    )
    assert (found.topic, found.title) == ("structure", "Structural change: lower natural frequencies")
    assert (found.since, found.cleared_at, len(found.evidence)) == (START + timedelta(5), None, 6)
    assert "scour" in found.check_next


@pytest.mark.parametrize(
    ("alarms", "expected"),
    [
        ([], []),
        (
            [FAULT, alarm("deviating_cells", "mid_x, mid_y", 8), alarm("novelty", UNCLEAR, 12)],
            [("sensor", 3)],
        ),
        ([FAULT, alarm("mode_lost", "FA2", 13)], [("sensor", 2)]),
        ([FAULT, alarm("mode_lost", "FA2", 100)], [("unclear", 1), ("sensor", 1)]),
        ([FAULT, SHIFT], [("structure", 1), ("sensor", 1)]),
        ([FAULT, alarm("novelty", SEVERAL, 12)], [("unclear", 1), ("sensor", 1)]),
        ([alarm("novelty", "top", 3), alarm("deviating_cells", "top", 4)], [("sensor", 2)]),
        ([alarm("novelty", "top", -50), SHIFT], [("structure", 1), ("sensor", 1)]),
        ([SHIFT | {"farm_wide": True}, alarm("novelty", "frequencies", 9)], [("farm_wide", 2)]),
        ([SHIFT, alarm("novelty", "frequencies", -60, cleared=-50)], [("structure", 1)] * 2),
        ([SHIFT, SHIFT | {"turbine": "B"}], [("structure", 1)] * 2),
        ([FAULT, alarm("imbalance", "SS", 9, severity="notice")], [("sensor", 1), ("rotor", 1)]),
        ([alarm("novelty", "frequencies", 9, severity="notice", cause="unclear")], [("unclear", 1)]),
        ([alarm("data_gap", "scada", 1), alarm("fatigue", "mudline", 2)], [("fatigue", 1), ("data", 1)]),
    ],
)
def test_causes_are_told_apart_and_no_alarm_is_lost(alarms, expected):
    assert [(found.topic, len(found.evidence)) for found in findings(*alarms)] == expected
