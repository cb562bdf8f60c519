"""What both stages read: measured and virtual DELs, tuned beam models, and the load models in use."""

from datetime import date

import polars as pl

from shm_core.fatigue.hot_spots import is_current
from shm_core.loads.tables import trusted
from shm_core.store.models import ModelVersion
from shm_core.store.schemas.fatigue import FATIGUE
from tasks.engine.context import Context
from tasks.engine.ledger import FLEET
from tasks.engine.products import Models, Rows, Summary

SENSED = Rows(FATIGUE, ("signals", "sensing"))  # the measured and the virtual DELs
_TRAINED = Summary[list[list[str]]]("load_training")  # the names of the models
LOAD_MODELS = Models("load models", ("loads",), _TRAINED)


def models_in_use(context: Context, turbine: str) -> list[ModelVersion]:
    """The champions of a turbine's type, for the locations that training last found."""
    design = context.site.turbines[turbine].type
    names = [tuple(name) for names in context.summaries(_TRAINED, FLEET).values() for name in names]
    found = [context.store.models.champion(name) for name in sorted(names) if name[1] == design]
    return [version for version in found if version]


def sensed_rows(context: Context, turbine: str, start: date | None, end: date | None) -> pl.DataFrame:
    """A turbine's measured and virtual `fatigue` rows that can be trusted, and hold for its hot spots as they are."""
    parts = (context.store.read("fatigue", turbine, start, end, stage=stage) for stage in SENSED.stages)
    return trusted(FATIGUE.conform(pl.concat(parts))).filter(is_current(context.site, context.site.type_of(turbine)))


def sensed_stamps(context: Context, turbine: str, start: date | None = None, end: date | None = None) -> dict[str, str]:
    """The stamps of a turbine's measured and virtual `fatigue` rows."""
    stamps: dict[str, str] = {}
    for stage in SENSED.stages:
        for day, stamp in context.stamps("fatigue", turbine, start, end, stage=stage).items():
            stamps[day] = stamps.get(day, "") + stamp
    return stamps
