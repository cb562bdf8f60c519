"""What the stages of tracking and the curation page read: candidates, corrections, and the models in use."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, TypedDict

import polars as pl

from shm_core.conditions.tide import Tide
from shm_core.conditions.watch import Fault, trusted
from shm_core.errors import InputError, SiteError
from shm_core.names import nearest_hint
from shm_core.site import Site
from shm_core.site.tracking import Selection
from shm_core.store.models import ModelVersion
from tasks.engine.context import Context
from tasks.engine.products import Models, Summary

if TYPE_CHECKING:
    from shm_core.tracking.curation import Edit
    from shm_core.tracking.initial import InitialModes
    from shm_core.tracking.observations import Observations


class ModelInUse(TypedDict):
    """Which stored model a mode has."""

    name: list[str]
    version: int
    inputs: str


TRAINING_STAGE = "tracking_models"
_IN_USE = Summary[dict[str, dict[str, ModelInUse]]](TRAINING_STAGE)  # by the baseline's first day, then by mode
FREQUENCY_MODELS = Models("frequency models", ("tracking",), _IN_USE)


@dataclass(frozen=True)
class Era:
    """The days for which one baseline's models hold. The first era also holds all earlier days."""

    first: date
    last: date
    baseline_end: date
    models: dict[str, ModelInUse]  # by mode


def versions_of(context: Context, models: dict[str, ModelInUse]) -> dict[str, ModelVersion]:
    """The stored model of each mode of an era."""
    found = {}
    for mode, model in sorted(models.items()):
        versions = {one.version: one for one in context.store.models.versions(tuple(model["name"]))}
        if model["version"] not in versions:
            problem = f"version {model['version']} of the model of {mode} is gone"
            raise InputError(context.store.folder / "models", problem, "Run `shm train`.")
        found[mode] = versions[model["version"]]
    return found


def lacks(site: Site, turbine: str) -> str | None:
    """What the site file must give for a turbine's modes to be tracked."""
    sensors = site.channels_of(turbine, "signals").values()
    if not site.sources_of(turbine, "modes") and not any(one.quantity == "acceleration" for one in sensors):
        return "accelerometers or a `modes` source"
    return None if site.baselines_of(turbine) else "a [baseline] of healthy days"


def has_rotor(site: Site, turbine: str) -> bool:
    """Whether the site file shows the structure to be a wind turbine."""
    design = site.type_of(turbine)
    return bool(design.rotor_speed_rpm or design.rated_power_kw or site.sources_of(turbine, "scada"))


def eras(context: Context, turbine: str) -> list[Era]:
    """An era for each of a turbine's baselines. It has no models until they are trained."""
    trained = context.summaries(_IN_USE, turbine).get("all", {})
    return [
        Era(baseline.start if number else date.min, last, baseline.end, trained.get(str(baseline.start), {}))
        for number, (baseline, last) in enumerate(context.site.baseline_spans(turbine))
    ]


def rules_of(site: Site, turbine: str) -> Selection:
    """The rules that pick a turbine's training modes."""
    for name in site.tracking.selection_by_type:
        if name not in site.turbine_types:
            raise SiteError(f"tracking.selection_by_type: {_unknown(name, list(site.turbine_types))}")
    return site.tracking.selection_of(site.turbines[turbine].type)


def curation_path(context: Context) -> Path:
    """The file of the engineer's corrections."""
    return context.site_folder / context.site.tracking.curation_file


def edits_of(context: Context, turbine: str) -> dict[int, "Edit"]:
    """A turbine's corrections, by their place in the file."""
    path, site = curation_path(context), context.site
    if not path.exists():
        return {}
    from shm_core.tracking.curation_file import read_edits

    edits = read_edits(path)
    for number, edit in enumerate(edits, 1):
        for name, known in ((edit.turbine, site.turbines), (edit.turbine_type, site.turbine_types)):
            if name is not None and name not in known:
                raise InputError(path, _unknown(name, list(known)), "Correct the edit, or remove it.", f"edit {number}")
    return {number: edit for number, edit in enumerate(edits) if edit.is_for(turbine, site.turbines[turbine].type)}


def observations(
    context: Context, turbine: str, first: date, last: date, faults: Sequence[Fault] = (), tide: Tide | None = None
) -> "Observations | None":
    """The candidates of some days with their conditions; None if there are none.

    Signals with `faults` are left out, and the predicted `tide` stands in for a missing one.
    """
    from shm_core.tracking.observations import CANDIDATE_COLUMNS, observe

    site, store = context.site, context.store
    modes = store.read("modes", turbine, first, last, columns=["time", *CANDIDATE_COLUMNS])
    if site.tracking.method is not None:
        modes = modes.filter(pl.col("method") == site.tracking.method)
    conditions = store.read("conditions", turbine, first, last)
    if faults or tide:
        conditions = trusted(modes.select("time").unique().join(conditions, on="time", how="left"), faults, tide)
    seen = observe(modes, conditions, rules_of(site, turbine), has_rotor=has_rotor(site, turbine))
    return seen if len(seen.record) else None


def automatic_modes(context: Context, turbine: str, seen: "Observations") -> "InitialModes":
    """The initial modes, before the engineer's corrections."""
    from shm_core.tracking.initial import initial_modes

    site = context.site
    return initial_modes(seen, site.type_of(turbine).modes, rules_of(site, turbine), 60 * site.record_minutes)


def _unknown(name: str, known: list[str]) -> str:
    return f"'{name}' is not in the site file. {nearest_hint(name, known)}"
