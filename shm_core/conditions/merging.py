"""Interpolating weather, and merging the series of several sources into one table."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from shm_core.conditions.flags import Flags
from shm_core.conditions.grid import Series
from shm_core.conditions.statistics import SPREADS, Floats, Integers, compass
from shm_core.site.quantities import QUANTITIES

LONGEST_OWN_STEP_MINUTES = 360


def interpolated(series: Series, longest_gap_minutes: float, flags: Flags) -> Series:
    """A weather series at every record between values that lie close enough. Weil et al. (2025), section 2.

    Interpolation is linear, and an angle takes the shorter way round. Nothing is extrapolated.
    """
    steps = np.diff(series.records)
    if not len(steps):
        return series
    own_step = np.quantile(steps, 0.7, method="lower")  # some buoys report twice running, once an hour
    longest = longest_gap_minutes / flags.record_minutes
    if len(steps) > 2 and own_step * flags.record_minutes <= LONGEST_OWN_STEP_MINUTES:
        longest = max(longest, own_step)
    records = np.arange(series.records[0], series.records[-1] + 1)
    within = np.append(np.repeat(steps, steps), 0)  # the length of the gap in which each record lies
    within[series.records - records[0]] = 0
    if series.feed.quantity.is_angle and series.feed.statistic not in SPREADS:
        values = compass(np.interp(records, series.records, np.unwrap(series.values, period=360)))
        values[within == 0] = series.values
    else:
        values = np.interp(records, series.records, series.values)
    bridged = within <= longest
    if series.column == series.feed.column():
        place = series.source, series.feed.name
        filled = records[bridged & (within > 1.5 * own_step)]
        flags.add_spells(filled, *place, "interpolated", "No values for {length}; interpolated.")
        flags.add_spells(records[~bridged], *place, "gap", "No values for {length}, in a gap too long to bridge.")
    return replace(series, records=records[bridged], values=values[bridged])


def merged(
    records: Integers,
    series: Iterable[Series],
    columns: Sequence[str],
    flags: Flags,
    tables: Sequence[pl.DataFrame] = (),
) -> pl.DataFrame:
    """A row for each of `records`. Each column takes the first series that has a value; later ones fill gaps.

    `tables`, in their order, go before all series. Variance and range are derived where they are not given.
    """
    table = {column: np.full(len(records), np.nan) for column in columns}
    fed = set()
    for stored in reversed(tables):
        at = np.searchsorted(records, flags.records(stored["time"]))
        for column in set(stored.columns) & set(table):
            values = stored[column].cast(pl.Float64).to_numpy()
            if (given := ~np.isnan(values)).any():
                table[column][at[given]] = values[given]
                fed.add(column)
    for one in series:
        if one.column in table:
            _, at, own = np.intersect1d(records, one.records, assume_unique=True, return_indices=True)
            wanted = np.isnan(table[one.column][at])
            table[one.column][at[wanted]] = one.values[own[wanted]]
            if one.column in fed and one.column == one.feed.column():
                detail = f"For {{length}} this channel filled a gap in {one.column}."
                flags.add_spells(records[at[wanted]], one.source, one.feed.name, "filled", detail)
            fed.add(one.column)
    _derive(table)
    return pl.DataFrame(
        [flags.times(records), *(pl.Series(name, values, nan_to_null=True) for name, values in table.items())]
    )


def _derive(table: dict[str, Floats]) -> None:
    def fill(column: str, values: Floats) -> None:
        table[column] = np.where(np.isnan(table[column]), values, table[column])

    for column in list(table):
        stem, _, suffix = column.rpartition("_")
        stem, _, statistic = stem.rpartition("_")
        std, low, high = (f"{stem}_{name}_{suffix}" for name in ("std", "min", "max"))
        if statistic == "variance" and std in table:
            fill(column, table[std] ** 2)
            fill(std, np.sqrt(table[column]))
        if statistic == "range" and low in table and high in table:
            span = table[high] - table[low]
            fill(column, span % 360 if stem in QUANTITIES and QUANTITIES[stem].is_angle else span)
