"""How a turbine on its beam model moves during one record. It is linear, and solved line by line in frequency."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft

from shm_core.simulate.environment import Turbine
from shm_core.simulate.excitation import Synthesiser, rotor_loads, wave_spectra
from shm_core.site.quantities import GRAVITY_MS2
from shm_core.site.structure import Structure
from shm_core.structure import Adjustment, Beam, build_beam
from shm_core.structure.elements import WATER_DENSITY_KG_M3

_MODES = 4
_HIGHEST_WAVE_HZ = 0.7
_INERTIA_COEFFICIENT = 2.0


@dataclass(frozen=True)
class _Bending:
    """A beam with its loads: three from the air, and a wave of unit height at each line."""

    beam: Beam
    hub: np.ndarray  # (modes,), the hub's displacement
    modal_air: np.ndarray  # (modes, 3)
    modal_wave: np.ndarray  # (modes, wave lines)
    static_air: np.ndarray  # (freedoms, 3)
    static_wave: np.ndarray  # (freedoms, wave lines)
    wetting: np.ndarray  # (modes,), the modal mass that a metre of tide adds


@dataclass(frozen=True)
class _Motion:
    bending: _Bending
    air: np.ndarray
    wave: np.ndarray
    dynamic: np.ndarray  # (modes, lines), the modal response less its static part

    def spectrum(self, row: np.ndarray) -> np.ndarray:
        total = (row @ self.bending.beam.shapes) @ self.dynamic + (row @ self.bending.static_air) @ self.air
        total[: len(self.wave)] += (row @ self.bending.static_wave) * self.wave
        return total


@dataclass(frozen=True)
class Response:
    """One record, free of sensor noise. `scada` holds fast series by quantity."""

    scada: Mapping[str, np.ndarray]
    _motions: Mapping[str, _Motion]
    _make: Synthesiser

    def acceleration(self, direction: str, elevation_m: float) -> np.ndarray:
        """What an accelerometer reads, in m/s2: its acceleration less gravity through its tilt."""
        motion = self._motions[direction]
        beam, omega = motion.bending.beam, 2 * np.pi * self._make.lines_hz
        moved, tilted = (
            motion.spectrum(beam.displacement(elevation_m)),
            motion.spectrum(beam.tilt(elevation_m)),
        )
        return self._make.series(-(omega**2) * moved - GRAVITY_MS2 * tilted)

    def moment(self, direction: str, elevation_m: float) -> np.ndarray:
        """The bending moment in kNm."""
        motion = self._motions[direction]
        return self._make.series(motion.spectrum(motion.bending.beam.moment(elevation_m)))


class Plant:
    """A turbine on its support structure. Four modes are dynamic, and all the rest is static."""

    def __init__(
        self,
        structure: Structure,
        turbine: Turbine | None = None,
        adjustment: Adjustment | None = None,
        *,
        rate_hz: float = 10.0,
        duration_s: float = 600.0,
    ) -> None:
        self.turbine, self.rate_hz, self.samples = turbine or Turbine(), rate_hz, round(rate_hz * duration_s)
        self.structure = structure.with_rotor(self.turbine.rated_power_kw)
        lines_hz = fft.rfftfreq(self.samples, 1 / rate_hz)
        self._bendings = {
            direction: _loaded(
                build_beam(self.structure, direction, adjustment, modes=_MODES, element_m=2.0),
                lines_hz[lines_hz < _HIGHEST_WAVE_HZ],
            )
            for direction in ("FA", "SS")
        }

    def frequencies_hz(self, direction: str, tide_m: np.ndarray | float = 0.0) -> np.ndarray:
        """Natural frequencies, (..., modes). A rising tide adds water to the moving mass."""
        bending = self._bendings[direction]
        return bending.beam.frequencies_hz / np.sqrt(1 + np.multiply.outer(tide_m, bending.wetting))

    def respond(self, conditions: Mapping[str, Any], seed: int | Sequence[int]) -> Response:
        """The record for a row of `simulate_scada` joined with its row of `simulate_weather`."""
        make = Synthesiser(self.samples, self.rate_hz, np.random.default_rng(seed))
        rotor, waves = rotor_loads(self.turbine, conditions, make), wave_spectra(conditions, make)
        omega, motions = 2 * np.pi * make.lines_hz, {}
        for direction, bending in self._bendings.items():
            air, wave = rotor.spectra[direction], waves[direction][: bending.modal_wave.shape[1]]
            force = bending.modal_air @ air
            force[:, : len(wave)] += bending.modal_wave * wave
            natural = 2 * np.pi * self.frequencies_hz(direction, conditions["tide_m"])[:, None]
            damping = 0.02 * self.structure.damping_pct * natural
            damping += rotor.damping_ns_m[direction] * bending.hub[:, None] ** 2
            dynamic = force * (1 / (natural**2 - omega**2 + 1j * omega * damping) - 1 / natural**2)
            motions[direction] = _Motion(bending, air, wave, dynamic)
        return Response(rotor.scada, motions, make)


def _loaded(beam: Beam, wave_lines_hz: np.ndarray) -> _Bending:
    structure, nodes = beam.structure, beam.nodes_m
    length, diameter = np.gradient(nodes), np.array([structure.tube_at(node)[0] for node in nodes])
    hub = beam.displacement(structure.top_m + (structure.top_mass_height_m or 0.0))
    drag = np.zeros(len(hub))
    drag[0::2] = diameter * length * (nodes > 0)
    air = np.column_stack([hub, beam.tilt(structure.top_m), drag])
    wave, wetting = np.zeros((len(hub), len(wave_lines_hz)), complex), np.zeros(_MODES)
    if structure.bed_m < 0:
        water_kg_m = WATER_DENSITY_KG_M3 * np.pi / 4 * diameter**2
        wave[0::2] = (water_kg_m * length)[:, None] * _morison(nodes, diameter, -structure.bed_m, wave_lines_hz)
        at_surface = structure.added_mass_coefficient * np.interp(0.0, nodes, water_kg_m)
        wetting = at_surface * (beam.displacement(0.0) @ beam.shapes) ** 2
    static_wave = 1j * beam.deflection(wave.imag)
    shapes = beam.shapes.T
    return _Bending(beam, shapes @ hub, shapes @ air, shapes @ wave, beam.deflection(air), static_wave, wetting)


def _morison(nodes_m: np.ndarray, diameter_m: np.ndarray, depth_m: float, lines_hz: np.ndarray) -> np.ndarray:
    """The water's acceleration under a unit linear wave, times the inertia coefficient: (nodes, lines)."""
    squared = (2 * np.pi * np.maximum(lines_hz, 1e-4)) ** 2
    number = squared / GRAVITY_MS2 / np.sqrt(np.tanh(squared * depth_m / GRAVITY_MS2))  # Eckart's approximation
    wet = np.clip(nodes_m, -depth_m, 0)[:, None]
    profile = (np.exp(number * wet) + np.exp(-number * (wet + 2 * depth_m))) / -np.expm1(-2 * number * depth_m)
    diffraction = (1 + (number * diameter_m[:, None] / 2) ** 4) ** (-3 / 8)  # short waves pass round the pile
    share = np.where(nodes_m == wet[:, 0], np.where(np.abs(nodes_m) < 1e-6, 0.5, 1.0), 0.0)
    return 1j * _INERTIA_COEFFICIENT * squared * profile * diffraction * share[:, None]
