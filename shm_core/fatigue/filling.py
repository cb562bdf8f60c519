"""Carrying the cycles that were counted in each class of conditions over to times without a result.

All of it is linear in the counts, so the same weights give damage by any curve, and the histograms themselves.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from shm_core.fatigue.classes import CLASSES, HEADINGS, STATE, STATES, WAVE_M, WIND_MS, distances
from shm_core.fatigue.climate import Climate
from shm_core.fatigue.histograms import BINS, add_stored
from shm_core.fatigue.rainflow import Floats
from shm_core.fatigue.records import as_array

_TURNED = (np.arange(HEADINGS) - np.arange(HEADINGS)[:, None]) % HEADINGS  # by heading and sector: from the axis
_LOG_WEATHER = np.log(np.column_stack([WIND_MS + 2, WAVE_M + 0.25]))
# The powers of wind and waves with which damage is expected to grow, by state; either alone takes their sum.
_USUAL_POWERS = np.array([[0.5, 3.0], [2.5, 1.5], [1.5, 1.5], [0.0, 0.5], [2.0, 2.0]])
_ACROSS_POWERS = np.array([0.0, 1.0])  # waves only add their amplitude to the thrust's cycles across records
_MOST_GROWTH = 12.0  # of the logarithm, from a calm to a storm
_SWITCHING = STATES.index("start_or_stop")  # its cycle follows the thrust, which falls above rated wind: no power fits
_WHOLE_DAY_S = 2 * 3600.0  # more records of one day and class add little: they share its sea and its turbulence
_REACH = 3.0  # the steps over which a neighbour's weight falls by e
_RIDGE = 1.0  # the weight of the usual powers in the regression
_SECTOR_SPREAD = 0.1  # of the damage that a sector takes beyond what the rotor's heading explains; assumed
_BLOCK_DAYS = 3
_ONE_DAY_SPREAD = 0.5  # of a class's rate as a single day shows it; assumed
_SPREAD_PER_STEP = 0.15  # of a rate that is carried over from other classes; assumed


@dataclass(frozen=True)
class ClassCycles:
    """Rows of `class_cycles` as arrays.

    `damage`, shape (rows, 1 + details, sectors), lies from the rotor's axis, by the reference detail and then by the
    weld's. `observed` is the first of those in the pile's sectors.
    """

    month: np.ndarray  # its first day, counted from 1970
    phase: np.ndarray
    classes: np.ndarray
    is_sensed: np.ndarray
    seconds: Floats
    day_seconds: Floats
    day_damage: Floats
    observed: Floats
    damage: Floats

    @classmethod
    def of(cls, rows: pl.DataFrame, details: int) -> "ClassCycles":
        """From the table's rows."""
        return cls(
            rows["time"].dt.epoch("d").to_numpy(),
            rows["phase"].to_numpy(),
            rows["conditions_class"].to_numpy(),
            (rows["source"] != "scada").to_numpy(),
            as_array(rows["seconds"], HEADINGS + 1),
            as_array(rows["day_seconds"], 31),
            as_array(rows["day_damage"], 31),
            as_array(rows["observed"], HEADINGS),
            as_array(rows["damage"], (1 + details) * HEADINGS).reshape(-1, 1 + details, HEADINGS),
        )

    def where(self, kept: np.ndarray) -> "ClassCycles":
        """Some of the rows."""
        return ClassCycles(*(values[kept] for values in vars(self).values()))

    @property
    def time(self) -> Floats:
        """The time counted, shape (classes, headings + 1)."""
        return sum_by(self.classes, self.seconds, CLASSES)

    @property
    def is_turned(self) -> bool:
        """Whether most of the time is of months with a heading. Those of other months stay in the pile's sectors."""
        has_heading = np.isin(self.month, self.month[self.seconds[:, :-1].any(axis=1)])
        return bool(self.seconds[has_heading].sum() > self.seconds.sum() / 2)

    @property
    def days(self) -> np.ndarray:
        """The day of each value of `day_seconds`."""
        return np.asarray(self.month[:, None] + np.arange(31))


