"""Fatigue from SCADA alone, for every record that has no measured or virtual DEL."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from shm_core.fatigue.hot_spots import detail_of, hot_spot_keys
from shm_core.loads import open_load_model
from shm_core.loads.card import Card, is_fleet_leader
from shm_core.loads.farm_files import is_farm_model, open_farm_model
from shm_core.loads.farm_model import FarmModel
from shm_core.loads.farm_rows import hot_spot_rows
from shm_core.loads.layout import neighbours_of
from shm_core.loads.physics import Physics
from shm_core.loads.position import Records, Sensed, place_of
from shm_core.loads.tables import SOURCE, fatigue_rows, sensed_from
from shm_core.site import Site
from shm_core.store.files import fingerprint
from shm_core.store.models import ModelVersion
from shm_core.store.periods import bounds, by_month
from shm_core.store.schemas.conditions import CONDITIONS
from shm_core.store.schemas.fatigue import FATIGUE
from tasks.beam_model import (
    BEAM_MODEL,
    FOLLOWED,
    beam_models,
    model_on,
    scour_on,
    scour_steps,
    structure_settings,
    tuning_on,
)
from tasks.dels.inputs import LOAD_MODELS, SENSED, models_in_use, sensed_rows, sensed_stamps
from tasks.dels.training import LoadTraining
from tasks.engine.context import Context
from tasks.engine.stage import Result, Skipped, Stage

_OWN_MONTHS = 3  # of a turbine's own DELs correct its estimates


@dataclass(frozen=True)
class Month:
    """`own_months` are those whose measured or virtual DELs correct this one, and `beam_days` the days on which its
    beam model changes, from the first. `stamp` changes with any input.
    """

    own_months: tuple[str, ...]
    beam_days: tuple[str, ...]
    stamp: str


class Loads(Stage[Month]):
    """A month of `fatigue` rows with the source `scada`."""

    name = "loads"
    title = "loads from SCADA"
    reads = (SENSED, CONDITIONS, LOAD_MODELS, BEAM_MODEL, FOLLOWED)
    writes = (FATIGUE,)
    revision = 2

    def lacks(self, site: Site, turbine: str) -> str | None:
        if site.turbines[turbine].type is None:
            return "a `type`, by which it shares a load model with the fleet leaders"
        return LoadTraining().lacks(site, turbine)

    def settings(self, context: Context, turbine: str) -> object:
        site = context.site
        if not (versions := models_in_use(context, turbine)):
            raise Skipped(
                "its type has no load model, which needs SCADA beside measured or virtual DELs in the baseline"
            )
        if not (versions := [one for one in versions if is_farm_model(one.folder) or _is_like(site, turbine, one)]):
            raise Skipped(
                "its structure differs from the fleet leaders'; loads are carried over only to hot spots, from "
                "leaders with a `structure` and with fore-aft and side-side DELs, which need the yaw"
            )
        models = [[version.name, version.version, version.inputs] for version in versions]
        position = [structure_settings(site, turbine), hot_spot_keys(site, site.type_of(turbine))]
        return [models, position, neighbours_of(site, turbine), site.loads.locations]

    def plan(self, context: Context, turbine: str) -> Mapping[str, Month]:
        sensed, plans = by_month(sensed_stamps(context, turbine)), {}
        months = by_month(context.stamps("conditions", turbine))
        beams, steps = beam_models(context, turbine), scour_steps(context, turbine)
        changes = sorted({day for day, _ in (*beams, *steps)})
        for month in months:
            own = [one for one in sorted(sensed) if one <= month][-_OWN_MONTHS:] or sorted(sensed)[:1]
            starts = dict.fromkeys([f"{month}-01", *(day for day in changes if day.startswith(month))])
            models = [
                (beam := model_on(beams, day)) and [beam.name, beam.version, scour_on(steps, day)] for day in starts
            ]
            inputs = [months[month], [(sensed[one], months.get(one)) for one in own], models]
            plans[month] = Month(tuple(own), tuple(starts), fingerprint(inputs))
        return plans

    def run(self, context: Context, turbine: str, period: str, inputs: Month) -> Result:
        site, seconds = context.site, 60.0 * context.site.record_minutes
        conditions = context.store.read("conditions", turbine, *bounds(period))
        sensed, versions = sensed_rows(context, turbine, *bounds(period)), models_in_use(context, turbine)
        carrying = [one for one in versions if is_farm_model(one.folder)]
        frames = list(_carried(context, turbine, inputs, conditions, carrying))
        for version in versions:
            if not is_farm_model(version.folder) and _is_like(site, turbine, version):
                card = version.opened(Card.read)
                frames.append(
                    fatigue_rows(version.opened(open_load_model), conditions, seconds).with_columns(
                        location=pl.lit(version.name[2]),
                        direction=pl.lit(version.name[3] or None, pl.String),
                        unit=pl.lit(card.unit, pl.String),
                        band_low_hz=card.band_low_hz,
                        model_version=version.version,
                    )
                )
        if not frames:
            raise Skipped("it has no hot spot on a `structure` to which the fleet leaders' loads could be carried")
        rows = pl.concat(frames, how="diagonal_relaxed").with_columns(source=pl.lit(SOURCE))
        rows = rows.join(sensed, on=["time", "location", "direction"], how="anti", nulls_equal=True)
        counts = {"records": rows["time"].n_unique(), "flagged": rows.drop_nulls("flag")["time"].n_unique()}
        return Result({"fatigue": rows}, counts)


def _carried(
    context: Context, turbine: str, month: Month, conditions: pl.DataFrame, versions: Sequence[ModelVersion]
) -> Iterator[pl.DataFrame]:
    """The rows of each of the position's hot spots, through its own beam."""
    site, design = context.site, context.site.type_of(turbine)
    if not versions or design.structure is None:
        return
    beams, own = beam_models(context, turbine), _own_dels(context, turbine, month)
    parts = np.searchsorted(month.beam_days, conditions["time"].dt.strftime("%Y-%m-%d").to_list(), side="right") - 1
    for location, spot in design.hot_spots.items():
        if site.loads.locations and location not in site.loads.locations:
            continue
        models, numbers = _models_at(versions, location, spot.elevation_m)
        first = next(iter(models.values()))
        records, detail = (
            Records.of(site, turbine, conditions, first.physics.climate),
            detail_of(site, design, location),
        )
        sensed = {direction: own(location, direction, first.physics) for direction in models}
        for part in np.unique(parts):
            day = month.beam_days[part]
            tuning = tuning_on(context, turbine, day) if model_on(beams, day) else first.prior
            place, within = place_of(site, turbine, location, tuning), records.take(np.flatnonzero(parts == part))
            yield hot_spot_rows(models, place, tuning, within, sensed, detail).with_columns(
                location=pl.lit(location), model_version=pl.col("direction").replace_strict(numbers)
            )


