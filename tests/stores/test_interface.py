"""What a release offered to programs is still there. Each snapshot was printed by its release, and is never edited."""

import json
from pathlib import Path

import pytest

from tests.stores import interface

SNAPSHOTS = sorted(Path(__file__).parent.glob("interface-*.json"))
pytestmark = pytest.mark.parametrize("released", [json.loads(one.read_text()) for one in SNAPSHOTS], ids=lambda _: "")


def breaks(before, now):
    """Why a call that was valid no longer is."""
    kinds = {name: kind for name, kind, _ in now}
    positional = [[name for name, kind, _ in own if kind.startswith("POSITIONAL")] for own in (before, now)]
    was_required = {name for name, _, is_required in before if is_required}
    if positional[1][: len(positional[0])] != positional[0]:
        yield f"the order is now {positional[1]}"
    yield from (f"{name} is gone" for name, _, _ in before if name not in kinds)
    for name, kind, is_required in now:
        if is_required and not kind.startswith("VAR") and name not in was_required:
            yield f"{name} is now required"


def test_every_public_name_command_argument_and_flag_is_still_there(released):
    now = interface.python_names() | interface.commands()
    assert [name for name in released["calls"] if name not in now] == []
    broken = {name: list(breaks(one, now[name] or [])) for name, one in released["calls"].items() if one is not None}
    assert {name: reasons for name, reasons in broken.items() if reasons} == {}


def test_every_key_of_the_site_file_and_every_column_is_still_there(released):
    assert set(released["site_keys"]) - set(interface.site_keys()) == set()
    assert set(released["columns"]) - set(interface.columns()) == set()
