"""What the curation page shows and changes: candidates, their modes, and the file of corrections."""

import functools
from datetime import UTC, datetime
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, NonNegativeInt

from shm_core.errors import SiteError
from shm_core.report.charts import plain
from shm_core.report.figures.tracking import candidates
from shm_core.tracking.curation import Edit, objection, replay
from shm_core.tracking.curation_file import append_edit, remove_edit
from shm_core.tracking.features import sample
from shm_core.tracking.initial import InitialModes
from shm_core.tracking.observations import Observations
from tasks.engine.context import Context
from tasks.tracking import inputs as tracking_inputs

_MOST_SHOWN = 5000


class View(BaseModel):
    """What the page looks at: a turbine's baseline, a direction, and the window that was zoomed to."""

    model_config = ConfigDict(extra="forbid")

    baseline: NonNegativeInt = 0
    direction: str | None = None
    time: tuple[datetime, datetime] | None = None
    frequency_hz: tuple[float, float] | None = None


class Editor:
    """Clusters each baseline once, and replays the file on it for every view. The store is only read."""

    def __init__(self, context: Context) -> None:
        site = context.site
        self._context, self.path = context, tracking_inputs.curation_path(context)
        self._baselines = [
            (turbine, baseline)
            for turbine in context.turbines
            for baseline in site.baselines_of(turbine)
            if context.stamps("modes", turbine, baseline.start, baseline.end)
        ]
        if not self._baselines:
            raise SiteError(
                f"{context.site_file}: the store holds no modes within a baseline, so there is nothing to "
                "curate. Give the site a [baseline], and run `shm run` first."
            )
        self._automatic = functools.lru_cache(maxsize=4)(self._cluster)

    def show(self, view: View) -> dict[str, Any]:
        """All that the page draws."""
        turbine, (seen, automatic) = self._turbine(view), self._automatic(view.baseline)
        edits = tracking_inputs.edits_of(self._context, turbine)
        curated = replay(seen, automatic, list(edits.values()))
        directions = np.unique(seen.direction).tolist()
        direction = view.direction if view.direction in directions else directions[0]
        inside = np.flatnonzero((seen.direction == direction) & _in_window(seen, view))
        shown = inside[sample(len(inside), _MOST_SHOWN)]
        modes = [mode for mode in curated.modes if mode.direction == direction]
        groups = {mode.name: np.intersect1d(mode.members, shown) for mode in modes}
        return {
            "site": self._context.site.name,
            "file": self._context.site.tracking.curation_file,
            "baselines": [f"{name}, {one.start} to {one.end}" for name, one in self._baselines],
            "turbine": turbine,
            "turbine_type": self._context.site.turbines[turbine].type,
            "directions": directions,
            "direction": direction,
            "modes": [{"name": mode.name, "candidates": len(mode.members)} for mode in modes],
            "notes": curated.notes,
            "edits": [{"number": number, "words": _words(edit)} for number, edit in edits.items()],
            "shown": len(shown),
            "in_view": len(inside),
            "figures": plain(candidates(seen, shown, groups)),
        }

    def add(self, view: View, edit: Edit) -> None:
        """Save a correction, if it fits the modes as they stand."""
        turbine, (seen, automatic) = self._turbine(view), self._automatic(view.baseline)
        if not edit.is_for(turbine, self._context.site.turbines[turbine].type):
            raise SiteError(f"This correction is not for {turbine}. Reload the page.")
        edits = tracking_inputs.edits_of(self._context, turbine)
        if misfit := objection(replay(seen, automatic, list(edits.values())).modes, edit):
            raise SiteError(f"Not saved: {misfit}.")
        append_edit(self.path, edit)

    def remove(self, view: View, number: int, words: str) -> None:
        """Take a correction out of the file, if it is still the one that the page showed."""
        edit = tracking_inputs.edits_of(self._context, self._turbine(view)).get(number)
        if edit is None or _words(edit) != words:
            raise SiteError("The file of corrections has changed. Reload the page.")
        remove_edit(self.path, number)

    def _turbine(self, view: View) -> str:
        if view.baseline >= len(self._baselines):
            raise SiteError("There is no such baseline. Reload the page.")
        return self._baselines[view.baseline][0]

    def _cluster(self, number: int) -> tuple[Observations, InitialModes]:
        turbine, baseline = self._baselines[number]
        seen = tracking_inputs.observations(self._context, turbine, baseline.start, baseline.end)
        if seen is None:
            raise SiteError(f"{turbine} has no candidates in this baseline. Check `method` under [tracking].")
        return seen, tracking_inputs.automatic_modes(self._context, turbine, seen)


def _in_window(seen: Observations, view: View) -> np.ndarray:
    inside = np.ones(len(seen.record), bool)
    if view.time:
        first, last = sorted(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() for moment in view.time)
        inside &= ((seen.seconds >= first) & (seen.seconds <= last))[seen.record]
    if view.frequency_hz:
        inside &= (seen.frequency_hz >= min(view.frequency_hz)) & (seen.frequency_hz <= max(view.frequency_hz))
    return inside


def _words(edit: Edit) -> str:
    lasso = f"a lasso against {(edit.against or '').replace('_', ' ')}"
    what = {
        "include": f"Added {lasso} to {edit.mode}",
        "exclude": f"Took {lasso} out of {edit.mode}",
        "rename": f"Renamed {edit.mode} to {edit.new_name}",
        "drop": f"Dropped {edit.mode}",
    }[edit.action]
    return what + (f", for all of type {edit.turbine_type}" if edit.turbine_type else "")
