"""Events of known cause, made by a beam that differs from the site file's as a real structure would."""

import tomllib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from importlib.resources import files
from itertools import pairwise

import numpy as np

from benchmarks.validation.alarm_farms import History
from shm_core.alarms.alarm import Cause
from shm_core.conditions.columns import TIDE
from shm_core.conditions.daily import POWER, WAVES
from shm_core.site.structure import Section, Structure
from shm_core.structure import Adjustment, build_beam

MODES = (("SS", 0), ("FA", 0), ("SS", 1), ("FA", 1))  # as in the histories
_DESIGN = tomllib.loads(files("shm_core.simulate").joinpath("monopile.toml").read_text("utf-8"))["turbine_types"]["mw8"]
STRUCTURE = Structure.model_validate(_DESIGN["structure"]).with_rotor(_DESIGN["rated_power_kw"])
_JOINTS_M = (3.0, 16.0, 42.0, 72.0)  # the grout, and three flanges


@dataclass(frozen=True)
class Event:
    """Each mode's shift in %, and what the event does to the signals on the days around its start."""

    shift_pct: np.ndarray
    days: int = 10**6
    ramp_days: int = 1
    signal: tuple[str, str, float, int, int] | None = None  # name, column, addition, from and to which day
    is_of_the_farm: bool = False

    def planted(self, history: History, start: int) -> History:
        since = history.days.day - start
        grown = np.clip((since + 1) / self.ramp_days, 0, 1) * (since < self.days)
        signals = dict(history.weather.signals)
        if self.signal:
            name, column, addition, first, last = self.signal
            added = addition * ((signals[name].day >= start + first) & (signals[name].day < start + last))
            signals[name] = replace(signals[name], **{column: getattr(signals[name], column) + added})
        days = history.days.less(-grown[:, None] * self.shift_pct)
        return replace(history, days=days, weather=replace(history.weather, signals=signals))


def _shift_pct(
    rng: np.random.Generator, change: Callable[[Structure, Adjustment], tuple[Structure, Adjustment]]
) -> np.ndarray:
    """A change's pattern on a beam whose soil, water, masses and steel are all off, scaled to 0.7 to 3 %."""
    structure = STRUCTURE.model_copy(update={"added_mass_coefficient": rng.uniform(1, 2.2)})
    spreads = {"soil": 0.7, "steel": 0.02, "top_mass": 0.04, "top_inertia_fa": 0.4, "top_inertia_ss": 0.4}
    true = Adjustment(
        **{name: rng.lognormal(0, spread) for name, spread in spreads.items()}, soil_gradient=rng.normal(0, 0.5)
    )

    def frequencies_hz(one: Structure, adjustment: Adjustment) -> np.ndarray:
        beams = {side: build_beam(one, side, adjustment, modes=2, element_m=3.0) for side in ("FA", "SS")}
        return np.array([beams[side].frequencies_hz[order] for side, order in MODES])

    pattern = frequencies_hz(*change(structure, true)) / frequencies_hz(structure, true) - 1
    return pattern / np.abs(pattern).max() * np.exp(rng.uniform(np.log(0.7), np.log(3)))


def _loosened(structure: Structure, elevation_m: float) -> Structure:
    """With a metre of half the stiffness."""
    sections: list[Section] = []
    for one in structure.sections:
        low, high = one.elevation_m
        cuts = [low, elevation_m, elevation_m + 1, high] if low <= elevation_m < high - 1 else [low, high]
        for ends in pairwise(cuts):
            if ends[1] > ends[0]:
                tube = {
                    name: tuple(np.interp(ends, (low, high), getattr(one, name))) for name in ("diameter_m", "wall_m")
                }
                modulus = structure.youngs_modulus_pa / (2 if ends[0] == elevation_m else 1)
                sections.append(Section(elevation_m=ends, youngs_modulus_pa=modulus, **tube))
    return structure.model_copy(update={"sections": tuple(sections)})


def scour(rng: np.random.Generator) -> Event:
    hole = {"scour_m": rng.uniform(0.5, 3), "stress_relief": rng.random()}
    storm = (WAVES, "mean", 3.0, -1, 1) if rng.random() < 0.5 else None
    return Event(
        _shift_pct(rng, lambda one, true: (one, replace(true, **hole))), ramp_days=int(rng.integers(1, 4)), signal=storm
    )


def _rotor_mass(rng: np.random.Generator) -> np.ndarray:
    return 0.7 * _shift_pct(rng, lambda one, true: (one, replace(true, top_mass=1.02 * true.top_mass)))


def ice(rng: np.random.Generator) -> Event:
    days = int(rng.integers(3, 8))
    return Event(_rotor_mass(rng), days, signal=(POWER, "anomaly", -rng.uniform(0.1, 0.3), 0, days))


def marine_growth(rng: np.random.Generator) -> Event:
    heavier = {"added_mass_coefficient": 2.4}
    pattern = _shift_pct(rng, lambda one, true: (one.model_copy(update=heavier), true))
    return Event(pattern / np.abs(pattern).max() * 3.0, ramp_days=3650, is_of_the_farm=True)


def joint(rng: np.random.Generator) -> Event:
    elevation_m = float(rng.choice(_JOINTS_M))
    sides = np.ones(4) if rng.random() < 0.6 else np.tile(rng.permutation([1, rng.uniform(0.1, 0.5)]), 2)
    return Event(sides * _shift_pct(rng, lambda one, true: (_loosened(one, elevation_m), true)))


def logger_clock(rng: np.random.Generator) -> Event:
    return Event(np.full(4, rng.choice([-1, 1]) * rng.uniform(0.7, 2)))


def tide_datum(rng: np.random.Generator) -> Event:
    metres = rng.choice([-1, 1]) * rng.uniform(0.5, 2)
    return Event(
        metres * np.array([0.15, 0.15, 0.8, 0.8]), signal=(TIDE, "anomaly", metres, 0, 10**6), is_of_the_farm=True
    )


KINDS: Sequence[tuple[str, Cause, Callable[[np.random.Generator], Event]]] = (
    ("scour", "foundation", scour),
    ("ice", "mass at the rotor", ice),
    ("marine growth", "mass under water", marine_growth),
    ("a loose joint", "joint", joint),
    ("a logger's clock rate", "sensor", logger_clock),
    ("tide datum", "conditions", tide_datum),
)
