"""Fatigue from SCADA alone, for every record that has no measured or virtual DEL."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from shm_core.fatigue.hot_spots import is_current
from shm_core.loads import open_load_model
from shm_core.loads.card import Card
from shm_core.loads.tables import SOURCE, fatigue_rows
from shm_core.site import Site
from shm_core.store.periods import bounds, by_month
from shm_core.store.schemas.conditions import CONDITIONS
from shm_core.store.schemas.fatigue import FATIGUE
from tasks.dels.training import LOAD_MODELS, SENSED, LoadTraining, models_in_use, sensed_rows, sensed_stamps
from tasks.engine.context import Context
from tasks.engine.stage import Result, Skipped, Stage


class Loads(Stage):
    """A month of `fatigue` rows with the source `scada`."""

    name = "loads"
    title = "loads from SCADA"
    reads = (SENSED, CONDITIONS, LOAD_MODELS)
    writes = (FATIGUE,)

    def lacks(self, site: Site, turbine: str) -> str | None:
        if site.turbines[turbine].type is None:
            return "a `type`, by which it shares a load model with instrumented turbines"
        return LoadTraining().lacks(site, turbine)

    def settings(self, context: Context, turbine: str) -> object:
        if not (versions := models_in_use(context, turbine)):
            raise Skipped(
                "its type has no load model, which needs SCADA beside measured or virtual DELs in the baseline"
            )
        return [[version.name, version.version, version.inputs] for version in versions]

    def plan(self, context: Context, turbine: str) -> Mapping[str, Any]:
        sensed = by_month(sensed_stamps(context, turbine))
        months = by_month(context.stamps("conditions", turbine))
        return {month: [days, sensed.get(month)] for month, days in months.items()}

    def run(self, context: Context, turbine: str, period: str, inputs: Any) -> Result:
        conditions = context.store.read("conditions", turbine, *bounds(period))
        sensed = sensed_rows(context, turbine, *bounds(period))
        sensed = sensed.filter(is_current(context.site, context.site.type_of(turbine)))
        frames = []
        for version in models_in_use(context, turbine):
            location, direction = version.name[2], version.name[3] or None
            covered = sensed.filter(pl.col("direction").eq_missing(direction), location=location)
            model, card = version.opened(open_load_model), version.opened(Card.read)
            rows = fatigue_rows(
                model, conditions.join(covered, on="time", how="anti"), 60.0 * context.site.record_minutes
            )
            labels = {"location": location, "direction": direction, "source": SOURCE, "unit": card.unit}
            frames.append(
                rows.with_columns(
                    **{column: pl.lit(words, pl.String) for column, words in labels.items()},
                    band_low_hz=card.band_low_hz,
                    model_version=version.version,
                )
            )
        rows = pl.concat(frames)
        counts = {"records": rows["time"].n_unique(), "flagged": rows.drop_nulls("flag")["time"].n_unique()}
        return Result({"fatigue": rows}, counts)
