"""Frequency responses from physically shaped loads to sensors and to bending moments."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shm_core.site.quantities import GRAVITY_MS2
from shm_core.structure.beam import Beam
from shm_core.structure.elements import Floats
from shm_core.structure.probe import Complexes, Probe

LOADS = {"thrust": "kN", "rotor_moment": "kNm", "tower_wind": "kN", "waves": "kN"}
THRUST, ROTOR_MOMENT, TOWER_WIND, WAVES = range(4)
MODES = 16  # the rest respond statically
_WIND_SHEAR = 0.14


@dataclass(frozen=True, eq=False)
class Transfer:
    """Responses to a unit of each load, shape (outputs, loads, frequencies).

    The outputs are the sensors, then the moments, and last the displacement of the hub. `first_hz`,
    `damping` and `hub_mass_kg` are the first mode's frequency, damping ratio and effective mass at the hub.
    """

    frequencies_hz: Floats
    responses: Complexes
    first_hz: float
    damping: float
    hub_mass_kg: float

    def tuned(self, first_hz: float, damping: float) -> Complexes:
        """The responses, less the hub's, with a mass and a dashpot at the hub that give that first mode.

        The rotor acts on the tower only through the hub, so this leaves the tower's own mechanics as they are.
        """
        omega, ratio = 2 * np.pi * self.frequencies_hz, self.first_hz / first_hz
        mass = self.hub_mass_kg * (ratio**2 - 1) / (1 + (self.frequencies_hz / (3 * first_hz)) ** 4)
        dashpot = 4 * np.pi * self.hub_mass_kg * self.first_hz * max(damping * ratio - self.damping, 0)
        impedance = (1j * omega * dashpot - omega**2 * mass) / 1e3
        hub = self.responses[-1]
        reaction = hub * (impedance / (1 + impedance * hub[THRUST]))
        return self.responses[:-1] - self.responses[:-1, THRUST, None] * reaction


def transfer(beam: Beam, probes: Sequence[Probe], elevations_m: Sequence[float], frequencies_hz: Floats) -> Transfer:
    """The responses of a beam: its modes dynamically, and all higher modes by their static share."""
    structure, omega = beam.structure, 2 * np.pi * frequencies_hz
    hub = beam.displacement(structure.top_m + (structure.top_mass_height_m or 0.0))
    still = np.zeros_like(hub)
    rows = [probe.rows(beam) for probe in probes] + [(beam.moment(z), still) for z in elevations_m]
    direct, inertial = np.array([*rows, (hub, still)]).transpose(1, 0, 2)
    shapes, mixes = _load_shapes(beam, hub, omega)
    natural, damping = 2 * np.pi * beam.frequencies_hz[:, None], structure.damping_pct / 100
    dynamic = 1 / (natural**2 - omega**2 + 2j * damping * natural * omega) - 1 / natural**2
    modal, static = beam.shapes.T @ shapes, beam.deflection(shapes)
    both = np.concatenate([direct, inertial])
    responses: Complexes = np.stack(
        [both @ static @ mix + (both @ beam.shapes) @ (dynamic * (modal @ mix)) for mix in mixes], axis=1
    )
    responses[: len(direct)] -= omega**2 * responses[len(direct) :]
    for response, probe in zip(responses, probes, strict=False):
        response *= probe.response.at(frequencies_hz)
    hub_mass = float(hub @ beam.shapes[:, 0]) ** -2
    return Transfer(frequencies_hz, responses[: len(direct)].copy(), float(beam.frequencies_hz[0]), damping, hub_mass)


def wave_number(omega: Floats, depth_m: float) -> Floats:
    """The root k of omega2 = g k tanh(k depth), in 1/m."""
    deep = np.maximum(omega**2 * depth_m / GRAVITY_MS2, 1e-12)
    root = deep / np.sqrt(np.tanh(deep))
    for _ in range(3):
        tanh = np.tanh(root)
        root -= (root * tanh - deep) / (tanh + root * (1 - tanh**2))
    return root / depth_m


def _load_shapes(beam: Beam, hub: Floats, omega: Floats) -> tuple[Floats, list[Floats]]:
    """Nodal load patterns (freedoms, patterns), and for each load their mix (patterns, frequencies).

    Waves push by the inertia term of linear wave theory, which reaches less deep the shorter they are.
    """
    structure, nodes = beam.structure, beam.nodes_m
    surface = beam.assembly.surface_m
    diameters = np.array([structure.tube_at(z)[0] for z in nodes])

    def lengths_within(low: float, high: float) -> Floats:
        return np.diff(np.clip(np.concatenate([nodes[:1], (nodes[1:] + nodes[:-1]) / 2, nodes[-1:]]), low, high))

    wind = lengths_within(surface, np.inf) * diameters * np.maximum(nodes - surface, 0) ** (2 * _WIND_SHEAR)
    wetted = lengths_within(structure.bed_m, surface) * diameters**2
    wet = np.flatnonzero(wetted)
    shapes = np.zeros((len(hub), 3 + len(wet)))
    shapes[:, THRUST], shapes[-1, ROTOR_MOMENT], shapes[0::2, TOWER_WIND] = hub, 1, wind / wind.sum()
    shapes[2 * wet, 3 + np.arange(len(wet))] = 1
    mixes = [np.outer(np.eye(shapes.shape[1])[load], np.ones(len(omega))) for load in range(3)]
    if len(wet):
        number, heights = wave_number(omega, surface - structure.bed_m), nodes[wet, None]
        profile = np.exp(number * (heights - heights.max())) * wetted[wet, None]
        profile *= 1 + np.exp(-2 * number * np.maximum(heights - structure.bed_m, 0))
        mixes.append(np.concatenate([np.zeros((3, len(omega))), profile / profile.sum(axis=0)]))
    return 1e3 * shapes, mixes
