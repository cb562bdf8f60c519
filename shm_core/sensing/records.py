"""Virtual sensing of a checked record, in each direction that its sensors cover."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from shm_core.conditions import load_range
from shm_core.sensing.choosing import Choice, choose_sensors
from shm_core.sensing.model import SensingModel
from shm_core.sensing.problem import CannotEstimate, Damping, Estimate
from shm_core.sensing.shaped_loads import estimate_moments
from shm_core.signals import Record, Sensor, common_samples
from shm_core.site import Site
from shm_core.site.structure import Structure
from shm_core.structure import structure_of
from shm_core.structure.elements import Floats
from shm_core.structure.probe import Probe
from shm_core.structure.updating import Tuning

_SIDEWAYS_SHARE = 0.08  # of the rotor's fore-aft damping
_model_of = functools.lru_cache(maxsize=4)(SensingModel.of)


@dataclass(frozen=True, eq=False)
class RecordEstimate:
    """The estimate of each direction at `elevations_m`, all on the same instants from `offset_s` after the
    record's start; or the reason why a direction has none."""

    record: Record
    elevations_m: tuple[float, ...]
    choice: Choice
    offset_s: float
    estimates: dict[str, Estimate]
    skipped: dict[str, str]


def estimate_record(
    record: Record,
    site: Site,
    elevations_m: Sequence[float],
    tuning: Tuning | None = None,
    *,
    for_counting: bool = False,
) -> RecordEstimate:
    """The bending moments at `elevations_m`, by the site's method. See `estimate_moments` for `for_counting`."""
    structure = structure_of(site, record.turbine)
    choice = choose_sensors(record.sensors, structure, record.yaw_deg)
    sensors = [sensor for group in choice.sensors.values() for sensor in group]
    estimates, skipped, offset_s = {}, {}, 0.0
    if sensors:
        samples, rate_hz = common_samples(sensors)
        offset_s = min(sensors, key=lambda sensor: sensor.rate_hz).offset_s
    for direction, group in choice.sensors.items():
        own = samples.T[[sensors.index(sensor) for sensor in group]].T
        model = _model_of(structure, "SS" if direction == "SS" else "FA", tuning)
        damping = _damping(record, site, structure, direction)
        try:
            estimates[direction] = _by_method(site, model, group, own, rate_hz, elevations_m, damping, for_counting)
        except CannotEstimate as reason:
            skipped[direction] = str(reason)
    return RecordEstimate(record, tuple(elevations_m), choice, offset_s, estimates, skipped)


def probe_of(sensor: Sensor) -> Probe:
    """A sensor with an elevation, as the model sees it."""
    return Probe.of(sensor.channel)


def _by_method(
    site: Site,
    model: SensingModel,
    sensors: Sequence[Sensor],
    samples: Floats,
    rate_hz: float,
    elevations_m: Sequence[float],
    damping: Damping,
    for_counting: bool,
) -> Estimate:
    settings = site.sensing
    probes = [probe_of(sensor) for sensor in sensors]
    if settings.method == "shaped_loads":
        band_hz = settings.lowest_hz or 0.0, settings.highest_hz or 4.0
        return estimate_moments(
            model,
            probes,
            samples,
            rate_hz,
            elevations_m,
            damping=damping,
            band_hz=band_hz,
            for_counting=for_counting,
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
