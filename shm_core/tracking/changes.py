"""From steps to changes: how a structure stands on each day, from the step that began a change until it is back."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from shm_core.tracking.days import Days, median
from shm_core.tracking.steps import ALLOWANCE_SIGMAS, Scan, Step, StepTest
from shm_core.tracking.wander import MEMORIES_DAYS

_LEVEL_DAYS = 5
_FADED_DAYS = 20  # without a step back, a change must have been gone for so long
_BACK_SHARE = 0.35
_AWAY_SHARE = 0.5
_SURE_SIGMAS = 6.0
_CLOSELY_FOLLOWED_DAYS = 30  # after a step; from then on the level is read once a week
_FOUND_BESIDE = 24  # records that prove in one day that a mode has left its gate


@dataclass(frozen=True)
class Change:
    """How a structure stands on a `day`, against its level before the change that began on the day `since`.

    The arrays have an entry for each mode, NaN where it has not been seen. `total_pct` is against the baseline.
    `score` is how far the level passes the test, 1 at its limit. Only a slow drift has a rate. Where modes
    moved both ways, the `sign` that the change had before leads until the other has outgrown it.
    """

    day: int
    since: int
    shift_pct: np.ndarray
    total_pct: np.ndarray
    covariance: np.ndarray
    score: float
    pct_per_year: float | None = None
    sign: int = 0

    @property
    def error_pct(self) -> np.ndarray:
        """The standard error of each mode's shift."""
        return np.sqrt(np.diag(self.covariance))

    @cached_property
    def shown(self) -> list[int]:
        """The modes that have clearly moved, the furthest first; at least the clearest one."""
        scores = np.nan_to_num(np.abs(self.shift_pct) / self.error_pct)
        clear = np.flatnonzero(scores >= min(3.0, scores.max()))
        reach = np.abs(self.shift_pct) * np.where(np.sign(self.shift_pct) == self.sign, 2, 1)
        return sorted(clear.tolist(), key=lambda place: -reach[place])

    @property
    def leading(self) -> list[int]:
        """The modes that moved about as far as the furthest, which alone would overstate the change."""
        furthest, error = self.shown[0], self.error_pct
        share, apart = self.shift_pct / self.shift_pct[furthest], np.abs(self.shift_pct - self.shift_pct[furthest])
        # Noise alone may have put a mode that is measured as well behind the furthest.
        is_alike = (share >= 0.5) & (error <= 1.5 * error[furthest]) & (apart <= 3 * np.hypot(error, error[furthest]))
        is_alike[self.shown] |= share[self.shown] >= 0.7
        return np.flatnonzero(is_alike).tolist()

    @property
    def size_pct(self) -> float:
        """The mean shift of the leading modes."""
        return float(self.shift_pct[self.leading].mean())


@dataclass(frozen=True)
class Back:
    """The day on which a structure was known to be back at its former level."""

    day: int


@dataclass(frozen=True)
class View:
    """A structure's days with their test: as they are, or with the neighbours' common wander taken out."""

    days: Days
    test: StepTest
    drift_pct: np.ndarray

    @cached_property
    def from_healthy(self) -> Scan:
        """Steps away from the healthy level."""
        return self.test.scan(self.days, self.drift_pct)

    @cached_property
    def from_any(self) -> Scan:
        """Steps from whatever level the days before had."""
        return self.test.scan(self.days, None)


@dataclass
class _Ongoing:
    """A change under way. `onset` is the place of its latest step, and `origin_pct` the level before its first."""

    view: View
    step: Step
    since: int
    onset: int
    reference_pct: np.ndarray
    origin_pct: np.ndarray
    level_pct: np.ndarray
    pattern_pct: np.ndarray
    sign: int = 0


