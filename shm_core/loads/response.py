"""How one position's structure answers each kind of load, worked out once so that a record is a look-up.

Damage of slope m follows the spectral moment of order 2 / m (the single-moment rule), which is a sum over
independent loads. So each load needs one integral of its spectrum through the beam, which depends on a single
driver (the wind speed, the rotor speed or the wave period) and on the damping.
"""

import functools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from shm_core.conditions.thrust import Floats
from shm_core.fatigue.spectra import windows
from shm_core.loads.drivers import Climate
from shm_core.site.quantities import GRAVITY_MS2
from shm_core.site.structure import Structure
from shm_core.structure import Adjustment, Beam, build_beam
from shm_core.structure.elements import WATER_DENSITY_KG_M3

BANDS_HZ = np.array([0.0, 0.02, 0.05, 0.08, 0.12, 0.2])  # lower edges of the DELs that can be compared
_DAMPINGS = np.geomspace(0.002, 0.3, 21)
_WINDS_MS, _PERIODS_S = np.geomspace(1, 60, 16), np.geomspace(1.5, 25, 72)
_LOWEST_HZ, _HIGHEST_HZ = 1 / 900, 4.0
_MODES = 8
_RUNNING_DAMPING = 0.05  # of the first mode, for the harmonics that lie far above it
_KAIMAL_LENGTH_M = 340.2  # of IEC 61400-1
_CONTROL_HZ = 0.05  # slower gusts move the turbine along its steady curves; faster ones meet fixed blades
ORDERS = {3: (3,), 6: (6,), 9: (9, 12)}  # the blade-passing harmonics, in groups that share one size
_LINE_WIDTHS = {"sharp": 0.025, "broad": 0.14}  # over their frequency: at a steady speed, and at a changing one


@dataclass(frozen=True)
class Place:
    """A hot spot on a position's tuned structure."""

    structure: Structure
    adjustment: Adjustment
    elevation_m: float


@dataclass(frozen=True, eq=False)
class Table:
    """The logarithm of a load's integrals, shape (bands, drivers, dampings, outputs)."""

    drivers: Floats
    logs: Floats

    def at(self, driver: Floats, damping: Floats, band: np.ndarray) -> Floats:
        """The integrals of each record, shape (records, outputs). `band` is an index."""
        (row, down), (column, across) = _cell(self.drivers, driver), _cell(_DAMPINGS, damping)
        lower = self.logs[band, row, column] * (1 - across) + self.logs[band, row, column + 1] * across
        upper = self.logs[band, row + 1, column] * (1 - across) + self.logs[band, row + 1, column + 1] * across
        return np.exp(lower * (1 - down) + upper * down)


@dataclass(frozen=True, eq=False)
class Response:
    """One direction of a place. The outputs are the moment's for each slope, then the top acceleration's variance.

    Loads have unit variance: a kN at the hub, a kNm of rotor moment, a metre of the sea's elevation. The tables go
    by the first mode's damping, but those of 6P and above by that of the higher modes.
    """

    tables: Mapping[str, Table]
    lever_m: float  # the static moment for a force at the hub
    damping: float  # of the first mode, at standstill
    damping_per_kns_m: tuple[float, float]  # what a dashpot at the hub adds to it, and to that of the second


@functools.lru_cache(maxsize=32)
def response_of(
    place: Place, direction: str, slopes: tuple[float, ...], climate: Climate, *, by_window: bool
) -> Response:
    """The tables of a place in `FA` or `SS`. Their bands are `BANDS_HZ`, or the windows of a stored spectrum."""
    structure, (lowest_rpm, rated_rpm) = place.structure, climate.rotor_speed_rpm
    speeds_rpm = np.geomspace(0.8 * lowest_rpm, 1.1 * rated_rpm, 64)
    beam = build_beam(structure, direction, place.adjustment, modes=_MODES, element_m=2.0)
    lines_hz = _lines_hz(beam)
    omega, natural = 2 * np.pi * lines_hz, 2 * np.pi * beam.frequencies_hz
    hub = beam.displacement(structure.top_m + (structure.top_mass_height_m or 0.0))
    per_dashpot = (hub @ beam.shapes) ** 2 / (2 * natural)
    own = structure.damping_pct / 100
    first = own + np.maximum(_DAMPINGS - own, 0)[:, None] * per_dashpot / per_dashpot[0]
    first[:, 0] = _DAMPINGS
    higher = np.outer(_DAMPINGS, np.ones(_MODES))
    rows = np.array([beam.moment(place.elevation_m), beam.displacement(structure.top_m), beam.tilt(structure.top_m)])
    static, modal = beam.deflection(rows.T).T, rows @ beam.shapes
    passed = lines_hz**12 / (lines_hz**12 + BANDS_HZ[:, None] ** 12)
    weights = np.gradient(lines_hz) * (windows(lines_hz) / lines_hz ** (2 / slopes[0]) if by_window else passed**2)

    def gains(load: np.ndarray, dampings: Floats) -> Floats:
        """For nodal loads (freedoms, lines), what multiplies their spectrum: (lines, dampings, outputs)."""
        dynamic = 1 / (natural[:, None] ** 2 - omega**2 + 2j * (dampings * natural)[:, :, None] * omega)
        dynamic -= 1 / natural[:, None] ** 2  # the static part is taken from the whole beam
        moment, moved, tilted = (static @ load)[:, None] + np.einsum(
            "om,dml->odl", modal, dynamic * (beam.shapes.T @ load)
        )
        outputs = [np.abs(moment) ** 2 * lines_hz ** (2 / slope) for slope in slopes]
        return np.array([*outputs, np.abs(omega**2 * moved + GRAVITY_MS2 * tilted) ** 2]).T

    def table(drivers: Floats, spectra: Floats, gain: Floats) -> Table:
        return Table(drivers, np.log(np.tensordot(weights[:, None] * spectra, gain, 1) + 1e-30))

    force, moment = (gains(1e3 * row[:, None], first) for row in (hub, rows[2]))
    higher[:, 0] = _RUNNING_DAMPING
    quick_force, quick_moment = (gains(1e3 * row[:, None], higher) for row in (hub, rows[2]))
    waves = gains(_wave_forces(beam, omega), first)
    time_s = _KAIMAL_LENGTH_M / _WINDS_MS[:, None]
    kaimal = 4 * time_s / (1 + 6 * lines_hz * time_s) ** (5 / 3)
    felt = kaimal / (1 + (lines_hz * climate.rotor_diameter_m / _WINDS_MS[:, None]) ** (4 / 3))  # small eddies cancel
    slow = 1 / (1 + (lines_hz / _CONTROL_HZ) ** 2)
    tables = {
        "slow_force": table(_WINDS_MS, felt * slow, force),
        "fast_force": table(_WINDS_MS, felt * (1 - slow), force),
        "slow_moment": table(_WINDS_MS, felt * slow, moment),
        "eddy_moment": table(_WINDS_MS, kaimal / (1 + lines_hz**2), moment),
        "imbalance": table(speeds_rpm, _line(lines_hz, speeds_rpm / 60, 0.07), force),
        "broad_sea": table(_PERIODS_S, _jonswap(lines_hz, 1.0), waves),
        "peaked_sea": table(_PERIODS_S, _jonswap(lines_hz, 5.0), waves),
    }
    for group, orders in ORDERS.items():
        for kind, width in _LINE_WIDTHS.items():
            lines = np.sum(
                [(group / one) ** 4 * _line(lines_hz, one * speeds_rpm / 60, width) for one in orders], axis=0
            )
            tables[f"{kind}_{group}p_force"] = table(speeds_rpm, lines, force if group == 3 else quick_force)
            tables[f"{kind}_{group}p_moment"] = table(speeds_rpm, lines, moment if group == 3 else quick_moment)
    return Response(tables, abs(float(1e3 * static[0] @ hub)), own, (1e3 * per_dashpot[0], 1e3 * per_dashpot[1]))


