"""The north of the yaw signal, and gauges calibrated by a yaw sweep."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shm_core.commissioning.evidence import Evidence, Level, unit_vectors, wrapped
from shm_core.sensing.slow_load import Operation
from shm_core.site.sensing import YawSweep
from shm_core.site.structure import Structure
from shm_core.structure.beam import microstrain_per_knm

_THRUST_BINS = slice(1, 4)
_THRUST_ERROR_DEG = 4.0  # torque and a skewed wind turn the slow load by about this much
_WIDEST_GAP_DEG, _LARGEST_SWEEP_ERROR = 125.0, 0.05


@dataclass(frozen=True)
class SweptGauge:
    """A gauge reads `zero` plus `gain` times the true value along `heading_deg`, from the yaw signal's north."""

    gain: float
    zero: float
    heading_deg: float


def north_by_thrust(evidence: Evidence, level: Level, operations: Sequence[Operation | None]) -> float:
    """The degrees to add to yaw, for a running rotor's slow load to act fore-aft; 0 unless that is clearly off."""
    running = np.array([one is not None and one.load != "standstill" for one in operations])
    used = running & np.isfinite(evidence.yaw_deg) & evidence.has(*level.names)
    if level.turns or not evidence.spans_plane(level) or used.sum() < 3:
        return 0.0
    spectra = evidence.plane_spectra(level)[used][:, _THRUST_BINS].real
    spectra = (spectra / (np.einsum("rbii->rb", spectra)[..., None, None] + 1e-300)).mean(axis=1)
    axes = (spectra[:, 0, 0] - spectra[:, 1, 1] + 2j * spectra[:, 0, 1]) * np.exp(
        -2j * np.radians(evidence.yaw_deg[used])
    )
    if abs(axes.mean()) < 0.4:  # no direction stands out
        return 0.0
    turn_deg = float(np.degrees(np.angle(axes.mean()))) / 2
    error_deg = np.degrees((axes / axes.mean()).imag.std(ddof=1) / np.sqrt(used.sum())) / 2
    turn_deg *= abs(turn_deg) > 2.5 * np.hypot(error_deg, _THRUST_ERROR_DEG)
    return wrapped(turn_deg + 180 * _leans_upwind(evidence, level, operations, used, turn_deg))


def _leans_upwind(
    evidence: Evidence, level: Level, operations: Sequence[Operation | None], running: np.ndarray, turn_deg: float
) -> bool:
    """Whether the gauges' means move against the thrust from record to record."""
    if not level.probe.is_gauge or running.sum() < 6:
        return False
    places = np.flatnonzero(running).tolist()
    records = [evidence.records[place] for place in places]
    means = np.array([[one.means[one.names.index(name)] for name in level.names] for one in records])
    means = means @ evidence.to_plane(level).T
    sizes = np.array([one.thrust_kn for place in places if (one := operations[place])])
    thrusts = sizes[:, None] * unit_vectors(evidence.yaw_deg[places] + turn_deg + 180)
    means, thrusts = means - means.mean(axis=0), thrusts - thrusts.mean(axis=0)
    is_varied = np.abs(thrusts).max() > 0.3 * sizes.mean()
    return bool(is_varied and np.vdot(means, thrusts) < -0.8 * np.linalg.norm(means) * np.linalg.norm(thrusts))


def swept_gauges(evidence: Evidence, structure: Structure, sweep: YawSweep) -> dict[str, SweptGauge]:
    """The tower-fixed gauges that followed a sweep. The rotor's overhang bends the tower the way the nacelle faces."""
    found = {}
    for level in evidence.levels:
        if level.turns or not level.probe.is_gauge or not structure.holds(level.probe.elevation_m):
            continue
        swing = sweep.overhang_moment_knm
        if level.probe.quantity == "strain":
            swing *= microstrain_per_knm(structure, level.probe.elevation_m, inner_wall=level.probe.inner_wall)
        for name in level.names:
            parts = [one.sweep[:, [0, 1, 2 + one.names.index(name)]] for one in evidence.records if name in one.names]
            rows = np.concatenate(parts)
            times, yaws, values = rows[
                (rows[:, 0] >= sweep.start.timestamp()) & (rows[:, 0] <= sweep.end.timestamp())
            ].T
            if len(yaws) < 12 or np.diff(np.sort(yaws % 360), append=(yaws % 360).min() + 360).max() > _WIDEST_GAP_DEG:
                continue
            basis = np.column_stack([unit_vectors(yaws), np.ones(len(yaws))])
            if np.ptp(np.unwrap(yaws[np.argsort(times)], period=360)) > 540 or _goes_back(times, yaws):
                basis = np.column_stack([basis, (times - times.mean()) / np.ptp(times)])  # the temperature's drift
            north, east, zero, *_ = fitted = np.linalg.lstsq(basis, values, rcond=None)[0]
            size = float(np.hypot(north, east))
            if (values - basis @ fitted).std() * np.sqrt(12 / len(values)) < _LARGEST_SWEEP_ERROR * size:
                found[name] = SweptGauge(size / swing, float(zero), float(np.degrees(np.arctan2(east, north))))
    return found


def _goes_back(times: np.ndarray, yaws_deg: np.ndarray) -> bool:
    course = np.unwrap(yaws_deg[np.argsort(times)], period=360)
    return bool(abs(course[-1] - course[0]) < 0.5 * np.ptp(course))
