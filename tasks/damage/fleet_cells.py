"""DDC across the fleet, on the daily residuals of turbines that share a type and a baseline."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl

from shm_core.damage.fleet import FEWEST_DAYS, FEWEST_TURBINES, FleetModel, by_mode
from shm_core.site import Site
from shm_core.store.files import fingerprint
from shm_core.store.models import ModelVersion
from shm_core.store.periods import bounds, by_month
from shm_core.store.schemas.damage import FLEET_CELLS
from shm_core.store.schemas.tracking import DAILY_RESIDUALS
from tasks.damage.baselines import BASELINE_NOT_IN, keep_model, lacking, opened
from tasks.engine.context import Context
from tasks.engine.ledger import FLEET
from tasks.engine.products import Models, Summary
from tasks.engine.stage import Result, RunLog, Skipped, Stage

_TABLE = DAILY_RESIDUALS.name
_TRAINED = Summary[list[str]]("fleet_cell_training")  # the turbines of each group
FLEET_MODELS = Models("models of DDC across the fleet", ("fleet_cells",), _TRAINED)


class FleetTraining(Stage[dict[str, str]]):
    """Learns, for each mode, how the turbines' daily shifts move together."""

    name, title = "fleet_cell_training", "training of DDC across the fleet"
    reads = (DAILY_RESIDUALS,)
    writes = (FLEET_MODELS,)
    fleet = trains = True
    revision = 2

    def lacks(self, site: Site, turbine: str) -> str | None:
        return _lacks(site)

    def plan(self, context: Context, turbine: str) -> dict[str, dict[str, str]]:
        periods = {}
        for group, turbines in _groups(context.site).items():
            baseline = context.site.baselines_of(turbines[0])[0]
            ready = [name for name in turbines if context.is_in(baseline, _TABLE, name)]
            if len(ready) >= FEWEST_TURBINES:
                periods[group] = {
                    n: fingerprint(context.stamps(_TABLE, n, baseline.start, baseline.end)) for n in ready
                }
        if not periods:
            raise Skipped(f"{BASELINE_NOT_IN} for {FEWEST_TURBINES} tracked turbines of one type")
        return periods

    def run(self, context: Context, turbine: str, period: str, inputs: dict[str, str]) -> Result:
        for outdated in context.store.models.champions("fleet_cells"):
            if outdated.name[1] not in _groups(context.site):
                context.store.models.retire(outdated.name)
        turbines = sorted(inputs)
        baseline = context.site.baselines_of(turbines[0])[0]
        tables = _shifts(context, turbines, baseline.start, baseline.end)
        models = {mode: one for mode, (_, shifts, _) in tables.items() if (one := FleetModel.fit(turbines, shifts))}
        if not models:
            context.store.models.retire(("fleet_cells", period))
            raise Skipped(f"no mode has {FEWEST_DAYS} baseline days on {FEWEST_TURBINES} turbines of one type")
        neighbours = np.concatenate([np.count_nonzero(one.model.weights, axis=1) - 1 for one in models.values()])
        metrics = {"columns": len(neighbours), "mean_neighbours": float(neighbours.mean())}
        version = keep_model(context, ("fleet_cells", period), [self.revision, inputs], models, "load_fleet", metrics)
        run = RunLog("damage", f"fleet cells {period}", {"modes": ", ".join(models)}, metrics, model=version)
        return Result(runs=[run], summary=turbines)


class FleetScoring(Stage[dict[str, object]]):
    """Judges a month's daily shifts."""

    name, title = "fleet_cells", "deviating cells across the fleet"
    reads = (DAILY_RESIDUALS, FLEET_MODELS)
    writes = (FLEET_CELLS,)
    fleet = True
    revision = 2

    def lacks(self, site: Site, turbine: str) -> str | None:
        return _lacks(site)

    def plan(self, context: Context, turbine: str) -> dict[str, dict[str, object]]:
        periods: dict[str, dict[str, object]] = defaultdict(dict)
        for turbines, version in _versions(context):
            for name in turbines:
                for month, days in by_month(context.stamps(_TABLE, name)).items():
                    periods[month][name] = [version.version, fingerprint(days)]
        if not periods:
            raise Skipped("DDC across the fleet has not been trained")
        return periods

    def run(self, context: Context, turbine: str, period: str, inputs: dict[str, object]) -> Result:
        frames = []
        for turbines, version in _versions(context):
            models: dict[str, FleetModel] = opened(version)
            for mode, (days, shifts, allowances) in _shifts(context, turbines, *bounds(period)).items():
                if mode in models:
                    rows = models[mode].rows(days, shifts, allowances)
                    frames.append(rows.with_columns(mode=pl.lit(mode), model_version=version.version))
        return Result(tables={"fleet_cells": pl.concat(frames)} if frames else {})


def _groups(site: Site) -> dict[str, list[str]]:
    """The turbines that can be compared, by a name that holds their type and their first baseline."""
    groups = defaultdict(list)
    for name, turbine in site.turbines.items():
        if lacking(site, name, "fleet") is None:
            baseline = site.baselines_of(name)[0]
            groups[f"{turbine.type or 'turbines'} {baseline.start} to {baseline.end}"].append(name)
    return {group: turbines for group, turbines in groups.items() if len(turbines) >= FEWEST_TURBINES}


def _lacks(site: Site) -> str | None:
    if "fleet" not in site.damage.detectors:
        return "`fleet` among the `detectors` of [damage]"
    return None if _groups(site) else f"{FEWEST_TURBINES} turbines of one type with modes and one [baseline]"


def _versions(context: Context) -> list[tuple[list[str], ModelVersion]]:
    trained = context.summaries(_TRAINED, FLEET)
    champions = {group: context.store.models.champion(("fleet_cells", group)) for group in trained}
    return [(trained[group], version) for group, version in champions.items() if version]


def _shifts(
    context: Context, turbines: Sequence[str], start: date, end: date
) -> dict[str, tuple[pl.Series, np.ndarray, np.ndarray]]:
    """For each mode, its days and their shifts and seasonal allowances (days, turbines)."""
    columns = ["turbine", "time", "mode", "shift_pct", "allowance_pct"]
    rows = pl.concat(context.store.read(_TABLE, name, start, end, columns=columns) for name in turbines)
    return by_mode(rows, turbines)
