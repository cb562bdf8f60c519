"""Noticing that a run has changed results of earlier days, and saying which, by how much and why."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import polars as pl

from shm_core.names import some
from shm_core.store import Store
from shm_core.store.periods import is_dated

NEW_INPUTS = "its inputs have changed"
# Less is rounding, or the far edge of an interpolation. Life's history also moves a little with each new day.
_LEAST_CHANGE, _LEAST_CHANGE_OF_LIFE = 5e-4, 0.03


_AT_ONE_SLOPE = pl.col("flag").is_null() & (pl.col("m") == pl.col("m").min())
_SUMMED = "damage"  # of the other columns, the mean is told
# The tables whose changes are told, and the columns by which. All other results follow from these.
MEASURES = {
    "conditions": pl.col(pl.Float64),
    "modes": pl.col("frequency_hz"),
    "tracked": pl.col("frequency_hz"),
    "fatigue": pl.col("damage").filter(_AT_ONE_SLOPE),
    "life_history": pl.col("damage_counted"),
}


@dataclass(frozen=True)
class Tally:
    """Some rows of a table: how many, and the sum and the number of the values in each of its measured columns."""

    rows: int
    totals: Mapping[str, float]
    values: Mapping[str, int]

    @classmethod
    def of(cls, table: str, rows: pl.DataFrame, days: Sequence[str]) -> "Tally":
        """That of a table's rows on some days."""
        rows = rows.filter(pl.col("time").dt.date().cast(pl.String).is_in(days))
        columns = [column.drop_nulls().drop_nans() for column in rows.select(MEASURES[table])]
        return cls(len(rows), {one.name: float(one.sum()) for one in columns}, {one.name: len(one) for one in columns})


@dataclass(frozen=True)
class Change:
    """The days of one partition whose rows are no longer what they were."""

    table: str
    turbine: str
    days: tuple[str, ...]
    before: Tally
    after: Tally
    stage: str
    reason: str


def changed_days(before: Mapping[str, str], after: Mapping[str, str], last_settled: str) -> list[str]:
    """By their digests, the days up to `last_settled` that had rows, and now have others or none."""
    return sorted(day for day in before if is_dated(day) and day <= last_settled and before[day] != after.get(day))


def sentences(changes: Iterable[Change], used_before: Mapping[str, float], used: Mapping[str, float]) -> list[str]:
    """A few sentences for each turbine. `used_before` and `used` are their per cents of life around the run."""
    by_turbine: dict[str, list[Change]] = defaultdict(list)
    for change in changes:
        by_turbine[change.turbine].append(change)
    said = []
    for turbine, own in by_turbine.items():
        words = {table: _in_words(table, [one for one in own if one.table == table]) for table in MEASURES}
        told = [table for table, sentence in words.items() if sentence]
        told = [table for table in told if table != "life_history"] or told  # else it only follows from the others
        if own := [one for one in own if one.table in told]:
            tables = [words[table] for table in told]
            days = sorted(day for one in own for day in one.days)
            when = days[0] if days[0] == days[-1] else f"{days[0]} to {days[-1]}"
            # The first stage to change gives the reason. The inputs of those after it changed in turn.
            reasons = {one.reason: one.stage for one in reversed(own) if one is own[0] or one.reason != NEW_INPUTS}
            why = [f"The stage '{stage}' was redone because {reason}." for reason, stage in reversed(reasons.items())]
            said.append(" ".join([f"{turbine}: results of {when} have changed.", *why, *tables]))
            if turbine in used_before and turbine in used:
                said[-1] += f" The life used goes from {used_before[turbine]:.3g} to {used[turbine]:.3g} %."
    return said


def log_file(store: Store) -> Path:
    """Where all that runs have said of such changes is kept."""
    return store.folder / "changes.txt"


def keep(store: Store, run: str, said: Sequence[str]) -> None:
    """Add a run's sentences to that file."""
    if said:
        with log_file(store).open("a", encoding="utf-8") as file:
            file.writelines(f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC, {run}: {sentence}\n" for sentence in said)


def _in_words(table: str, changes: Sequence[Change]) -> str:
    """The number of rows, and the column that has moved the most."""
    before, after = [one.before for one in changes], [one.after for one in changes]
    rows = [sum(one.rows for one in tallies) for tallies in (before, after)]
    parts = ["{:,} rows become {:,}".format(*rows)] if rows[0] != rows[1] else []
    least = _LEAST_CHANGE_OF_LIFE if table == "life_history" else _LEAST_CHANGE
    figures = {name: (_figure(before, name), _figure(after, name)) for one in before for name in one.totals}
    moved = {name: abs(now - then) / (abs(then) or 1) for name, (then, now) in figures.items() if not math.isnan(then)}
    if emptied := [name for name, size in moved.items() if math.isnan(size) and rows[1]]:
        parts.append(f"`{some(emptied, 3)}` is now empty")
    elif moved and rows[1] and moved[name := max(moved, key=moved.__getitem__)] >= least:
        kind = "sum" if name == _SUMMED else "mean"
        parts.append("the {} of `{}` goes from {:.4g} to {:.4g}".format(kind, name, *figures[name]))
    elif (
        not parts
        and (lost := sum(sum(one.values.values()) for one in before) - sum(sum(one.values.values()) for one in after))
        > 0
    ):
        parts.append(f"{lost:,} values are left out")
    return f"In `{table}`, {' and '.join(parts)}." if parts else ""


def _figure(tallies: Sequence[Tally], name: str) -> float:
    total, count = sum(one.totals.get(name, 0) for one in tallies), sum(one.values.get(name, 0) for one in tallies)
    return math.nan if not count else total if name == _SUMMED else total / count
