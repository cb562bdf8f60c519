from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shm_core.alarms.alarm import Alarm
from shm_core.damage.fault_isolation import SEVERAL, UNCLEAR, Layout, culprit
from shm_core.damage.persistence import Evidence, lasting, spells
from shm_core.damage.verdicts import DetectorDays
from shm_core.signals import Sensor
from shm_core.site.sources import Channel

START = datetime(2025, 1, 1, tzinfo=UTC)


def layout(*names):
    return Layout.of([Sensor.of(name, np.empty(0), 1.0, Channel(quantity="acceleration")) for name in names])


THREE = layout("top_x", "top_y", "mid_x", "mid_y", "lowX", "lowY")


def alarms(days):
    """A letter a day: quiet, doubtful, one channel, the whole structure, or that three times as far."""
    kinds = {".": (2, {}), "?": (40, {}), "s": (95, {"mid_x": 93, "mid_x, mid_y": 94}), "X": (95, {})}
    kinds["!"] = kinds["X"]
    evidence = [
        Evidence(
            START + timedelta(day),
            START + timedelta(day),
            100,
            kinds[letter][0],
            {},
            kinds[letter][1],
            2 + 4 * (letter == "!"),
        )
        for day, letter in enumerate(days)
    ]
    found = lasting(
        evidence,
        limit=0.5,
        persistence=3,
        subject_of=lambda e: culprit(THREE, e.explained, e.deviating),
        worded=lambda subject, e: Alarm("novelty", subject, e.last, "", size=e.size),
    )
    found.sort(key=lambda alarm: alarm.raised_at)
    return [(e.subject, (e.raised_at - START).days, e.cleared_at and (e.cleared_at - START).days) for e in found]


@pytest.mark.parametrize(
    ("days", "expected"),
    [
        ("XX.XX.XX", []),
        ("..XXX???.X...", [(SEVERAL, 4, 12)]),
        ("sssXssXXX", [("mid_x", 2, None), (SEVERAL, 8, None)]),
        ("XXXXXX!!!!", [(SEVERAL, 2, None), (SEVERAL, 7, None)]),
        ("XXXsss", [(SEVERAL, 2, None)]),
    ],
)
def test_only_persistent_evidence_raises_and_clears(days, expected):
    assert alarms(days) == expected


@given(st.text(".?sX!", max_size=30), st.integers(0, 30))
def test_later_days_change_nothing_that_was_raised(days, known):
    assert [a[:2] for a in alarms(days[:known])] == [a[:2] for a in alarms(days) if a[1] < known]


def test_sparse_days_are_pooled():
    assert [spell.judged for spell in spells([Evidence(START, START, 2, 1)] * 7)] == [6, 6]


def test_axes_of_one_housing_form_an_instrument():
    assert list(THREE.instruments) == ["top_x, top_y", "mid_x, mid_y", "lowX, lowY"]
    assert len(layout("acc1", "acc2", "fast", "mass").instruments) == 4


def test_blame_needs_one_suspect_and_witnesses():
    assert culprit(THREE, {"mid_x": 10, "mid_y": 10, "mid_x, mid_y": 95}, 100) == "mid_x, mid_y"
    assert culprit(THREE, {"mid_x": 90, "top_x": 85}, 100) == UNCLEAR
    assert culprit(layout("x", "y", "z"), {"x": 100}, 100) == UNCLEAR


def test_a_detector_that_went_blind_must_see_for_a_while_to_count_as_watching():
    counts = [9] * 3 + [0] * 3 + [9] * 8 + [0] * 10 + [9, 0, 0] + [9] * 8
    days = [Evidence(START + timedelta(day), START, count, 0, unjudged=9 - count) for day, count in enumerate(counts)]
    sight = DetectorDays("novelty", "spectra", days, 0.5, None).sight(patience_days=4)
    assert "".join("x" if reason else "." for reason in sight.values()) == "...xxx........" + "x" * 19 + ".."