def _cell(grid: Floats, values: Floats) -> tuple[np.ndarray, Floats]:
    """On a geometric grid, the point below each value and the way from it to the next, as a column."""
    place = np.clip(np.log(values / grid[0]) / np.log(grid[1] / grid[0]), 0, len(grid) - 1.000001)
    index = place.astype(int)
    return index, (place - index)[:, None]


def _lines_hz(beam: Beam) -> Floats:
    """Frequencies that resolve the sea's peak, the rotor's lines and the sharpest resonance."""
    around = 1 + 0.002 * np.sinh(np.linspace(-4.6, 4.6, 45))
    lines = [np.geomspace(_LOWEST_HZ, 0.04, 30), np.geomspace(0.041, _HIGHEST_HZ, 260)]
    return np.unique(np.concatenate([*lines, np.outer(beam.frequencies_hz[:2], around).ravel()]))


def _line(lines_hz: Floats, centres_hz: Floats, width: float) -> Floats:
    """Rotor harmonics of unit variance, shape (centres, lines)."""
    width_hz = width * centres_hz[:, None]
    return 2 / (np.pi * width_hz) / (1 + ((lines_hz - centres_hz[:, None]) / width_hz) ** 2) ** 2


def _jonswap(lines_hz: Floats, peakedness: float) -> Floats:
    """Seas of unit variance, shape (peak periods, lines)."""
    ratio = np.maximum(lines_hz * _PERIODS_S[:, None], 0.2)
    crest = np.exp(-0.5 * ((ratio - 1) / np.where(ratio < 1, 0.07, 0.09)) ** 2)
    shape = ratio**-5 * np.exp(-1.25 * ratio**-4) * peakedness**crest
    return np.asarray(shape / (shape @ np.gradient(lines_hz))[:, None])


def _wave_forces(beam: Beam, omega: Floats) -> np.ndarray:
    """The nodal forces in N of a linear wave of unit amplitude, by MacCamy and Fuchs: (freedoms, lines)."""
    structure, nodes = beam.structure, beam.nodes_m
    forces, depth_m = np.zeros((2 * len(nodes), len(omega))), -structure.bed_m
    if depth_m <= 0:
        return forces
    deep = omega**2 * depth_m / GRAVITY_MS2
    number = deep / np.tanh(deep**0.75) ** (2 / 3) / depth_m  # Fenton and McKee's root, good to 2 %
    edges = np.clip(np.concatenate([nodes[:1], (nodes[1:] + nodes[:-1]) / 2, nodes[-1:]]), -depth_m, 0)[:, None]
    # The integral of cosh k(z + depth) / cosh k depth over each node's share of the wetted length.
    reach = (np.exp(number * edges) - np.exp(-number * (edges + 2 * depth_m))) / (1 + np.exp(-2 * number * depth_m))
    wet = np.flatnonzero(np.diff(edges[:, 0]))
    size = number * np.array([structure.tube_at(node)[0] / 2 for node in nodes[wet]])[:, None]
    scattering = np.hypot(special.jvp(1, size), special.yvp(1, size))
    forces[2 * wet] = 4 * WATER_DENSITY_KG_M3 * GRAVITY_MS2 / number**2 / scattering * np.diff(reach, axis=0)[wet]
    return forces
