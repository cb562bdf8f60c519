"""Simulated farms for the validation of alarms: years of ten-minute mode candidates, tracked into daily shifts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from benchmarks import troubles
from benchmarks.tracking_histories import Trained
from shm_core.alarms.alarm import Alarm
from shm_core.alarms.conditions import Weather
from shm_core.conditions.daily import YAW, Reference, daily_conditions
from shm_core.conditions.watch import Fault, find_faults, signals_of, trusted
from shm_core.simulate.environment import simulate_scada, simulate_weather
from shm_core.simulate.history import MODES, Shift, simulate_modes
from shm_core.times import day_number
from shm_core.tracking.alarms import Watch, frequency_alarms
from shm_core.tracking.assessment import Position
from shm_core.tracking.days import Days
from shm_core.tracking.observations import observe

TURBINES = 3
ICE = {"SS1": -0.7, "FA1": -0.7, "SS2": -0.04, "FA2": -0.04}
GROWTH_A_YEAR = {"SS1": -0.015, "FA1": -0.015, "SS2": -0.3, "FA2": -0.3}
# Each comes once a year, for so many days.
_TROUBLES = (
    (troubles.wrong_datum, 30),
    (troubles.late_clock, 30),
    (troubles.lost_gauge, 30),
    (troubles.stuck_temperature, 40),
    (troubles.turned_north, 30),
    (troubles.lost_scada, 21),
)


@dataclass(frozen=True)
class Plan:
    """A farm. Every mode wanders by `wander_pct`, and `shared` of that variance is common to the turbines."""

    wander_pct: float
    memory_days: float
    baseline_days: int = 365
    years: int = 4
    shared: float = 0.0


@dataclass(frozen=True)
class History:
    """One turbine's days, with all that its alarms rest on. `benign` holds the days on which each event began."""

    days: Days
    baseline_end: int
    position: Position
    weather: Weather
    faults: list[Fault]
    benign: list[tuple[str, int]]

    def alarms(self, neighbours: Sequence[Days]) -> list[Alarm]:
        breaks = [fault.raised for fault in self.faults if fault.kind == "datum"]
        return frequency_alarms(
            Watch(self.days, self.baseline_end, self.position, neighbours, self.weather, breaks=breaks)
        )


def simulate_farm(plan: Plan, seed: int) -> list[History]:
    """Three turbines with two icings a year, the troubles and, on every other farm, marine growth."""
    rng = np.random.default_rng(seed)
    start = date(2020, 1, 1) + timedelta(int(rng.integers(365)))
    watched = start + timedelta(plan.baseline_days)
    weather = simulate_weather(start, plan.baseline_days + 365 * plan.years, seed)
    structure = [
        replace(mode, wander_pct=plan.wander_pct, wander_days=plan.memory_days, shared_wander=plan.shared)
        for mode in MODES
    ]
    events = [
        (
            _TROUBLES[which][0],
            watched + timedelta(365 * year + 60 * slot + int(rng.integers(3, 15))),
            _TROUBLES[which][1],
        )
        for year in range(plan.years)
        for slot, which in enumerate(rng.permutation(len(_TROUBLES)))
    ]
    growth = [Shift(watched, {mode: plan.years * pct for mode, pct in GROWTH_A_YEAR.items()}, 365 * plan.years)]
    learning, found = troubles.during(start, plan.baseline_days), []
    for turbine in range(TURBINES):
        scada = simulate_scada(weather, seed=TURBINES * seed + turbine).rename({"true_state": "state"})
        true = scada.join(weather.drop("wind_speed_ms", "wind_direction_deg"), on="time", maintain_order="left")
        icings = [watched + timedelta(182 * half + int(rng.integers(170))) for half in range(2 * plan.years)]
        shifts = [Shift(day, ICE, end=day + timedelta(3)) for day in icings] + growth * (seed % 2)
        modes = simulate_modes(true, TURBINES * seed + turbine, structure, shifts)
        own = [(trouble, day, days) for trouble, day, days in events if not turbine or trouble not in _OF_ONE_TURBINE]
        own += [(troubles.iced_power, day, 3) for day in icings]
        measured = true
        for trouble, day, days in own:
            measured = trouble(measured, day, days)
        reference = Reference.fit(measured.filter(learning))
        signals = signals_of(daily_conditions(measured, reference, 10))
        benign = [(trouble.__name__, day_number(day)) for trouble, day, _ in own]
        found.append((modes, measured, Weather(signals, reference), benign))

    histories = []
    for modes, measured, known, benign in found:
        yaws = [other.signals[YAW] for _, _, other, _ in found if other is not known]
        tide = known.reference and known.reference.tide
        active = np.arange(day_number(start), day_number(watched) + 365 * plan.years)
        faults = find_faults(known.signals, active, day_number(watched), tide, yaws)
        trained = Trained.on(modes.filter(learning), measured.filter(learning))
        seen = observe(modes.filter(~learning), trusted(measured.filter(~learning), faults, tide))
        days = trained.days(trained.rows(seen, trained.track(seen)))
        histories.append(History(days, trained.baseline_end, trained.position, known, faults, benign))
    return histories


_OF_ONE_TURBINE = (troubles.turned_north, troubles.lost_scada)
