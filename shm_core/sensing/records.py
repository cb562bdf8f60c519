"""Virtual sensing of a checked record, in each direction that its sensors cover."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from shm_core.conditions import load_range
from shm_core.sensing.calibration import Calibration
from shm_core.sensing.choosing import Choice, choose_sensors, unfit_place
from shm_core.sensing.model import SensingModel
from shm_core.sensing.problem import CannotEstimate, Damping, Estimate
from shm_core.sensing.sea import Sea
from shm_core.sensing.shaped_loads import estimate_moments
from shm_core.sensing.slow_load import Operation
from shm_core.sensing.turning import Turn
from shm_core.signals import Record, Sensor, common_samples
from shm_core.site import Site
from shm_core.site.structure import Structure
from shm_core.structure import structure_of
from shm_core.structure.elements import Floats
from shm_core.structure.probe import Probe
from shm_core.structure.tuning import Tuning

_SIDEWAYS_SHARE = 0.08  # of the rotor's fore-aft damping
_HIGHEST_TIDE_M = 9.0
_model_of = functools.lru_cache(maxsize=16)(SensingModel.of)


@dataclass(frozen=True, eq=False)
class RecordEstimate:
    """The estimate of each direction at `elevations_m`, all on the same instants from `offset_s` after the
    record's start; or the reason why a direction has none.

    `record` is corrected by the `calibration`. The estimates' `readings` are those of the `witnesses`. `thrust_kn` is
    the mean thrust, if SCADA tells it.
    """

    record: Record
    elevations_m: tuple[float, ...]
    choice: Choice
    offset_s: float
    estimates: dict[str, Estimate]
    skipped: dict[str, str]
    calibration: Calibration
    witnesses: tuple[Sensor, ...]
    thrust_kn: float | None


def estimate_record(
    record: Record,
    site: Site,
    elevations_m: Sequence[float],
    tuning: Tuning | None = None,
    calibration: Calibration | None = None,
    *,
    for_counting: bool = False,
    imagined: Sequence[Probe] = (),
) -> RecordEstimate:
    """The bending moments at `elevations_m`, by the site's method. See `estimate_moments` for `for_counting`.

    The readings of `imagined` sensors follow those of the witnesses.
    """
    structure, calibration = structure_of(site, record.turbine), calibration or Calibration()
    record = calibration.corrected(record, site.signals.min_coverage)
    tuning = (tuning or Tuning()).changed(water_level_m=_water_level_m(record, structure))
    operation = Operation.of(record.conditions, site.type_of(record.turbine))
    choice = choose_sensors(record.sensors, structure, record.yaw_deg)
    sensors = [sensor for group in choice.sensors.values() for sensor in group]
    witnesses = tuple(
        one
        for one in record.sensors
        if one.channel.validation_only and one.quantity == "acceleration" and not unfit_place(one.channel, structure)
    )
    estimates, skipped, offset_s = {}, {}, 0.0
    if sensors:
        samples, rate_hz = common_samples(sensors)
        offset_s = min(sensors, key=lambda sensor: sensor.rate_hz).offset_s
        turn = Turn.of(record, offset_s, rate_hz, len(samples))
    for direction, group in choice.sensors.items():
        own = samples.T[[sensors.index(sensor) for sensor in group]].T
        model = _model_of(structure, "SS" if direction == "SS" else "FA", tuning)
        probes = [calibration.probe_of(sensor) for sensor in group]
        for values, sensor, probe in zip(own.T, group, probes, strict=True):
            if turn and operation and len(sensor.origin) > 1:  # it was turned from the tower's axes
                steady = operation.thrust_kn * model.steady_reading(probe)
                values += steady * turn.of_the_mean(direction, probe.response, rate_hz)
        expected = _damping(record, site, structure, direction), Sea.of(record.conditions, direction)
        unused = [*map(calibration.probe_of, witnesses), *imagined]
        try:
            estimates[direction] = _by_method(
                site, model, probes, own, rate_hz, elevations_m, *expected, unused, for_counting
            )
        except CannotEstimate as reason:
            skipped[direction] = str(reason)
    thrust_kn = operation.thrust_kn if operation else None
    return RecordEstimate(
        record, tuple(elevations_m), choice, offset_s, estimates, skipped, calibration, witnesses, thrust_kn
    )


def _water_level_m(record: Record, structure: Structure) -> float:
    """The tide to the nearest metre, so that a few models serve all records."""
    tide_m = record.conditions.get("tide_m", 0.0)
    return float(round(tide_m)) if structure.bed_m < min(tide_m, 0) and abs(tide_m) <= _HIGHEST_TIDE_M else 0.0


def _by_method(
    site: Site,
    model: SensingModel,
    probes: Sequence[Probe],
    samples: Floats,
    rate_hz: float,
    elevations_m: Sequence[float],
    damping: Damping,
    sea: Sea,
    witnesses: Sequence[Probe],
    for_counting: bool,
) -> Estimate:
    settings = site.sensing
    if settings.method == "shaped_loads":
        band_hz = settings.lowest_hz or 0.0, settings.highest_hz or 4.0
        return estimate_moments(
            model,
            probes,
            samples,
            rate_hz,
            elevations_m,
            damping=damping,
            sea=sea,
            band_hz=band_hz,
            for_counting=for_counting,
            witnesses=witnesses,
        )
    from shm_core.sensing.modal_forces import PAPER_BAND_HZ, estimate_by_modal_forces

    return estimate_by_modal_forces(
        model.beam,
        probes,
        samples,
        rate_hz,
        elevations_m,
        modes=settings.modes,
        smoothness=settings.smoothness,
        band_hz=(settings.lowest_hz or PAPER_BAND_HZ[0], settings.highest_hz or PAPER_BAND_HZ[1]),
    )


def _damping(record: Record, site: Site, structure: Structure, direction: str) -> Damping:
    """What the record's operating state leads one to expect of the first mode."""
    power_kw, state = record.conditions.get("power_kw"), None
    if power_kw is not None and direction in ("FA", "SS"):
        state = load_range(pl.DataFrame({"power_kw": [float(power_kw)]}), site.type_of(record.turbine))[0]
    if state is None:
        return Damping.unknown(structure.damping_pct / 100)
    partial, full = site.sensing.rotor_damping_pct
    rotor_pct = {"partial_load": partial, "full_load": full}.get(state, 0.0)
    return Damping((structure.damping_pct + rotor_pct * (1 if direction == "FA" else _SIDEWAYS_SHARE)) / 100)