def _own_dels(context: Context, turbine: str, month: Month) -> Callable[[str, str, Physics], Sensed | None]:
    """Reads the turbine's own DELs once, and gives those of a hot spot and direction."""
    if not (spans := [bounds(one) for one in month.own_months]):
        return lambda *_: None
    fatigue = pl.concat(sensed_rows(context, turbine, *span) for span in spans)
    conditions = pl.concat((context.store.read("conditions", turbine, *span) for span in spans), how="diagonal_relaxed")

    def at(location: str, direction: str, physics: Physics) -> Sensed | None:
        records = Records.of(context.site, turbine, conditions, physics.climate)
        rows, is_leader = fatigue.filter(location=location, direction=direction), is_fleet_leader(context.site, turbine)
        return sensed_from(rows, records, physics.slopes, physics.record_s, is_leader=is_leader)

    return at


def _models_at(
    versions: Sequence[ModelVersion], location: str, elevation_m: float
) -> tuple[dict[str, FarmModel], dict[str, int]]:
    """By direction, the models of a hot spot and their versions.

    One that no leader has takes the physics of the nearest.
    """

    def distance_m(version: ModelVersion) -> float:
        there_m = version.opened(open_farm_model).first_leader.elevation_m
        return -1.0 if version.name[2] == location else abs(there_m - elevation_m)

    nearest = min(versions, key=distance_m).name[2]
    chosen = {one.name[3]: one for one in versions if one.name[2] == nearest}
    models = {direction: one.opened(open_farm_model) for direction, one in chosen.items()}
    models = models if nearest == location else {direction: one.elsewhere() for direction, one in models.items()}
    return models, {direction: one.version for direction, one in chosen.items()}


def _is_like(site: Site, turbine: str, version: ModelVersion) -> bool:
    """Whether a model without physics holds for a turbine: it must stand as the model's leaders do."""
    location, own = version.name[2], site.type_of(turbine)
    leaders = [site.type_of(name) for name in version.opened(Card.read).leaders if name in site.turbines]
    return all(
        (one.structure, one.hot_spots.get(location)) == (own.structure, own.hot_spots.get(location)) for one in leaders
    )
