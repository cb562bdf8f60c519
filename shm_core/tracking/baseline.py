"""What a baseline's own days show: a step that makes it unfit, the wander, and the spells that came and went."""

from dataclasses import dataclass

import numpy as np

from shm_core.site.tracking import TrackingSettings
from shm_core.tracking.changes import Back, Change, View, follow
from shm_core.tracking.days import Days, median
from shm_core.tracking.steps import WINDOWS, StepTest
from shm_core.tracking.wander import FEWEST_DAYS, learn_wander

_UNCALIBRATED_SHIFT_PCT = 1.5  # evidence then starts at about 1 %, the limit of Weil et al. (2025)
_FEWEST_BESIDE_A_STEP = 4  # days
_SMALLEST_STEP_PCT = 0.4
_MOST_EXCUSED_SCORE, _MOST_EXCUSED_PCT = 3.0, 2.0


@dataclass(frozen=True)
class Baseline:
    """`days` are the baseline's, without its lasting `step` and about the level `level_pct` of its longer part.

    `spells_pct` holds the largest fall and rise of each mode that came and went, shape (2, modes), and
    `longest_spell_days` how long that took. `highest_score` is how far such healthy spells passed the test.
    """

    days: Days
    test: StepTest
    level_pct: np.ndarray
    step: Change | None
    spells_pct: np.ndarray
    longest_spell_days: int
    highest_score: float

    def has_seen(self, change: Change) -> bool:
        """Whether the baseline had spells as large and as long as this change, or as unlikely as a small one."""
        if change.score <= min(self.highest_score, _MOST_EXCUSED_SCORE) and abs(change.size_pct) < _MOST_EXCUSED_PCT:
            return True
        shift = change.shift_pct[change.shown]
        usual = self.spells_pct[(shift > 0).astype(int), change.shown]
        return bool((np.abs(shift) <= 1.2 * usual).all()) and change.day - change.since < 2 * self.longest_spell_days

    @property
    def keeps_its_gates(self) -> bool:
        """Whether no mode was ever found beside its gate, so that a single day of that is a change."""
        beside = self.days.is_emptied & self.days.is_telling & np.isfinite(self.days.shift_pct)
        return len(self.days.day) >= FEWEST_DAYS and not beside.any()

    def detectable_pct(self) -> np.ndarray:
        """The step in each mode alone that is found within two weeks, half of the time."""
        span = max(after + before for after, before in WINDOWS)
        calm = np.zeros((span, len(self.days.modes)))
        noise, allowance = (
            calm + np.sqrt(self.test.wander.sampling),
            calm + np.nan_to_num(median(self.days.allowance_pct)),
        )
        usual = Days(self.days.modes, np.arange(span), calm, allowance, calm, calm, calm, noise)
        windows = self.test.scan(usual, np.zeros(span), tuple(one for one in WINDOWS if one[0] <= 14)).windows
        precision = np.max([np.diag(np.linalg.inv(one.covariance[-1])) for one in windows], axis=0)
        limit = self.test.limit(len(self.days.modes))
        return np.maximum(np.sqrt(limit / precision), self.test.smallest_pct + allowance[0])


def step_test(baseline: Days, settings: TrackingSettings) -> StepTest:
    """The test that a baseline's days calibrate."""
    smallest_pct = settings.smallest_shift_pct
    if baseline.is_observed.sum() < FEWEST_DAYS:
        smallest_pct = max(smallest_pct, _UNCALIBRATED_SHIFT_PCT)
    return StepTest(learn_wander(baseline), smallest_pct, settings.false_alarms_per_year)


def examine(days: Days, settings: TrackingSettings) -> Baseline:
    """From the held-out days of a baseline."""
    days = days.at(days.is_observed)
    level_pct, step, test = np.zeros(len(days.modes)), None, None
    if (split := _lasting_split(days)) is not None:
        before, after = (np.nan_to_num(median(part)) for part in np.split(days.shift_pct, [split]))
        mended = days.less(np.where(np.arange(len(days.day))[:, None] < split, before, after))
        trial = step_test(mended, settings)
        window = min(len(days.day) - split, 8), min(split, 8)
        if found := trial.scan(days, None, (window,)).step_at(split + window[0] - 1):
            step = Change(
                int(days.day[-1]), int(days.day[split]), after - before, after - before, found.covariance, found.score
            )
            level_pct, days, test = before if 2 * split >= len(days.day) else after, mended, trial
    test = test or step_test(days, settings)
    spells_pct, longest, highest = np.zeros((2, len(days.modes))), 0, 0.0
    under_way: list[Change] = []
    for one in follow(View(days, test, np.zeros(len(days.day))), None, 0, one_day_suffices=False):
        if not isinstance(one, Back):
            under_way.append(one)
            continue
        shifts = np.nan_to_num(days.between(under_way[0].since, one.day).shift_pct)
        spells_pct = np.maximum(spells_pct, [-shifts.min(axis=0), shifts.max(axis=0)])
        highest = max(highest, *(change.score for change in under_way))
        longest, under_way = max(longest, one.day - under_way[0].since), []
    return Baseline(days, test, level_pct, step, spells_pct, longest, highest)


def _lasting_split(days: Days) -> int | None:
    """The place from which some mode stays, to the end, beyond nearly all of its earlier days."""
    count, few = len(days.day), _FEWEST_BESIDE_A_STEP
    best, split = 0.0, None
    for shift in days.shift_pct.T:
        known = np.flatnonzero(np.isfinite(shift))
        if len(known) < 2 * few:
            continue
        values = shift[known]
        earlier = np.arange(few, len(values) - few + 1)
        fit = np.cumsum(values - values.mean())[earlier - 1] ** 2 / (earlier * (len(values) - earlier))
        before, after = np.split(values, [at := earlier[fit.argmax()]])
        size = float(np.median(after) - np.median(before))
        side = (values - np.median(before)) / (size or 1) > 0.5
        score = fit.max() / values.var() if values.var() else 0.0
        sudden = (np.median(after[:8]) - np.median(before[-8:])) / (size or 1)  # a season creeps, and a thaw overshoots
        lasts = side[at:].mean() >= 0.8 and side[:at].mean() <= 0.2
        if abs(size) >= _SMALLEST_STEP_PCT and lasts and 0.6 <= sudden <= 1.6 and score > best:
            best, split = score, min(int(known[at]), count - few)
    return split
