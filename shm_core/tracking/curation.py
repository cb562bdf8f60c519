"""The engineer's corrections of the initial modes, replayed in order. Weil et al. (2025), section 3.1.3."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import Literal, Self

import numpy as np
from pydantic import Field, StrictFloat, model_validator

from shm_core.site.base import Settings
from shm_core.tracking.initial import InitialMode, InitialModes
from shm_core.tracking.observations import Observations
from shm_core.tracking.rules import within

_FEWEST_TO_REVEAL = 15  # candidates lassoed in, to overrule a range of rotor speed that the rules gave up


class Edit(Settings):
    """One correction."""

    turbine: str | None = Field(None, description="The turbine that it is for.")
    turbine_type: str | None = Field(None, description="Or the type for all of whose turbines it is.")
    action: Literal["include", "exclude", "rename", "drop"] = Field(description="What to do.")
    mode: str = Field(min_length=1, max_length=60, description="The mode; `include` makes it if it is new.")
    new_name: str | None = Field(None, min_length=1, max_length=60, description="For `rename`.")
    direction: str = Field("", description="The direction of the candidates that `include` takes.")
    against: Literal["time", "rotor_speed"] | None = Field(None, description="The outline's horizontal axis.")
    outline: tuple[tuple[StrictFloat | datetime, float], ...] = Field(
        (), description="The lasso's corners: a time or a rotor speed in rpm, and a frequency in Hz."
    )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.turbine is None) == (self.turbine_type is None):
            raise ValueError("give either `turbine` or `turbine_type`")
        if not self.mode.strip() or (self.action == "rename" and not (self.new_name or "").strip()):
            raise ValueError("a mode needs a name that is not empty; `rename` takes it from `new_name`")
        if self.action in ("include", "exclude"):
            if self.against is None or len(self.outline) < 3:
                raise ValueError(f"`{self.action}` needs `against` and an `outline` of three corners or more")
            if any(isinstance(x, datetime) != (self.against == "time") for x, _ in self.outline):
                kind = "a date with a time" if self.against == "time" else "a rotor speed"
                raise ValueError(f"each corner of the `outline` must begin with {kind}")
        return self

    def is_for(self, turbine: str, turbine_type: str | None) -> bool:
        """Whether the edit applies to a turbine."""
        return self.turbine == turbine or (self.turbine_type is not None and self.turbine_type == turbine_type)


def replay(seen: Observations, initial: InitialModes, edits: Sequence[Edit]) -> InitialModes:
    """Apply corrections. One that no longer fits is passed over, with a note."""
    modes, notes = {mode.name: mode for mode in initial.modes}, []
    for edit in edits:
        if misfit := objection(list(modes.values()), edit):
            notes.append(f"a correction ({edit.action}) was passed over: {misfit}")
        elif edit.action == "drop":
            del modes[edit.mode]
        elif edit.action == "rename":
            renamed = replace(modes[edit.mode], name=str(edit.new_name))
            modes = {one.name: one for one in (modes | {edit.mode: renamed}).values()}
        elif edit.action == "exclude":
            mode = modes[edit.mode]
            out = mode.members[_lassoed(seen, mode.members, edit)]
            kept, withheld = np.setdiff1d(mode.members, out), np.union1d(mode.withheld, out)
            modes[edit.mode] = replace(mode, members=kept, withheld=withheld)
        else:
            pool = np.flatnonzero(seen.eligible & (seen.direction == edit.direction))
            taken = pool[_lassoed(seen, pool, edit)]
            modes = {name: replace(one, members=np.setdiff1d(one.members, taken)) for name, one in modes.items()}
            mode = modes.get(edit.mode) or InitialMode(edit.mode, edit.direction, taken)
            hidden_rpm = _reveal(mode.hidden_rpm, seen.rotor.speed_rpm[seen.record[taken]])
            modes[edit.mode] = replace(mode, members=np.union1d(mode.members, taken), hidden_rpm=hidden_rpm)
    standing = [note for note in initial.notes if not any(note.startswith(f"{name} was not found") for name in modes)]
    return InitialModes(tuple(modes.values()), (*standing, *notes))


def objection(modes: Sequence[InitialMode], edit: Edit) -> str | None:
    """Why an edit cannot be applied to these modes; None if it can."""
    by_name = {mode.name: mode for mode in modes}
    if edit.action == "include":
        if edit.mode in by_name and by_name[edit.mode].direction != edit.direction:
            return f"the mode {edit.mode} lies in another direction"
    elif edit.mode not in by_name:
        return f"there is no mode {edit.mode}"
    elif edit.action == "rename" and edit.new_name in by_name:
        return f"there is a mode {edit.new_name} already"
    return None


def _lassoed(seen: Observations, candidates: np.ndarray, edit: Edit) -> np.ndarray:
    """By the even-odd rule: a point is inside if a ray from it crosses the outline an odd number of times."""
    x = (seen.seconds if edit.against == "time" else seen.rotor.speed_rpm)[seen.record[candidates]]
    y = seen.frequency_hz[candidates]
    corners = [(_number(along), frequency_hz) for along, frequency_hz in edit.outline]
    inside = np.zeros(len(candidates), bool)
    for (x0, y0), (x1, y1) in zip(corners, corners[1:] + corners[:1], strict=True):
        if y0 != y1:
            inside ^= ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * (x1 - x0) / (y1 - y0))
    return inside


def _number(along: float | datetime) -> float:
    if isinstance(along, datetime):
        return (along if along.tzinfo else along.replace(tzinfo=UTC)).timestamp()
    return along


def _reveal(hidden_rpm: tuple[tuple[float, float], ...], speed_rpm: np.ndarray) -> tuple[tuple[float, float], ...]:
    """Give back the ranges in which the engineer sees the mode. The distance gate guards their gaps."""
    return tuple(one for one in hidden_rpm if within(speed_rpm, (one,)).sum() < _FEWEST_TO_REVEAL)
