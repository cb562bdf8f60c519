"""The stage in which the fleet leaders show how far a nacelle accelerometer alone is off."""

from dataclasses import asdict, dataclass
from datetime import date

from pydantic import JsonValue, TypeAdapter

from shm_core.sensing.lone_sensor import Trial, knows_better, lone_factors, lone_height_m, try_alone
from shm_core.signals.loggers import planned_sensors
from shm_core.site import Site
from shm_core.store.files import fingerprint
from shm_core.store.schemas.conditions import CONDITIONS
from shm_core.store.schemas.sensing import CROSS_SPECTRA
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
_TRIALS = TypeAdapter(list[Trial])
_RECORDS_A_DAY = 6


@dataclass(frozen=True)
class TrialDay:
    """Stamps of a day's records, sea and calibration, and the version of its beam model."""

    records: DayInputs
    sea: str | None
    calibration: str
    model: int | None


class LoneSensorTrials(Stage[TrialDay]):
    """Estimates some records of a leader's commissioning days twice: from all its sensors, and from one at the top."""

    name = "lone_sensor_trials"
    title = "trial of a nacelle accelerometer alone"
    reads = (*RECORDS, *SPECTRA, *CALIBRATIONS, SIGNAL_RECORDS, CONDITIONS, BEAM_MODEL, FOLLOWED)
    keeps_unplanned = True

    def lacks(self, site: Site, turbine: str) -> str | None:
        if not _is_leader(site, turbine):
            return "a `structure`, and sensors at three levels"
        if not _heights_m(site, turbine):
            return "a turbine of its type with a nacelle accelerometer alone"
        return None

    def settings(self, context: Context, turbine: str) -> object:
        site = context.site
        return record_settings(context, turbine), structure_settings(site, turbine), _heights_m(site, turbine)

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
        heights_m = _heights_m(context.site, turbine)
        trials = [
            asdict(trial)
            for record in records
            for trial in try_alone(with_sea(record, seas), context.site, tuning, calibration, heights_m)
        ]
        return Result(summary=trials)


def lone_factors_of(context: Context, turbine: str) -> dict[str, float]:
    """The factors on a turbine's moments, by what its type's leaders have shown; none unless its sensor is alone."""
    if (height_m := _height_m(context.site, turbine)) is None:
        return {}
    stored = []
    for name in _of_type(context.site, turbine):
        if (days := context.summaries(TRIALS, name)) and _is_leader(context.site, name):
            usable = context.stamps(CROSS_SPECTRA.name, name)  # an excluded day has none
            stored += [one for day, trials in days.items() if day in usable for one in trials]
    return lone_factors([one for one in _TRIALS.validate_python(stored) if one.height_m == height_m])


def _of_type(site: Site, turbine: str) -> list[str]:
    return [name for name, one in site.turbines.items() if one.type == site.turbines[turbine].type]


def _is_leader(site: Site, turbine: str) -> bool:
    structure = site.type_of(turbine).structure
    if structure is None or site.sensing.method != "shaped_loads" or lacks_sensors(site, turbine):
        return False
    return knows_better(planned_sensors(site, turbine), structure)


def _height_m(site: Site, turbine: str) -> float | None:
    structure = site.type_of(turbine).structure
    return lone_height_m(planned_sensors(site, turbine), structure) if structure else None


def _heights_m(site: Site, turbine: str) -> list[float]:
    """The heights of the lone sensors on turbines of this one's type."""
    return sorted({height for name in _of_type(site, turbine) if (height := _height_m(site, name)) is not None})
