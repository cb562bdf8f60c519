"""The stage that calibrates each turbine type's mean thrust, for the low-frequency cycles where there is no gauge."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import polars as pl

from shm_core.fatigue.hot_spots import hot_spot_keys, is_current
from shm_core.fatigue.mean_load import (
    UNCALIBRATED,
    ThrustCalibration,
    diameter_from_power_m,
    gauge_factors,
    gauge_pairs,
    thrust_moments_knm,
)
from shm_core.site import Site
from shm_core.store.files import fingerprint
from shm_core.store.periods import is_dated
from shm_core.store.schemas.conditions import CONDITIONS, SCADA
from shm_core.store.schemas.fatigue import SECTOR_DAMAGE
from tasks.engine.context import Context
from tasks.engine.ledger import FLEET
from tasks.engine.products import Summary
from tasks.engine.stage import Result, Stage

CALIBRATIONS = Summary[dict[str, ThrustCalibration]]("thrust")
_DAYS = 60  # only the first count, since a new calibration redoes every month of the type
_MOST_TURBINES = 3  # whose SCADA shows the power curve
_GAUGES = ("strain", "bending_moment")


@dataclass(frozen=True)
class ThrustInputs:
    """A type, the first and last day of SCADA and of gauged records by turbine, and a stamp of all that is used."""

    design: str
    scada: dict[str, list[str]]
    gauged: dict[str, list[str]]
    stamp: str


class Thrust(Stage[ThrustInputs]):
    """The rotor's size from the power curve, and the thrust's factors from the means of the fleet leaders' gauges."""

    name, title = "thrust", "calibration of the mean thrust"
    reads = (SCADA, CONDITIONS, SECTOR_DAMAGE)
    fleet = True

    def lacks(self, site: Site, turbine: str) -> str | None:
        return None if _with_life(site) else "`hot_spots` on a `structure`"

    def plan(self, context: Context, turbine: str) -> Mapping[str, ThrustInputs]:
        site, periods = context.site, {}
        for design in dict.fromkeys(str(site.turbines[name].type) for name in _with_life(site)):
            turbines = [name for name in _with_life(site) if site.turbines[name].type == design]
            leaders = [
                name
                for name in turbines
                if any(one.quantity in _GAUGES for one in site.channels_of(name, "signals").values())
            ]
            scada = dict(list(_first_days(context, "scada", turbines).items())[:_MOST_TURBINES])
            gauged = _first_days(context, "sector_damage", leaders)
            used = [
                [site.type_of(name), hot_spot_keys(site, site.type_of(name))]
                + [context.stamps(one, name, *map(date.fromisoformat, span)) for one in ("conditions", table)]
                for table, spans in (("scada", scada), ("sector_damage", gauged))
                for name, span in spans.items()
            ]
            periods[f"type {design}"] = ThrustInputs(design, scada, gauged, fingerprint(used))
        return periods

    def run(self, context: Context, turbine: str, period: str, inputs: ThrustInputs) -> Result:
        def read(table: str, name: str, span: list[str]) -> pl.DataFrame:
            return context.store.read(table, name, *map(date.fromisoformat, span))

        site, found, pairs = context.site, UNCALIBRATED.copy(), []
        if scada := [read("conditions", name, span) for name, span in inputs.scada.items()]:
            found["rotor_diameter_m"] = diameter_from_power_m(
                pl.concat(scada, how="diagonal_relaxed"), site.turbine_types[inputs.design]
            )
        for name, span in inputs.gauged.items():
            conditions, sectors = read("conditions", name, span), read("sector_damage", name, span)
            estimates = thrust_moments_knm(site, name, conditions, found)
            for (location, _), rows in sectors.filter(is_current(site, site.type_of(name))).group_by(
                "location", "source", maintain_order=True
            ):
                if location in estimates:
                    pairs.append(gauge_pairs(rows, conditions, estimates[str(location)]))
        found["factors"] = gauge_factors(pairs)
        return Result(summary={inputs.design: found})


def calibration_of(context: Context, turbine: str) -> ThrustCalibration:
    """The calibration of a turbine's type."""
    by_type = {name: one for found in context.summaries(CALIBRATIONS, FLEET).values() for name, one in found.items()}
    return by_type.get(str(context.site.turbines[turbine].type), UNCALIBRATED)


def _with_life(site: Site) -> list[str]:
    return [name for name in site.turbines if site.type_of(name).hot_spots and site.type_of(name).structure]


def _first_days(context: Context, table: str, turbines: list[str]) -> dict[str, list[str]]:
    days = {name: list(filter(is_dated, context.stamps(table, name)))[:_DAYS] for name in turbines}
    return {name: [own[0], own[-1]] for name, own in days.items() if own}
