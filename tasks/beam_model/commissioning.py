"""The stages that check the sensors: at commissioning, and again each week."""

import functools
from collections.abc import Callable
from dataclasses import asdict, dataclass
from datetime import date
from typing import TypedDict

import polars as pl
from pydantic import JsonValue, TypeAdapter

from shm_core.commissioning.check import check_sensors
from shm_core.commissioning.evidence import Evidence
from shm_core.commissioning.findings import sensor_findings
from shm_core.commissioning.leaders import SlowThrust, leader_factors, measured_slow_thrust
from shm_core.commissioning.rows import fit_rows
from shm_core.commissioning.survey import evidence_of
from shm_core.sensing.calibration import Calibration
from shm_core.sensing.slow_load import LeaderFactors
from shm_core.site import Site
from shm_core.store.files import fingerprint
from shm_core.store.schemas.modes import MODES
from shm_core.store.schemas.sensing import SENSOR_FINDINGS, SENSOR_FITS
from shm_core.structure import build_beam, structure_of
from shm_core.structure.measured import MeasuredMode, persistent_modes
from tasks.beam_model.in_use import (
    BEAM_MODEL,
    FOLLOWED,
    beam_models,
    model_on,
    scour_on,
    scour_steps,
    structure_settings,
    tuning_on,
)
from tasks.beam_model.spectra import (
    SPECTRA,
    checked_days,
    commissioning_days,
    commissioning_periods,
    lacks_sensors,
    spectra_of,
)
from tasks.engine.context import Context
from tasks.engine.ledger import FLEET
from tasks.engine.products import Summary
from tasks.engine.stage import Result, Stage
from tasks.ingestion.records.day import record_settings


class Checked(TypedDict):
    """A calibration as JSON, and the fingerprint of the settings that it holds for."""

    settings: str
    calibration: JsonValue


_LEADERS = Summary[dict[str, JsonValue]]("leader_thrust")
_COMMISSIONED, _RECHECKED = Summary[Checked]("commissioning"), Summary[Checked]("sensor_rechecks")
CALIBRATIONS = (_COMMISSIONED, _RECHECKED)  # what a stage declares in order to use `calibrations`


@dataclass(frozen=True)
class Check:
    """The days of a check with their stamps, and what else it depends on."""

    days: dict[str, str]
    model: int | None
    scour_m: float
    against: JsonValue  # the fleet leaders' factors, or the commissioning's calibration


def rotor_settings(site: Site, turbine: str) -> object:
    """What the thrust that SCADA implies depends on."""
    keys = {"rated_power_kw", "rotor_speed_rpm", "rotor_diameter_m"}
    return site.type_of(turbine).model_dump(mode="json", include=keys)


def calibrations(context: Context, turbine: str) -> Callable[[str], JsonValue]:
    """What gives the calibration of a day, as JSON for `calibration_of`.

    A commissioning holds from the start of its period, and a later check from its own day until the next.
    """
    steps: dict[str, JsonValue] = {}
    if not lacks_sensors(context.site, turbine):
        starts = {
            name: day.isoformat() if day else "" for name, day in commissioning_periods(context.site, turbine).items()
        }
        settings = fingerprint(_settings(context, turbine))
        for period, found in (pair for one in CALIBRATIONS for pair in context.summaries(one, turbine).items()):
            if found["settings"] == settings:
                steps[starts.get(period, period)] = found["calibration"]
    latest_first = sorted(steps, reverse=True)
    return lambda day: next((steps[start] for start in latest_first if start <= day), {})


def calibration_of(stored: JsonValue) -> Calibration:
    """A calibration from its JSON."""
    return _adapter().validate_python(stored)


class LeaderThrust(Stage[dict[str, dict[str, str]]]):
    """Compares the slow thrust at the gauges of each turbine type with SCADA, over their commissioning days."""

    name = "leader_thrust"
    title = "slow thrust of the fleet leaders"
    reads = SPECTRA
    fleet = True

    def lacks(self, site: Site, turbine: str) -> str | None:
        return None if _gauged(site) else "a turbine with gauges, a `structure` and a `rated_power_kw`"

    def settings(self, context: Context, turbine: str) -> object:
        return {name: [context.site.turbines[name].type, _settings(context, name)] for name in _gauged(context.site)}

    def plan(self, context: Context, turbine: str) -> dict[str, dict[str, dict[str, str]]]:
        days = {}
        for name in _gauged(context.site):
            stamps = checked_days(context, name)
            first: list[str] = next(iter(commissioning_days(context.site, name, stamps).values()), [])
            days[name] = {day: stamps[day] for day in first}
        return {"all": days}

    def run(self, context: Context, turbine: str, period: str, inputs: dict[str, dict[str, str]]) -> Result:
        site = context.site
        by_type: dict[str, list[SlowThrust]] = {}
        for name, days in inputs.items():
            evidence = evidence_of(spectra_of(context, name, days), site, name)
            beam = build_beam(structure_of(site, name), modes=4, element_m=3.0)
            found = measured_slow_thrust(evidence, beam, site.type_of(name))
            by_type.setdefault(site.turbines[name].type or "", []).extend(found)
        return Result(summary={kind: asdict(leader_factors(found)) for kind, found in by_type.items()})