def follow(
    own: View, relative: View | None, first_day: int, *, one_day_suffices: bool, breaks: Sequence[int] = ()
) -> list[Change | Back]:
    """The changes from `first_day` on. Both views have the same days, all of them observed.

    The `relative` view only finds falls, since a neighbour's damage looks like a rise in it. No step is
    taken across the days `breaks`, on which the models' inputs changed.
    """
    found: list[Change | Back] = []
    ongoing: _Ongoing | None = None
    settled = 0
    beside = own.test.scan(own.days, own.drift_pct, ((1, 0),)) if one_day_suffices else None
    for place in np.flatnonzero(own.days.day >= first_day).tolist():
        if any(own.days.day[place - 1] < day <= own.days.day[place] for day in breaks):
            settled = place
        if ongoing is None:
            steps = _steps(own, relative, beside, place, settled)
            if best := max(steps, key=lambda pair: pair[1].score, default=None):
                ongoing = _begin(*best)
                found.append(_change(ongoing, own, place))
        elif reading := _carry_on(ongoing, own, place, settled):
            found.append(reading)
            if isinstance(reading, Back):
                settled = max(settled, ongoing.onset, place - _LEVEL_DAYS)
                ongoing = None
    return found


def _steps(
    own: View, relative: View | None, beside: Scan | None, place: int, settled: int
) -> Iterator[tuple[View, Step]]:
    days = own.days

    def is_away(step: Step) -> bool:
        """False for the return from a dip that was itself too small to be found."""
        level = median(days.shift_pct[step.onset : place + 1, step.lead])
        return bool(step.sign * level > _AWAY_SHARE * abs(level - step.reference_pct[step.lead]))

    def is_beside(step: Step) -> bool:
        is_clear = abs(days.shift_pct[place, step.lead]) > 3 * days.allowance_pct[place, step.lead]
        return bool(is_clear and days.is_emptied[place, step.lead] and days.found[place, step.lead] >= _FOUND_BESIDE)

    if (step := own.from_healthy.step_at(place, settled)) and is_away(step):
        yield own, step
    elif beside and (step := beside.step_at(place)) and is_beside(step):
        yield own, replace(step, onset=place)
    if relative and (step := relative.from_healthy.step_at(place, settled)) and step.sign < 0 and is_away(step):
        yield relative, step


def _begin(view: View, step: Step) -> _Ongoing:
    onset, reference = _first_whole_day(view.days, step), step.reference_pct
    level = median(view.days.shift_pct[onset : step.place + 1])
    return _Ongoing(view, step, int(view.days.day[onset]), onset, reference, reference, level, level - reference)


def _first_whole_day(days: Days, step: Step) -> int:
    """The place of a step's first day, or of the next if it came in the course of the first."""
    moved = np.abs(days.shift_pct[step.onset : step.place + 1, step.lead] - step.reference_pct[step.lead])
    return step.onset + int(moved[0] < 0.7 * median(moved[1:]))


def _carry_on(ongoing: _Ongoing, own: View, place: int, settled: int) -> Change | Back | None:
    view, days = ongoing.view, ongoing.view.days
    step = view.from_any.step_at(place, max(settled, ongoing.onset))
    age = days.day[place] - days.day[ongoing.onset]
    if step is None and age > _CLOSELY_FOLLOWED_DAYS and days.day[place] // 7 == days.day[place - 1] // 7:
        return None
    if step:
        ongoing.onset = _first_whole_day(days, step)
        level = median(days.shift_pct[ongoing.onset : place + 1])
    else:
        latest = slice(max(ongoing.onset, place + 1 - _LEVEL_DAYS), place + 1)
        is_sharp = days.allowance_pct[latest] < np.nanmax(np.abs(ongoing.pattern_pct))
        sharp = np.where(is_sharp, days.shift_pct[latest], np.nan)
        level = np.where(np.isfinite(sharp).sum(axis=0) >= 2, median(sharp), np.nan)
    level = ongoing.level_pct = np.where(np.isnan(level), ongoing.level_pct, level)
    variance = view.test.wander.level_variance(min(place + 1 - ongoing.onset, _LEVEL_DAYS))

    def share(values: np.ndarray, reference: np.ndarray) -> float:
        weight = np.nan_to_num(ongoing.pattern_pct * np.isfinite(values)) / variance
        return float(
            weight @ np.nan_to_num(values - reference) / max(weight @ np.nan_to_num(ongoing.pattern_pct), 1e-12)
        )

    def is_back(reference: np.ndarray) -> bool:
        faded = median(days.shift_pct[max(ongoing.onset, place + 1 - _FADED_DAYS) : place + 1])
        is_sure = np.nanmax(np.abs(ongoing.pattern_pct) / np.sqrt(variance)) > _SURE_SIGMAS
        return share(level, reference) < _BACK_SHARE and (is_sure or share(faded, reference) < _BACK_SHARE)

    is_left = share(level, ongoing.reference_pct) >= _BACK_SHARE
    if _score(ongoing, ongoing.origin_pct, place) < 1 and is_back(ongoing.origin_pct):
        return Back(int(days.day[place]))
    is_raised = step is not None and min(ongoing.pattern_pct[step.lead], (level - ongoing.reference_pct)[step.lead]) > 0
    if step and step.sign < 0 and is_raised:  # a fall from a raised level is a fall
        ongoing.reference_pct, is_left = np.where(step.reference_pct == 0, level, step.reference_pct), False
        ongoing.step, ongoing.sign = step, -1
    if place > ongoing.step.place and _score(ongoing, ongoing.reference_pct, place) < 1:
        return Back(int(days.day[place])) if is_back(ongoing.reference_pct) else None
    if not is_left:
        ongoing.since, ongoing.pattern_pct = int(days.day[ongoing.onset]), level - ongoing.reference_pct
    return _change(ongoing, own, place)