def sum_by(group: np.ndarray, values: Floats, groups: int) -> Floats:
    """The rows of `values`, added by group."""
    width = int(np.prod(values.shape[1:]))
    at = group.astype(np.int64)[:, None] * width + np.arange(width)
    return np.bincount(at.ravel(), values.ravel(), groups * width).astype(float).reshape(groups, *values.shape[1:])


class ClassRates:
    """What a second in each class adds. Times are arrays of shape (classes, headings), as `Climate.resolved` gives.

    A class with a result has its own rate. Another takes those of its neighbours, scaled by powers of wind and waves,
    which with `fits` are those that the results show. Cycles turn with the rotor's heading. What that misses, such as
    a wake from one side, is restored by a factor for each sector, as far as the counted time shows it.
    """

    def __init__(self, cycles: ClassCycles, climate: Climate, *, fits: bool) -> None:
        self._cycles = replace(cycles, classes=climate.merged[cycles.classes])
        self.seen, self._row = np.unique(self._cycles.classes, return_inverse=True)
        self._seconds = self._cycles.time[self.seen].sum(axis=1)
        self._damage = sum_by(self._row, cycles.damage, len(self.seen))
        self._rates = self._damage[:, 0].mean(axis=1) / self._seconds
        self._lending, self._distance = np.zeros((CLASSES, len(self.seen))), np.zeros(CLASSES)
        self._evidence = np.bincount(self._row, np.minimum(cycles.day_seconds / _WHOLE_DAY_S, 1).sum(axis=1))
        if len(self.seen):
            unseen = np.setdiff1d(climate.targets, self.seen)
            self._lending[self.seen, np.arange(len(self.seen))] = 1
            self._lending[unseen], self._distance[unseen] = self._neighbours(unseen, fits)
            self._lending /= self._seconds
        self._sector_factor = self._sector_factors()

    def damage(self, time: Floats, phase: int) -> Floats:
        """The damage of that time by sector."""
        weights = self._lending.T @ time
        return _turn(weights, self._damage[:, 1 + phase]) * self._factor(weights)

    def damage_by_class(self, time: Floats, phase: int, sector: int) -> Floats:
        """The same in one sector, for each class."""
        rates = self._lending @ self._damage[:, 1 + phase]
        return np.asarray(
            (time * rates[:, _TURNED[:, sector]]).sum(axis=1) * self._factor(self._lending.T @ time)[sector]
        )

    def class_histograms(self, rows: pl.DataFrame) -> Floats:
        """The histograms of the rows that these rates were made from, for `cycles`."""
        sums = np.zeros((len(self.seen), HEADINGS, BINS))
        add_stored(sums, self._row, rows["first_bin"], rows["counts"])
        return sums

    def cycles(self, time: Floats, class_histograms: Floats) -> Floats:
        """The histograms of that time, shape (sectors, bins)."""
        weights = self._lending.T @ time
        return _turn(weights, class_histograms) * self._factor(weights)[:, None]

    def unseen_share(self, time: Floats) -> float:
        """The share of that time's damage that is done in classes without a result."""
        damage = self.mean_damage(time)
        return float(damage[self._distance > 0].sum() / damage.sum()) if damage.sum() > 0 else 0.0

    def spread(self, time: Floats) -> float:
        """The relative standard deviation of that time's damage, if each record's result is right.

        It has three parts: the scatter about the class rates between blocks of days, classes seen on so few days
        that they show none, and classes not seen at all.
        """
        by_class, cycles = self.mean_damage(time), self._cycles
        if by_class.sum() <= 0:
            return 0.0
        weights = self._lending.T @ time.sum(axis=1)
        excess = (cycles.day_damage - self._rates[self._row, None] * cycles.day_seconds) * weights[self._row, None]
        blocks = np.bincount((cycles.days - cycles.days.min()).ravel() // _BLOCK_DAYS, excess.ravel())
        days = np.bincount(self._row, (cycles.day_seconds > 0).sum(axis=1))
        sparse = weights * self._rates * self._seconds * _ONE_DAY_SPREAD / days
        unseen = by_class @ np.minimum(_SPREAD_PER_STEP * (self._distance + (self._distance > 0)), 1.0)
        return math.sqrt(blocks @ blocks + sparse @ sparse + unseen**2) / float(by_class.sum())

    def mean_damage(self, time: Floats) -> Floats:
        """The damage of that time by the reference detail, as a mean of the sectors, for each class."""
        return np.asarray(time.sum(axis=1) * (self._lending @ (self._rates * self._seconds)))

    def _factor(self, weights: Floats) -> Floats:
        """Cycles across records come less the half cycles that they replace; they never lower the damage."""
        return np.asarray(self._sector_factor * (_turn(weights, self._damage[:, 0]) > 0))

    def _sector_factors(self) -> Floats:
        """Counted over modelled damage, drawn toward 1 as far as a few rows of the table could explain the excess."""
        cycles = self._cycles
        time = cycles.seconds[:, :-1] + cycles.seconds[:, -1:] * (np.arange(HEADINGS) == 0)
        rates = (self._damage[:, 0] / self._seconds[:, None])[self._row]
        modelled = sum(time[:, [heading]] * rates[:, _TURNED[heading]] for heading in range(HEADINGS))
        total, excess = np.sum(modelled, axis=0), cycles.observed - modelled
        excess = np.divide(excess, total, out=np.zeros_like(excess), where=total > 0)
        trust = _SECTOR_SPREAD**2 / (_SECTOR_SPREAD**2 + (excess**2).sum(axis=0))
        return np.asarray(np.clip(1 + trust * excess.sum(axis=0), 0.25, 4))

    def _neighbours(self, unseen: np.ndarray, fits: bool) -> tuple[Floats, Floats]:
        """The weights of the seen classes' rates in each unseen one, and the distance to the nearest of them.

        They reach far, since the roughest classes that were seen often rest on a single storm.
        """
        distance = distances(unseen, self.seen)
        nearest = distance.min(axis=1)
        weights = np.exp((nearest[:, None] - distance) / _REACH) * self._evidence
        weights /= weights.sum(axis=1, keepdims=True)
        apart = np.nan_to_num(_LOG_WEATHER[unseen, None] - _LOG_WEATHER[self.seen])
        powers = self._powers()[STATE[self.seen]] if fits else _ACROSS_POWERS
        weights *= np.exp(np.clip((apart * powers).sum(axis=2), -_MOST_GROWTH, _MOST_GROWTH))
        return weights, nearest

    def _powers(self) -> Floats:
        """A ridge regression of log rate on log weather for each state, which listens most to the rough classes."""
        powers, weather = _USUAL_POWERS.copy(), _LOG_WEATHER[self.seen]
        is_used = np.isfinite(weather).mean(axis=0) >= 0.5
        if is_used.sum() == 1:
            powers[:, is_used] = _USUAL_POWERS.sum(axis=1, keepdims=True)
        for state, usual in enumerate(powers):
            own = (STATE[self.seen] == state) & (self._rates > 0) & np.isfinite(weather[:, is_used]).all(axis=1)
            if own.sum() > 1 and is_used.any() and state != _SWITCHING:
                x, y = weather[own][:, is_used], np.log(self._rates[own])
                weights = self._evidence[own] * np.exp(x.sum(axis=1) - x.sum(axis=1).max())
                x = x - np.average(x, axis=0, weights=weights)
                normal = x.T @ (weights[:, None] * x) + _RIDGE * np.eye(x.shape[1])
                usual[is_used] += np.linalg.solve(normal, x.T @ (weights * (y - x @ usual[is_used])))
        return np.clip(powers, 0, 7)


def _turn(weights: Floats, values: Floats) -> Floats:
    """The sum over classes and headings of `weights` times `values`, whose sectors lie from the rotor's axis."""
    by_heading = np.tensordot(weights, values, (0, 0))
    return np.asarray(by_heading[np.arange(HEADINGS)[:, None], _TURNED].sum(axis=0))
