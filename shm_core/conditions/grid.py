"""One source's rows, in normal form, put on the record grid. What is dropped or doubted is flagged."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from shm_core.conditions import plausibility
from shm_core.conditions.columns import Feed, feeds_of
from shm_core.conditions.flags import Flags
from shm_core.conditions.statistics import STATISTICS, Floats, Integers, compass, describe_groups
from shm_core.conditions.timing import record_of
from shm_core.site.model import TurbineType
from shm_core.site.sources import Source

LEAST_COVERAGE = 0.5
FEWEST_SAMPLES = 30  # of a record, for statistics other than the mean; fewer understate the spread
_STALLED_HOURS = 2


@dataclass(frozen=True)
class Series:
    """The values that one channel gives to one column of `conditions`, at ascending records."""

    source: str
    feed: Feed
    column: str
    records: Integers
    values: Floats


@dataclass(frozen=True)
class _Samples:
    time_us: Integers  # that of the record, for a row that fills one
    step_us: Integers
    records: Integers
    files: Integers
    values: Floats

    def __getitem__(self, chosen: np.ndarray) -> Self:
        return type(self)(*(column[chosen] for column in vars(self).values()))


def to_grid(
    rows: pl.DataFrame,
    files: Sequence[str],
    source: Source,
    design: TurbineType,
    flags: Flags,
    *,
    drop_frozen: bool = True,
) -> tuple[Integers, list[Series]]:
    """The records for which a source has rows, and the series that it gives.

    `rows` are one turbine's, with a column `file` that counts in `files`. Of two rows for one time, the later
    one holds. SCADA rows longer than a record hold for each record that they cover.
    """
    start_us, step_us = rows["time"].dt.epoch("us").to_numpy(), rows["step_us"].to_numpy()
    records = record_of(start_us, step_us, flags.record_minutes)
    time_us = np.where(4 * step_us >= 3 * flags.record_us, records * flags.record_us, start_us)
    order = np.argsort(time_us, kind="stable")
    frame = _Samples(time_us, step_us, records, rows["file"].to_numpy(), np.zeros(len(rows)))[order]
    astray = np.abs(start_us - time_us) > flags.record_us / 10
    detail = "For {length} the time stamps lie off the grid; each row was put in the nearest record."
    flags.add_spells(np.unique(records[astray]), source.label, None, "off_grid", detail)

    channels = {}
    for feed in feeds_of(source):
        if feed.key in rows.columns:
            given = rows[feed.key].is_not_null().to_numpy()[order]
            channels[feed.name] = replace(frame, values=rows[feed.key].to_numpy()[order])[given]
    feeds = [feed for feed in feeds_of(source) if feed.name in channels]
    if source.kind == "scada":
        _flag_gaps(channels, frame, source, flags)
    channels = {feed.name: _possible(channels[feed.name], feed, design, files, flags) for feed in feeds}
    channels = _without_repeats(channels, files, source, flags)
    if drop_frozen:
        channels = _without_frozen(channels, feeds, files, flags)
    series = [one for feed in feeds for one in _reduced(feed, channels, feeds, source, flags)]
    return union([records, *(one.records for one in series)]), series


def union(records: Sequence[Integers]) -> Integers:
    """The records that any of the arrays holds, in order."""
    joined = np.sort(np.concatenate([np.zeros(0, np.int64), *records]), kind="stable")
    return joined[np.diff(joined, prepend=joined[:1] - 1) > 0]


def _flag_gaps(channels: dict[str, _Samples], frame: _Samples, source: Source, flags: Flags) -> None:
    """Flag the records that have no row between two that do, and those with a row but no value."""
    present = union([_covered(frame.records, frame.step_us, flags)[0]])
    pauses = np.flatnonzero(np.diff(present) > 1)
    absent = [np.arange(present[index] + 1, present[index + 1]) for index in pauses]
    if absent:
        flags.add_spells(np.concatenate(absent), source.label, None, "gap", "No rows for {length}.")
    empty = {
        name: present[~np.isin(present, _covered(samples.records, samples.step_us, flags)[0])]
        for name, samples in channels.items()
    }
    found, counts = np.unique(np.concatenate([present[:0], *empty.values()]), return_counts=True)
    blank = found[counts == len(empty)]
    flags.add_spells(blank, source.label, None, "missing", "The rows are empty for {length}.")
    for name, records in empty.items():
        flags.add_spells(np.setdiff1d(records, blank), source.label, name, "missing", "No values for {length}.")


def _possible(samples: _Samples, feed: Feed, design: TurbineType, files: Sequence[str], flags: Flags) -> _Samples:
    low, high = plausibility.limits(feed.quantity, design, feed.statistic)
    good = (samples.values >= low) & (samples.values <= high)
    if good.all():
        return samples
    bad = samples[~good]
    for index in np.unique(bad.records, return_index=True)[1]:
        value, unit = bad.values[index], feed.quantity.unit
        flag, detail = "out_of_range", f"{value:g} {unit} is outside {low:g} to {high:g} {unit}; dropped."
        if np.isnan(value):
            flag, detail = "missing_code", "The value is a code for 'no value', such as -9999; dropped."
        flags.add(bad.records[index], files[bad.files[index]], feed.name, flag, detail)
    return samples[good]


def _without_repeats(
    channels: dict[str, _Samples], files: Sequence[str], source: Source, flags: Flags
) -> dict[str, _Samples]:
    kept, repeated = {}, [np.zeros(0, np.int64)]
    conflicts: dict[int, tuple[int, dict[str, str]]] = {}
    for name, samples in channels.items():
        again = np.flatnonzero(np.diff(samples.time_us) == 0)
        kept[name] = samples[np.delete(np.arange(len(samples.values)), again)] if len(again) else samples
        repeated.append(samples.records[again])
        differing = again[~np.isclose(samples.values[again], samples.values[again + 1], rtol=1e-6, atol=1e-9)]
        for index in differing[np.unique(samples.records[differing], return_index=True)[1]]:
            _, changes = conflicts.setdefault(samples.records[index], (samples.files[index + 1], {}))
            changes[name] = f"{name} {samples.values[index]:g} and {samples.values[index + 1]:g}"
    for record, (file, changes) in conflicts.items():
        detail = f"The time repeats with other values ({'; '.join(changes.values())}); the last row was kept."
        flags.add(record, files[file], None, "conflicting_repeat", detail)
    same = np.setdiff1d(np.concatenate(repeated), np.array(list(conflicts), np.int64))
    detail = "For {length} times repeat with the same values; one row was kept."
    flags.add_spells(same, source.label, None, "repeat", detail)
    return kept


def _without_frozen(
    channels: dict[str, _Samples], feeds: list[Feed], files: Sequence[str], flags: Flags
) -> dict[str, _Samples]:
    means = [feed for feed in feeds if feed.statistic == "mean" and len(channels[feed.name].values)]
    stalled = _stalled_spans(channels, means)
    spans = {
        (feed.stem, feed.rank): stalled
        + plausibility.frozen_spans(channels[feed.name].time_us, channels[feed.name].values, feed.quantity)
        for feed in means
    }
    kept = {}
    for feed in feeds:  # the other statistics of a frozen mean go with it
        samples = channels[feed.name]
        frozen = np.zeros(len(samples.values), bool)
        for first, last in spans.get((feed.stem, feed.rank), ()):
            frozen[slice(*np.searchsorted(samples.time_us, [first, last + 1]))] = True
        bad = samples[frozen]
        for index in np.unique(bad.records, return_index=True)[1]:
            detail = f"Frozen for hours at {bad.values[index]:g} {feed.quantity.unit}; dropped."
            flags.add(bad.records[index], files[bad.files[index]], feed.name, "frozen", detail)
        kept[feed.name] = samples[~frozen] if len(bad.values) else samples
    return kept


def _stalled_spans(channels: dict[str, _Samples], means: list[Feed]) -> list[tuple[int, int]]:
    """Where the wind speed and every other channel stand still together: the link repeats its last row."""
    quantities = {feed.quantity.name for feed in means}
    wind = next((channels[feed.name] for feed in means if feed.quantity.name == "wind_speed"), None)
    if wind is None or len(quantities) < 3:
        return []
    spans = []
    for first, last in zip(*plausibility.constant_spans(wind.time_us, wind.values, _STALLED_HOURS), strict=True):
        if wind.values[first] < 1 and not quantities & {"air_temperature", "wind_direction", "air_pressure"}:
            continue  # in a calm, nothing else need move
        span = int(wind.time_us[first]), int(wind.time_us[last])
        during = (
            samples.values[slice(*np.searchsorted(samples.time_us, [span[0], span[1] + 1]))]
            for samples in (channels[feed.name] for feed in means)
        )
        if all(len(values) and np.ptp(values) == 0 for values in during):
            spans.append(span)
    return spans


def _reduced(
    feed: Feed, channels: dict[str, _Samples], feeds: list[Feed], source: Source, flags: Flags
) -> list[Series]:
    samples = channels[feed.name]
    if not len(samples.values):
        return []
    starts = np.flatnonzero(np.diff(samples.records, prepend=samples.records[0] - 1))
    records, step_us = samples.records[starts], samples.step_us[starts]
    counts = np.diff(starts, append=len(samples.values))
    if len(starts) == len(samples.values):
        is_direction = feed.quantity.is_angle and feed.statistic in ("mean", "min", "max", "mode")
        found = {feed.statistic: compass(samples.values) if is_direction else samples.values}
    else:
        found = _pooled(feed, samples, starts, channels, feeds)
    enough = np.ones(len(records), bool)
    if source.kind == "scada":
        enough = np.add.reduceat(samples.step_us, starts) >= LEAST_COVERAGE * flags.record_us
        detail = "For {length} the values cover less than half of each record; dropped."
        flags.add_spells(records[~enough], source.label, feed.name, "incomplete", detail)
    series = []
    for statistic, values in found.items():
        chosen = enough & np.isfinite(values) & ((statistic == feed.statistic) | (counts >= FEWEST_SAMPLES))
        at, values = records[chosen], values[chosen]
        if source.kind == "scada":
            at, origin = _covered(at, step_us[chosen], flags)
            values = values[origin]
        series.append(Series(source.label, feed, feed.column(statistic), at, values))
    return series


def _pooled(
    feed: Feed, samples: _Samples, starts: Integers, channels: dict[str, _Samples], feeds: list[Feed]
) -> dict[str, Floats]:
    """The statistics of whole records from those of shorter intervals."""
    is_angle = feed.quantity.is_angle
    if feed.statistic in ("mean", "min", "max"):
        found = describe_groups(samples.values, starts, is_angle=is_angle)
        return {name: found[name] for name in (STATISTICS if feed.statistic == "mean" else [feed.statistic])}
    alone = np.diff(starts, append=len(samples.values)) == 1
    pooled = np.full(len(starts), np.nan)
    mean = next((channels[other.name] for other in feeds if other.key == feed.column("mean")), None)
    if feed.statistic in ("std", "variance") and mean is not None and len(mean.values):
        power = 2 if feed.statistic == "std" else 1
        records, mean_starts = np.unique(mean.records, return_index=True)
        between = describe_groups(mean.values, mean_starts, is_angle=is_angle)["variance"]
        within = describe_groups(samples.values**power, starts)["mean"]
        _, ours, theirs = np.intersect1d(samples.records[starts], records, return_indices=True)
        pooled[ours] = (within[ours] + between[theirs]) ** (1 / power)
    return {feed.statistic: np.where(alone, samples.values[starts], pooled)}


def _covered(records: Integers, step_us: Integers, flags: Flags) -> tuple[Integers, Integers]:
    """The records that rows cover, up to an hour each, and the row of each."""
    if not len(records) or step_us.max() < 1.5 * flags.record_us:
        return records, np.arange(len(records))
    counts = np.clip(np.round(step_us / flags.record_us), 1, max(60 // flags.record_minutes, 1)).astype(np.int64)
    counts[:-1] = np.clip(np.diff(records), 1, counts[:-1])
    origin = np.repeat(np.arange(len(records)), counts)
    return records[origin] + np.arange(len(origin)) - np.repeat(np.cumsum(counts) - counts, counts), origin
