from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shm_core.errors import InputError
from shm_core.simulate.history import simulate_modes
from shm_core.tracking.curation import Edit, replay
from shm_core.tracking.curation_file import append_edit, read_edits, remove_edit
from shm_core.tracking.initial import initial_modes
from shm_core.tracking.observations import observe
from tests.tracking_sites import SIDE_TO_SIDE, conditions_of

BY_HAND = """# Icing on these days.
[[edits]]
turbine = "Tårn 1"
action = "exclude"
mode = "SS1"
against = "time"
outline = [
  [2024-03-02T00:00:00Z, 0], [2024-03-04T00:00:00Z, 0],
  [2024-03-04T00:00:00Z, 1], [2024-03-02T00:00:00Z, 1],
]
"""


def test_lassoes_replay_in_order_and_one_that_no_longer_fits_leaves_a_note(tmp_path):
    seen = observe(simulate_modes(conditions_of(10), 0, SIDE_TO_SIDE), conditions_of(10))
    automatic = initial_modes(seen, {"SS1": (0.2, 0.25)})
    (path := tmp_path / "curation.toml").write_text(BY_HAND, encoding="utf-8")
    triangle = {"against": "rotor_speed", "outline": [(6, 0.6), (11, 0.6), (6, 0.9)]}
    append_edit(path, Edit(turbine_type="a", action="include", mode="whirl", direction="SS", **triangle))
    append_edit(path, Edit(turbine_type="a", action="drop", mode="SS7"))
    curated = replay(seen, automatic, read_edits(path))

    members = automatic.modes[0].members
    days = seen.records["time"].dt.day().to_numpy()[seen.record[members]]
    assert np.array_equal(curated.modes[0].members, members[(days < 2) | (days > 3)])
    speed, hz = seen.rotor.speed_rpm[seen.record], seen.frequency_hz
    inside = seen.eligible & (speed > 6) & (hz > 0.6) & (hz < 0.9 - 0.06 * (speed - 6))
    assert inside.sum() > 50 and np.array_equal(curated.modes[1].members, np.flatnonzero(inside))
    assert "no mode SS7" in curated.notes[0]
    remove_edit(path, 1)
    assert [edit.action for edit in read_edits(path)] == ["exclude", "drop"]
    assert path.read_text(encoding="utf-8").startswith(BY_HAND)


@given(st.text(st.characters(codec="utf-8"), min_size=1, max_size=20).filter(str.strip))
def test_any_name_comes_back_as_it_was_written(tmp_path_factory, name):
    path = tmp_path_factory.mktemp("names") / "curation.toml"
    corners = [(datetime(2024, 3, day, tzinfo=UTC), 0.25 * day) for day in (1, 2, 3)]
    edit = Edit(turbine=name, action="include", mode=name, against="time", outline=corners)
    append_edit(path, edit)
    assert read_edits(path) == [edit]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    (tmp_path / "a").write_bytes(BY_HAND.replace("\n", "\r\n").encode(encoding))
    assert read_edits(tmp_path / "a")[0].turbine == "Tårn 1"


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"exclude"', '"remove"', "edit 1: `action`"),
        ('"time"', '"rotor_speed"', "must begin with a rotor speed"),
        ("mode =", "moed = 1\nmode =", "`moed`"),
        ("[[edits]]", "[[edit]]", "out of place"),
        ('"SS1"', "SS1", "line 5"),
    ],
)
def test_a_mistake_in_the_file_is_named(tmp_path, old, new, words):
    (path := tmp_path / "curation.toml").write_text(BY_HAND.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError) as raised:
        read_edits(path)
    assert "curation.toml" in str(raised.value) and words in str(raised.value)
