"""One hot spot's damage up to some time, and in a long-term year, with the ranges of both."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from itertools import pairwise

import numpy as np

from shm_core.fatigue.classes import IS_KNOWN
from shm_core.fatigue.climate import YEAR_S, Climate, ConditionDays, idling
from shm_core.fatigue.filling import ClassCycles, ClassRates
from shm_core.fatigue.hot_spots import Weld
from shm_core.fatigue.rainflow import Floats
from shm_core.times import midnight

WITHIN, ACROSS = 0, 1  # the cycles within records, and the low-frequency ones across them
# Assumed standard deviations of the logarithm of the long-term rate:
_ONE_YEAR = 0.1  # of one year's weather about the climate
_SHORT_SPELL = 1.4  # of a spell of two days or less
_FUTURE = 0.04  # of the years to come about it
_SEASONS = 0.8  # from a climate that holds a single day of the year
_HINDCAST = 0.1  # from weather that says nothing of the turbine
_UNCLASSED = 0.1  # from what varies with the season within a class, such as turbulence; twice that without waves
_EARLIER_IDLING = 0.1  # the share of the years before the first record that the turbine may have idled beyond the usual


@dataclass(frozen=True)
class Span:
    """Service began at `since`, the records at `first`, and both end at `until`."""

    since: datetime
    first: datetime
    until: datetime


@dataclass(frozen=True)
class Gap:
    """Time without a result, in one phase of the weld.

    `time` holds it for the cycles within and across records. `without_scada` is the part of the first in which the
    turbine's state is not known, and `unrecorded_s` the part in which nothing is.
    """

    phase: int
    is_earlier: bool
    time: tuple[Floats, Floats]
    without_scada: Floats
    unrecorded_s: float


class Projection:
    """Fills a span's gaps from the rates by class, and weighs those rates by the long-term climate."""

    def __init__(self, days: ConditionDays, cycles: tuple[ClassCycles, ClassCycles], weld: Weld, span: Span) -> None:
        self.cycles, self.weld, self.span = cycles, weld, span
        counted = cycles[WITHIN]
        self.climate = Climate(days, counted.time, counted.days[counted.day_seconds > 0], turns=counted.is_turned)
        self.rates = tuple(ClassRates(one, self.climate, fits=part == WITHIN) for part, one in enumerate(cycles))
        self.earlier_factor = self.future_factor = 1.0

    def follow(self, days: Sequence[date], damage_ratios: Floats) -> None:
        """Allow for a structure that changed on some days, so that the class rates are a mix of its states.

        `damage_ratios` says what like conditions do before the first of those days, and from each on.
        """
        cycles = self.cycles[WITHIN]
        state = np.searchsorted(np.array(days, "datetime64[D]").astype(int), cycles.days, side="right")
        if cycles.day_damage.any():
            mean = np.average(1 / damage_ratios[state], weights=cycles.day_damage)
            self.earlier_factor, self.future_factor = float(mean * damage_ratios[0]), float(mean * damage_ratios[-1])

    @cached_property
    def gaps(self) -> list[Gap]:
        """The time without a result: before the first record and after it, each split where protection ends."""
        span, climate, gaps = self.span, self.climate, []
        ends = [midnight(self.weld.protection_ends)] if self.weld.protection_ends else []
        cuts = sorted({span.since, span.first, span.until, *(end for end in ends if span.since < end < span.until)})
        for start, end in pairwise(cuts):
            phase, is_earlier = self.weld.phase_on(start.date()), start < span.first
            known, unrecorded_s = climate.between(start, end, recorded=not is_earlier)
            usual = climate.year * (unrecorded_s / YEAR_S)
            counted = (one.where((one.phase == phase) & (not is_earlier)).time for one in self.cycles)
            within, across = (np.maximum(known - climate.coarse(time), 0) for time in counted)
            time = (climate.resolved(within) + usual, climate.resolved(across) + usual)
            without_scada = climate.resolved(within * ~IS_KNOWN[0, :, None]) + usual
            gaps.append(Gap(phase, is_earlier, time, without_scada, unrecorded_s))
        return gaps

    def weight(self, gap: Gap, part: int) -> float:
        """The years before the first record take the rates from before a change of the structure."""
        return self.earlier_factor if gap.is_earlier and part == WITHIN else 1.0

    def filled(self, part: int) -> Floats:
        """The damage of the gaps, by sector."""
        return np.sum(
            [self.weight(gap, part) * self.rates[part].damage(gap.time[part], gap.phase) for gap in self.gaps], axis=0
        )

    def per_year(self, phase: int, year: Floats | None = None) -> Floats:
        """The damage of a long-term year by sector. Another `year` changes only the cycles within records."""
        within = self.rates[WITHIN].damage(self.climate.year if year is None else year, phase)
        return self.future_factor * within + self.rates[ACROSS].damage(self.climate.year, phase)

    @cached_property
    def rate_spread(self) -> float:
        """The standard deviation of the logarithm of the long-term rate, if each record's result is right."""
        return math.hypot(self.rates[WITHIN].spread(self.climate.year), self._climate_spread, _FUTURE)

    @cached_property
    def filled_spread(self) -> float:
        """The same of the damage in the gaps. Where their weather is known, the climate has no part in it."""
        time = np.sum([gap.time[WITHIN] for gap in self.gaps], axis=0)
        if not time.any():
            return 0.0
        earlier_s, between_s = (
            sum(gap.unrecorded_s for gap in self.gaps if gap.is_earlier == one) for one in (True, False)
        )
        # A gap between records lies in their own seasons, so only its chance weather is in doubt.
        weather = math.hypot(
            earlier_s * math.hypot(self._climate_spread, _weather_spread(earlier_s)),
            between_s * _weather_spread(between_s),
        )
        return math.hypot(self.rates[WITHIN].spread(time), weather / time.sum())

    def idling_excess(self, sector: int) -> float:
        """What the damage would gain, or lose, had the turbine idled wherever SCADA is missing."""
        rates, excess = self.rates[WITHIN], 0.0
        for gap in self.gaps if self.climate.uses[0] else ():
            idle, usual = (
                rates.damage(time, gap.phase)[sector] for time in (idling(gap.without_scada), gap.without_scada)
            )
            idle *= math.exp(rates.spread(idling(gap.without_scada))) if idle > usual else 1.0
            excess += (idle - usual) * (_EARLIER_IDLING if gap.is_earlier else 1.0)
        return float(excess)

    @cached_property
    def _climate_spread(self) -> float:
        climate, cycles = self.climate, self.cycles[WITHIN]
        months = np.unique(cycles.month.astype("datetime64[D]").astype("datetime64[M]").astype(int) % 12)
        return math.sqrt(
            _weather_spread(climate.known_s) ** 2
            + (_SEASONS * (1 - climate.season_share)) ** 2
            + (_HINDCAST * climate.weather_only_s / climate.known_s) ** 2
            + (_UNCLASSED * (1 - len(months) / 12) * (1 if climate.uses[2] else 2)) ** 2
        )


def _weather_spread(seconds: float) -> float:
    """Of the damage of so long a time, about that of its climate."""
    return min(_ONE_YEAR * math.sqrt(YEAR_S / max(seconds, 1.0)), _SHORT_SPELL)