class _SensorCheck(Stage[Check]):
    writes = (SENSOR_FITS, SENSOR_FINDINGS)

    def lacks(self, site: Site, turbine: str) -> str | None:
        return lacks_sensors(site, turbine)

    def settings(self, context: Context, turbine: str) -> object:
        return _settings(context, turbine)


class Commissioning(_SensorCheck):
    """Fits the sensors once for each baseline and each new source, on a closed set of days."""

    name = "commissioning"
    title = "commissioning check of the sensors"
    reads = (*SPECTRA, MODES, BEAM_MODEL, FOLLOWED, _LEADERS)

    def plan(self, context: Context, turbine: str) -> dict[str, Check]:
        site, stamps, models = context.site, checked_days(context, turbine), beam_models(context, turbine)
        by_type = context.summaries(_LEADERS, FLEET).get("all", {})
        leaders = None if _has_gauges(site, turbine) else by_type.get(site.turbines[turbine].type or "")
        scour = scour_steps(context, turbine)
        return {
            period: Check(
                {day: stamps[day] for day in days},
                model.version if (model := model_on(models, days[0])) else None,
                scour_on(scour, days[0]),
                leaders,
            )
            for period, days in commissioning_days(site, turbine, stamps).items()
        }

    def run(self, context: Context, turbine: str, period: str, inputs: Check) -> Result:
        leaders = TypeAdapter(LeaderFactors).validate_python(inputs.against or {})
        return _check(context, turbine, inputs, leaders=leaders)


class SensorRechecks(_SensorCheck):
    """Holds a day of each week against the commissioning."""

    name = "sensor_rechecks"
    title = "weekly check of the sensors"
    reads = (*SPECTRA, MODES, BEAM_MODEL, FOLLOWED, _COMMISSIONED)

    def plan(self, context: Context, turbine: str) -> dict[str, Check]:
        stamps, models = checked_days(context, turbine), beam_models(context, turbine)
        firsts = commissioning_days(context.site, turbine, stamps)
        commissioned, scour, plans = context.summaries(_COMMISSIONED, turbine), scour_steps(context, turbine), {}
        for day, stamp in stamps.items():
            period = [period for period, days in firsts.items() if days[0] <= day][-1]
            if day not in firsts[period] and period in commissioned:
                version = model.version if (model := model_on(models, day)) else None
                plans[day] = Check({day: stamp}, version, scour_on(scour, day), commissioned[period]["calibration"])
        return plans

    def run(self, context: Context, turbine: str, period: str, inputs: Check) -> Result:
        return _check(context, turbine, inputs, before=calibration_of(inputs.against))


def _check(
    context: Context,
    turbine: str,
    inputs: Check,
    *,
    leaders: LeaderFactors | None = None,
    before: Calibration | None = None,
) -> Result:
    site, first = context.site, min(inputs.days)
    evidence = evidence_of(spectra_of(context, turbine, inputs.days), site, turbine)
    tuning = tuning_on(context, turbine, first) if inputs.model else None
    modes = _modes(context, turbine, [date.fromisoformat(day) for day in inputs.days])
    calibration = check_sensors(evidence, site, turbine, modes, tuning, leaders=leaders, before=before)
    summary = Checked(
        settings=fingerprint(_settings(context, turbine)),
        calibration=_adapter().dump_python(calibration, mode="json", exclude_defaults=True),
    )
    tables = _tables(calibration, evidence, date.fromisoformat(first), is_commissioning=before is None)
    return Result(tables, {"sensor_findings": len(tables[SENSOR_FINDINGS.name])}, summary=summary)


def _modes(context: Context, turbine: str, days: list[date]) -> list[MeasuredMode]:
    columns = ["time", "direction", "frequency_hz", "harmonic", "damping_pct"]
    return persistent_modes(pl.concat(context.store.read(MODES.name, turbine, d, d, columns=columns) for d in days))


def _tables(
    calibration: Calibration, evidence: Evidence, day: date, *, is_commissioning: bool
) -> dict[str, pl.DataFrame]:
    labels = {"checked_on": day, "check": "commissioning" if is_commissioning else "weekly"}
    findings = [asdict(one) | {"channels": list(one.channels)} for one in sensor_findings(calibration, evidence)]
    return {
        SENSOR_FITS.name: SENSOR_FITS.frame([labels | row for row in fit_rows(calibration, evidence)]),
        SENSOR_FINDINGS.name: SENSOR_FINDINGS.frame([labels | row for row in findings]),
    }


def _settings(context: Context, turbine: str) -> object:
    site = context.site
    return [
        record_settings(context, turbine),
        structure_settings(site, turbine),
        rotor_settings(site, turbine),
        site.sensing.sweeps_of(turbine),
    ]


def _gauged(site: Site) -> list[str]:
    return [name for name in site.turbines if _has_gauges(site, name)]


def _has_gauges(site: Site, turbine: str) -> bool:
    """Whether a turbine's own gauges show the slow thrust, as far as the site file says."""
    design, channels = site.type_of(turbine), site.channels_of(turbine, "signals").values()
    gauges = [one for one in channels if one.quantity in ("strain", "bending_moment") and not one.validation_only]
    has_gauges = any(not one.band_low_hz for one in gauges)
    return bool(has_gauges and design.structure and design.rated_power_kw and not lacks_sensors(site, turbine))


@functools.cache
def _adapter() -> TypeAdapter[Calibration]:
    return TypeAdapter(Calibration)
