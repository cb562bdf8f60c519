"""DELs by physics alone for a structure that is not as it stands. A stage that asks reads what is in `READS`."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from shm_core.conditions.thrust import Floats
from shm_core.loads.drivers import Climate, class_drivers
from shm_core.loads.farm_files import is_farm_model, open_farm_model
from shm_core.loads.physics import Physics
from shm_core.loads.position import place_of
from shm_core.structure.beam import DIRECTIONS
from shm_core.structure.tuning import Tuning
from tasks.beam_model import BEAM_MODEL, beam_models, model_on, tuning_of
from tasks.dels.inputs import LOAD_MODELS, models_in_use
from tasks.engine.context import Context

READS = (LOAD_MODELS, BEAM_MODEL)
_SLOPE = 4.0


def dels_with_scour(
    context: Context, turbine: str, location: str, classes: pl.DataFrame, scour_m: float
) -> dict[str, Floats]:
    """By direction, the DEL (m = 4, kNm) at a hot spot for each row of `load_range`, `wind_speed_ms` and
    `wave_height_m`, with a scour hole of this depth. It is NaN where neither wind nor waves are known.

    Without a load model the type's loads are typical ones, so compare only DELs of this function with each other.
    """
    versions = [one for one in models_in_use(context, turbine) if is_farm_model(one.folder)]
    version = min(versions, key=lambda one: one.name[2] != location, default=None)
    if version:
        model = version.opened(open_farm_model)
        physics, tuning = replace(model.physics, slopes=(_SLOPE,)), model.prior
    else:
        physics, tuning = Physics(Climate.fit(context.site.type_of(turbine), pl.DataFrame()), (_SLOPE,)), Tuning()
    if beam := model_on(beam_models(context, turbine), date.max.isoformat()):
        tuning = tuning_of(beam)
    place = place_of(context.site, turbine, location, tuning.changed(scour_m=scour_m))
    drivers, dels = class_drivers(classes, physics.climate), np.full((len(DIRECTIONS), len(classes)), np.nan)
    if len(rows := np.flatnonzero(drivers.known)):
        dels[:, rows] = [physics.at(place, one, drivers.take(rows)).dels_knm[:, 0] for one in DIRECTIONS]
    return dict(zip(DIRECTIONS, dels, strict=True))
