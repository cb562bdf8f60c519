"""The beam model that holds on a day."""

from collections.abc import Sequence
from datetime import date
from typing import TypedDict

from shm_core.site import Site
from shm_core.store.files import fingerprint
from shm_core.store.models import ModelName, ModelVersion
from shm_core.structure.tuning import Tuning
from tasks.engine.context import Context
from tasks.engine.products import Models, Summary


class Tuned(TypedDict):
    """The fingerprint of the structure that was tuned."""

    structure: str


class Followed(Tuned):
    """The depth of scour from each day on, in order of time."""

    steps: list[tuple[str, float]]


_TUNED = Summary[Tuned]("structure")
BEAM_MODEL = Models("tuned beam models", ("structure",), _TUNED)
FOLLOWED = Summary[Followed]("scour_following")  # `tuning_on` reads both
FIRST = "first"


def structure_settings(site: Site, turbine: str) -> object:
    """All that a turbine's untuned beam model depends on."""
    design = site.type_of(turbine)
    settings = design.model_dump(mode="json", include={"structure", "rated_power_kw"}, exclude_defaults=True)
    is_given = design.structure is not None and "added_mass_coefficient" in design.structure.model_fields_set
    return settings | {"water_is_given": is_given}


def model_periods(site: Site, turbine: str) -> dict[str, date | None]:
    """A period for each baseline, with the day from which its model holds."""
    return {FIRST: None} | {f"from {one.start}": one.start for one in site.baselines_of(turbine)[1:]}


def model_name(turbine: str, period: str) -> ModelName:
    """The stored model of one of `model_periods`."""
    return ("structure", turbine) if period == FIRST else ("structure", turbine, period)


def beam_models(context: Context, turbine: str) -> list[tuple[str, ModelVersion | None]]:
    """The tuned model in use from each day on, in order of time; the first day is empty.

    There is one for each baseline. It is None where the site file's structure serves as it stands.
    """
    tuned = context.summaries(_TUNED, turbine) if context.site.sensing.update_model else {}
    structure, models = fingerprint(structure_settings(context.site, turbine)), []
    for period, start in model_periods(context.site, turbine).items():
        current = period in tuned and tuned[period]["structure"] == structure
        model = context.store.models.champion(model_name(turbine, period)) if current else None
        models.append((start.isoformat() if start else "", model))
    return models


def model_on(models: list[tuple[str, ModelVersion | None]], day: str) -> ModelVersion | None:
    """Of `beam_models`, the one for a day. Until a new baseline has its own, the one before it serves."""
    return next((model for start, model in reversed(models) if start <= day and model), None)


def tuning_of(model: ModelVersion | None) -> Tuning:
    """A stored model's factors, or the site file's structure as it stands."""
    return Tuning.load(model.folder) if model else Tuning()


def scour_steps(context: Context, turbine: str) -> list[tuple[str, float]]:
    """The depth of scour in the model from each day on, in order of time."""
    followed = context.summaries(FOLLOWED, turbine).get("all") if context.site.sensing.follow_scour else None
    is_current = followed and followed["structure"] == fingerprint(structure_settings(context.site, turbine))
    return followed["steps"] if followed and is_current else []


def scour_on(steps: Sequence[tuple[str, float]], day: str) -> float:
    """Of `scour_steps`, the depth on a day."""
    return next((depth_m for start, depth_m in reversed(steps) if start <= day), 0.0)


def tuning_on(context: Context, turbine: str, day: str) -> Tuning:
    """The tuned model of a day, with the scour that it had then."""
    tuning = tuning_of(model_on(beam_models(context, turbine), day))
    return tuning.changed(scour_m=scour_on(scour_steps(context, turbine), day))
