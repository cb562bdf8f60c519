"""The stage in which the fleet leaders show how far a nacelle accelerometer alone is off."""

from dataclasses import asdict, dataclass
from datetime import date

from pydantic import JsonValue, TypeAdapter

from shm_core.sensing.lone_sensor import Trial, can_try_alone, is_alone, lone_factors, try_alone
from shm_core.signals.loggers import planned_sensors
from shm_core.site import Site
from shm_core.store.files import fingerprint
from shm_core.store.schemas.conditions import CONDITIONS
from shm_core.store.schemas.signals import SIGNAL_RECORDS
from tasks.beam_model.commissioning import CALIBRATIONS, calibration_of, calibrations
from tasks.beam_model.in_use import BEAM_MODEL, FOLLOWED, beam_models, model_on, structure_settings, tuning_on
from tasks.beam_model.spectra import SPECTRA, checked_days, commissioning_days, evenly, lacks_sensors
from tasks.engine.context import Context
from tasks.engine.products import Summary
from tasks.engine.stage import Result, Stage
from tasks.ingestion.records.day import RECORDS, DayInputs, day_inputs, day_records, record_settings
from tasks.ingestion.records.sea import sea_stamps, seas_on, with_sea

TRIALS = Summary[list[dict[str, JsonValue]]]("lone_sensor_trials")
_RECORDS_A_DAY = 6


@dataclass(frozen=True)
class TrialDay:
    """Stamps of a day's records, sea and calibration, and the version of its beam model."""

    records: DayInputs
    sea: str | None
    calibration: str
    model: int | None


class LoneSensorTrials(Stage[TrialDay]):
    """Estimates some records of a leader's commissioning days twice: from all its sensors, and from the top ones."""

    name = "lone_sensor_trials"
    title = "trial of a nacelle accelerometer alone"
    reads = (*RECORDS, *SPECTRA, *CALIBRATIONS, SIGNAL_RECORDS, CONDITIONS, BEAM_MODEL, FOLLOWED)
    keeps_unplanned = True

    def lacks(self, site: Site, turbine: str) -> str | None:
        if turbine not in _leaders(site, turbine):
            return "a `structure`, accelerometers at its top, and sensors at two more levels"
        if not any(_has_lone_sensor(site, name) for name in _of_type(site, turbine)):
            return "a turbine of its type with a nacelle accelerometer alone"
        return None

    def settings(self, context: Context, turbine: str) -> object:
        site = context.site
        return record_settings(context, turbine), structure_settings(site, turbine), site.sensing

    def plan(self, context: Context, turbine: str) -> dict[str, TrialDay]:
        days: list[str] = next(
            iter(commissioning_days(context.site, turbine, checked_days(context, turbine)).values()), []
        )
        present, seas = day_inputs(context, turbine), sea_stamps(context, turbine)
        models, calibration_on = beam_models(context, turbine), calibrations(context, turbine)
        return {
            day: TrialDay(
                present[day],
                seas.get(day),
                fingerprint(calibration_on(day)),
                model.version if (model := model_on(models, day)) else None,
            )
            for day in days
            if day in present
        }

    def run(self, context: Context, turbine: str, period: str, inputs: TrialDay) -> Result:
        day, tuning = date.fromisoformat(period), tuning_on(context, turbine, period)
        calibration, seas = calibration_of(calibrations(context, turbine)(period)), seas_on(context, turbine, day)
        times = context.store.read(SIGNAL_RECORDS.name, turbine, day, day, columns=["time"])["time"].unique().sort()
        records = day_records(context, turbine, day, starts=evenly(times.to_list(), _RECORDS_A_DAY))
        trials = [
            one for record in records for one in try_alone(with_sea(record, seas), context.site, tuning, calibration)
        ]
        return Result(summary=[asdict(one) for one in trials])


def lone_factors_of(context: Context, turbine: str) -> dict[str, float]:
    """The factors on a turbine's moments, by what its type's leaders have shown; none unless its sensor is alone."""
    if not _has_lone_sensor(context.site, turbine):
        return {}
    days = [day for name in _leaders(context.site, turbine) for day in context.summaries(TRIALS, name).values()]
    return lone_factors(TypeAdapter(list[Trial]).validate_python([one for day in days for one in day]))


def _of_type(site: Site, turbine: str) -> list[str]:
    return [name for name, one in site.turbines.items() if one.type == site.turbines[turbine].type]


def _leaders(site: Site, turbine: str) -> list[str]:
    return [
        name
        for name in _of_type(site, turbine)
        if (structure := site.type_of(name).structure) and not lacks_sensors(site, name)
        if site.sensing.method == "shaped_loads" and can_try_alone(planned_sensors(site, name), structure)
    ]


def _has_lone_sensor(site: Site, turbine: str) -> bool:
    structure = site.type_of(turbine).structure
    return structure is not None and is_alone(planned_sensors(site, turbine), structure)
