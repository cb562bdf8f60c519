"""An indicator's days, and the test for a lasting change in them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
import polars as pl

from shm_core.alarms.alarm import Kind
from shm_core.alarms.life_cycle import Normal
from shm_core.damage.indicators.records import DAY
from shm_core.store.schemas.damage import INDICATORS

NOT_LEARNT = "the baseline has too few such records"
UNFAMILIAR = "the conditions were unknown, or unlike the baseline's"
SIGMAS = 4.0
LONGEST_DAYS = 21
_LONGEST_SPAN_DAYS = 42
_SHARED = 0.3  # of the variance between days: weather lasts, so this much does not average out
_AGREEING = 0.7  # of a window's weight


def daily_means(rows: pl.DataFrame, *keys: str) -> pl.DataFrame:
    """The day's mean `residual` of rows that `Expectation.apply` has evaluated, with its `std` and `lasting_std`.

    Records count by their precision, and wild ones are pulled in to the day's median.
    """
    residual, weight = pl.col("y") - pl.col("expected"), pl.col("record_std") ** -2
    middle, reach = residual.median(), 2.5 * pl.col("record_std")

    def mean(values: pl.Expr) -> pl.Expr:
        return (values * weight).sum() / weight.sum()

    between = mean(pl.col("day_std") ** 2)
    return (
        rows.drop_nulls(("y", "expected"))
        .group_by(DAY, *keys, maintain_order=True)
        .agg(
            last_record=pl.max("time"),
            records=pl.col("time").n_unique(),
            expected=mean(pl.col("expected")),
            residual=mean(residual.clip(middle - reach, middle + reach)),
            std=(1 / weight.sum() + (1 - _SHARED) * between).sqrt(),
            lasting_std=(_SHARED * between + mean(pl.col("model_std") ** 2)).sqrt(),
        )
    )


def day_rows(kind: Kind, days: Iterable[pl.DataFrame], offered: pl.DataFrame, reason: str) -> pl.DataFrame:
    """Rows of `indicators`: the `days` evaluated, and one with the `reason` for each other day of those `offered`."""
    columns = INDICATORS.schema
    parts = [INDICATORS.conform(part.select(name for name in part.columns if name in columns)) for part in days]
    rows = pl.concat([INDICATORS.frame(), *parts])
    blind = offered.group_by(DAY).agg(last_record=pl.max("time")).join(rows, on="time", how="anti")
    rows = pl.concat([rows, INDICATORS.conform(blind.with_columns(records=0, not_evaluated=pl.lit(reason)))])
    return rows.with_columns(pl.col(pl.Float64).round_sig_figs(9), kind=pl.lit(kind))


@dataclass(frozen=True)
class Change:
    """A change that has lasted from `since` to `time`. `value` and `expected` are means over those days."""

    time: datetime
    since: datetime
    days: int
    vector: np.ndarray
    value: float
    expected: float

    @property
    def size(self) -> float:
        """The length of the change; with its sign if it has one component."""
        return float(self.vector[0] if len(self.vector) == 1 else np.linalg.norm(self.vector))


class Series:
    """One subject's evaluated rows of `indicators`, in order of time."""

    def __init__(self, rows: pl.DataFrame) -> None:
        self.rows = rows
        self._changes = np.array(rows["change"].to_list(), float).reshape(len(rows), -1)
        self._weights = rows["std"].to_numpy() ** -2.0
        self._lasting = rows["lasting_std"].to_numpy() ** 2
        self._days = rows["time"].dt.epoch("d").to_numpy()
        self._sigmas = SIGMAS + np.sqrt(self._changes.shape[1]) - 1

    def detectable(self) -> float:
        """The smallest change that the latest days could have proven."""
        return float(self._sigmas * self._windows(min(LONGEST_DAYS, len(self._days)))[1][-1])

    def mean(self, since: datetime, until: datetime) -> tuple[np.ndarray, float] | None:
        """The mean change over some days and its standard deviation; None if none of them was evaluated."""
        own = self.rows["last_record"].is_between(since, until).to_numpy()
        if not own.any():
            return None
        weights = self._weights[own]
        variance = (1 + weights @ self._lasting[own]) / weights.sum()
        return weights @ self._changes[own] / weights.sum(), float(np.sqrt(variance))

    def changes(self, limits: Sequence[float], persistence: int) -> Iterator[Change | Normal]:
        """Each day's verdict, from the shortest run of days up to it that decides; none where no run does.

        A change must pass its limit (of `limits`, for a fall and a rise), be `SIGMAS` standard deviations large,
        and show on the last and on most days of the run.
        A run is normal if its mean is under half the limit and known well enough.
        """
        count = len(self._days)
        length, (quiet, suspect) = np.zeros(count, int), np.zeros((2, count), bool)
        for days in range(persistence, min(max(LONGEST_DAYS, persistence), count) + 1):
            means, std = self._windows(days)
            ends, size = np.arange(days - 1, count), np.linalg.norm(means, axis=1)
            limit = np.where(means[:, 0] < 0, *limits)
            undecided = (length[ends] == 0) & ~quiet[ends]
            undecided &= self._days[ends] - self._days[: len(ends)] < max(_LONGEST_SPAN_DAYS, 2 * persistence)
            beyond = undecided & (size >= np.maximum(limit, self._sigmas * std))
            for place in np.flatnonzero(beyond).tolist():
                run = slice(place, place + days)
                agrees = self._changes[run] @ means[place] >= size[place] ** 2 / 2
                has_lasted = agrees[-1] and agrees.sum() > _AGREEING * persistence
                if has_lasted and np.average(agrees, weights=self._weights[run]) > _AGREEING:
                    length[ends[place]] = days - int(agrees.argmax())  # from the first day that shows it
            is_sure = (2 * std < np.min(limits) - size) | (days >= LONGEST_DAYS)
            half = np.maximum(limit, self._sigmas * std) / 2
            quiet[ends] |= undecided & is_sure & (size < half) & ~suspect[ends]
            suspect[ends] |= size - std > half  # the healthy days of a longer run must not talk it away
        starts, times = self.rows["time"].to_list(), self.rows["last_record"].to_list()
        shown = self.rows.select("value", "expected").to_numpy()
        for end, (days, time) in enumerate(zip(length.tolist(), times, strict=True)):
            if days:
                run = slice(end + 1 - days, end + 1)
                vector, (value, expected) = (
                    np.average(part[run], axis=0, weights=self._weights[run]) for part in (self._changes, shown)
                )
                yield Change(time, starts[run.start], days, vector, float(value), float(expected))
            elif quiet[end]:
                yield Normal(time)

    def _windows(self, days: int) -> tuple[np.ndarray, np.ndarray]:
        """The mean and its standard deviation for every run of `days` rows."""

        def summed(values: np.ndarray) -> np.ndarray:
            return np.asarray(np.lib.stride_tricks.sliding_window_view(values, days, axis=0).sum(axis=-1))

        total = summed(self._weights)
        variance = (1 + summed(self._weights * self._lasting)) / total
        return summed(self._weights[:, None] * self._changes) / total[:, None], np.sqrt(variance)


def sight(rows: pl.DataFrame) -> dict[date, str | None]:
    """For each day in one indicator's rows, why it was not evaluated; None if it was."""
    return dict(rows.group_by(pl.col("time").dt.date()).agg(pl.max("not_evaluated")).rows())


def series_of(rows: pl.DataFrame) -> dict[str, Series]:
    """One indicator's evaluated rows, by subject."""
    parts = rows.drop_nulls("change").sort("subject", "time").partition_by("subject", as_dict=True)
    return {str(subject): Series(own) for (subject,), own in parts.items()}