def _covariance(ongoing: _Ongoing, place: int) -> np.ndarray:
    """The step's own holds on its day. As the days pass, the wander and the drift add theirs."""
    step, view = ongoing.step, ongoing.view
    if place == step.place:
        return step.covariance
    wander, days = view.test.wander, view.days
    passed = 1 - np.exp(-(days.day[place] - days.day[step.onset]) / MEMORIES_DAYS)
    slow = np.sqrt((np.minimum(2 * passed, 1.0)[:, None] * wander.largest).max(axis=0))
    latest = slice(max(ongoing.onset, place + 1 - _LEVEL_DAYS), place + 1)
    weight = np.isfinite(days.shift_pct[latest]) / (days.noise_pct[latest] ** 2 + wander.white)
    noise = 1.3 / np.maximum(weight.sum(axis=0), 0.2 / (wander.white + wander.sampling))  # that of a median
    at_first = np.minimum(np.diag(step.covariance), wander.level_variance(_LEVEL_DAYS) + view.drift_pct[place] ** 2)
    moved = passed[-1] * ongoing.origin_pct**2 + (view.drift_pct[place] - view.drift_pct[step.place]) ** 2
    allowance = median(days.allowance_pct[latest]) / ALLOWANCE_SIGMAS
    return np.outer(slow, slow) * wander.correlation + np.diag(noise + at_first / 2 + moved + allowance**2)


def _score(ongoing: _Ongoing, reference_pct: np.ndarray, place: int) -> float:
    """How far the present level lies from a reference, 1 at the limit of the test."""
    is_known = np.isfinite(ongoing.level_pct)
    shift = (ongoing.level_pct - reference_pct)[is_known]
    square = shift @ np.linalg.solve(_covariance(ongoing, place)[np.ix_(is_known, is_known)], shift)
    return float(square / ongoing.view.test.limit(len(shift)))


def _change(ongoing: _Ongoing, own: View, place: int) -> Change:
    total = ongoing.level_pct
    if ongoing.view is not own:
        total = median(own.days.shift_pct[max(ongoing.onset, place + 1 - _LEVEL_DAYS) : place + 1])
    shift, covariance = ongoing.level_pct - ongoing.reference_pct, _covariance(ongoing, place)
    score = ongoing.step.score if place == ongoing.step.place else _score(ongoing, ongoing.reference_pct, place)
    change = Change(int(own.days.day[place]), ongoing.since, shift, total, covariance, score, sign=ongoing.sign)
    ongoing.sign = int(np.sign(change.size_pct))
    return change


def changed_days(readings: Sequence[Change | Back], day: np.ndarray) -> np.ndarray:
    """Whether a change was known to be under way on each day."""
    is_change = np.array([False, *(isinstance(one, Change) for one in readings)])
    return is_change[np.searchsorted([one.day for one in readings], day, side="right")]
