"""Low-frequency fatigue cycles: those across records, which counting record by record misses.

Each record leaves a residue of unclosed turning points. Counted as one signal, the residues give the cycles of the
uncut signal. A record whose mean no gauge knows is set on the mean moment that SCADA's thrust gives, and one without
a series gets a residue that has its largest range. Unbroken runs of gauged records keep their own means, and are
shifted as a whole onto the thrust, since a gauge's zero is arbitrary.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from shm_core.fatigue.histograms import BINS, LOG_FIRST, STEP, add_cycle
from shm_core.fatigue.rainflow import Floats
from shm_core.fatigue.sectors import SECTORS_DEG, cosines
from shm_core.jit import kernel

Integers = NDArray[np.int64]
ON_THRUST = "thrust"
_SECTORS = len(SECTORS_DEG)
_TYPICAL_RESIDUE = np.array([0, -0.6, 1, -1, 0.6, 0]) / 2  # about the mean, in largest ranges
_LARGEST_COUNT = 0.5  # a record's largest range is a half cycle


@dataclass(frozen=True)
class Points:
    """Turning points in kNm, each with its record and sector. NaN marks a gap."""

    values: Floats
    record: Integers
    sector: Integers


@dataclass(frozen=True)
class Chain:
    """A month's records as one signal.

    `kinds` says for each record what its level rests on, and is None for one that has no part in the signal.
    Records of one `stretch` follow each other. `is_gauged` marks those that follow a record of the same gauges.
    """

    points: Points
    kinds: pl.Series
    stretch: Integers
    is_gauged: NDArray[np.bool_]


def unpack(residues: pl.Series) -> Points:
    """The points of a column of packed residues, in the unit that they were stored in."""
    given = np.flatnonzero(residues.is_not_null().to_numpy())
    packed = residues.drop_nulls().explode().to_numpy().astype(float) if len(given) else np.empty(0)
    is_end = np.isinf(packed)
    piece, sector = np.divmod((np.cumsum(is_end) - is_end)[~is_end], _SECTORS)
    return Points(packed[~is_end], given[piece], sector)


def largest_ranges(counts: Floats) -> Floats:
    """The range that a record reaches once, from histograms of shape (..., bins)."""
    ranges = np.zeros(counts.shape[:-1])
    _find_largest(counts.reshape(-1, BINS), ranges.reshape(-1))
    return ranges


@kernel
def _find_largest(counts: Floats, ranges: Floats) -> None:
    for row in range(len(counts)):
        above = 0.0
        for index in range(BINS - 1, -1, -1):
            if above + counts[row, index] >= _LARGEST_COUNT:
                within = 0.5 - (_LARGEST_COUNT - above) / counts[row, index]
                ranges[row] = np.exp(LOG_FIRST + STEP * (index + within))
                break
            above += counts[row, index]


def chain_of(records: pl.DataFrame, ranges_knm: Floats, follows: NDArray[np.bool_]) -> Chain:
    """Lay a month's records end to end.

    `records` has the columns of `best_records` where there is a result, and `thrust_knm` and `yaw_deg` where SCADA
    tells. `ranges_knm`, shape (records, sectors), are their largest ranges. `follows` says for each whether it
    starts where the one before ends.
    """
    count = len(records)
    own = unpack(records["residue"])
    values = own.values / records["mpa_per_knm"].to_numpy()[own.record]
    is_oriented = records["oriented"].fill_null(False).to_numpy()
    yaw = records["yaw_deg"].forward_fill().backward_fill().to_numpy()
    has_north = is_oriented.any() or np.isfinite(yaw).any()
    thrust = records["thrust_knm"].to_numpy()[:, None] * cosines((yaw if has_north else np.zeros(count)) + 180)
    has_thrust = np.isfinite(thrust[:, 0])
    has_own = np.bincount(own.record[np.isfinite(values)], minlength=count) > 0
    has_own &= is_oriented | ~(has_north & has_thrust)  # a residue without north cannot lie on a thrust with it
    lowest, highest = _extremes(Points(values, own.record, own.sector), count)
    means = _means(records["means_knm"], (lowest + highest) / 2)
    before, after = _neighbours(thrust, follows)
    # A start or a stop spans its neighbours' levels, wherever its own mean lies.
    ranges = np.where(has_own[:, None], highest - lowest, ranges_knm)
    is_step = (np.abs(after - before) > ranges / 2) & (np.abs(after - before) < 1.2 * ranges)
    middles = np.where(is_step, (before + after) / 2, thrust)

    kinds = records.select(pl.format("{} {} {} {}", "source", "oriented", "true_mean", "one_way")).to_series()
    is_true = records["true_mean"].fill_null(False).to_numpy() & has_own
    is_alike = follows & (kinds == kinds.shift()).fill_null(False).to_numpy() & has_own & np.roll(has_own, 1)
    run = np.cumsum(~(is_alike & is_true))
    offsets = np.zeros((run[-1] + 1, _SECTORS))
    np.add.at(offsets, run[has_thrust], (thrust - means)[has_thrust])
    anchors = np.bincount(run[has_thrust], minlength=len(offsets))[run]
    unanchored = np.where(is_true[:, None], 0.0, -means)
    shifts = np.where(anchors[:, None] > 0, offsets[run] / np.maximum(anchors, 1)[:, None], unanchored)

    is_alone = is_step & (np.bincount(run)[run] == 1)[:, None]
    shifts = np.where(is_alone, middles - (lowest + highest) / 2, shifts)

    kept, made = has_own[own.record], np.flatnonzero(has_thrust & ~has_own)
    typical = middles[made, :, None] + np.where(before > after, ranges, -ranges)[made, :, None] * _TYPICAL_RESIDUE
    points = Points(
        np.concatenate([(values + shifts[own.record, own.sector])[kept], typical.ravel()]),
        np.concatenate([own.record[kept], np.repeat(made, _SECTORS * len(_TYPICAL_RESIDUE))]),
        np.concatenate([own.sector[kept], np.tile(np.repeat(np.arange(_SECTORS), len(_TYPICAL_RESIDUE)), len(made))]),
    )
    kinds = kinds.scatter(np.flatnonzero(~has_own), None).scatter(np.flatnonzero(anchors), ON_THRUST)
    # Levels that rest on the thrust are true ones, so they join across gaps too: a gap can only hide cycles.
    members = np.flatnonzero(kinds.is_not_null().to_numpy())
    on_thrust = anchors[members] > 0
    joins = np.where(on_thrust, np.roll(on_thrust, 1), is_alike[members] & ~np.roll(on_thrust, 1))
    stretch = np.zeros(count, np.int64)
    stretch[members] = np.cumsum(~joins)
    return Chain(points, kinds, stretch, is_alike & is_true)


def _extremes(residues: Points, records: int) -> Floats:
    """The lowest and highest point of each record and sector; NaN where there is none."""
    ends = np.full((2, records * _SECTORS), np.nan)
    if len(residues.values):
        piece = residues.record * _SECTORS + residues.sector
        starts = np.flatnonzero(np.diff(piece, prepend=-1))
        ends[:, piece[starts]] = [extreme.reduceat(residues.values, starts) for extreme in (np.fmin, np.fmax)]
    return ends.reshape(2, records, _SECTORS)


def _means(stored: pl.Series, middles: Floats) -> Floats:
    """Each record's mean by sector: as stored, or else the middle of its residue."""
    means = np.nan_to_num(middles)
    if stored.count():
        north_east = stored.drop_nulls().explode().to_numpy().reshape(-1, 2)
        means[stored.is_not_null().to_numpy()] = north_east @ cosines(np.array([0.0, 90.0]))
    return means


def _neighbours(levels: Floats, follows: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """The levels of the records before and after; a record's own where there is none."""
    before = np.where(follows[:, None], np.roll(levels, 1, axis=0), levels)
    return before, np.where(np.roll(follows, -1)[:, None], np.roll(levels, -1, axis=0), levels)


def join(points: Points, stretch: Integers, group: Integers, groups: int) -> tuple[Floats, tuple[Floats, ...]]:
    """What joining the records of each stretch adds to their histograms, and each sector's residue.

    The histograms, shape (groups, sectors, bins), hold the joined signal's cycles less the half cycles that those
    replace, so a count can be negative. A cycle goes to the `group` of the record at its loaded end:
    how often such cycles come follows the time at high thrust, and not the length of the calms between.
    """
    order = np.lexsort((points.record, points.sector))
    values, record = points.values[order], points.record[order]
    ends = np.searchsorted(points.sector[order], np.arange(_SECTORS + 1))
    added, residues = np.zeros((_SECTORS, groups, BINS)), []
    for counts, first, end in zip(added, ends[:-1], ends[1:], strict=True):
        own, owner = values[first:end], record[first:end]
        _count(own, owner, group[owner], -1.0, counts)
        residues.append(_count(own, stretch[owner], group[owner], 1.0, counts))
    added[np.abs(added) < 1e-9] = 0
    return np.ascontiguousarray(added.swapaxes(0, 1)), tuple(residues)


@kernel
def _count(values: Floats, stretch: Integers, group: Integers, sign: float, counts: Floats) -> Floats:
    """The four-point rule on each stretch. Returns the residues of the first and the last, with NaN between."""
    stack, height = np.empty(len(values), np.int64), 0
    opening, closing, stretches = np.empty(0), np.empty(0), 0
    for index in range(len(values) + 1):
        is_gap = index == len(values) or np.isnan(values[index])
        if height and (is_gap or stretch[index] != stretch[stack[0]]):
            for at in range(height - 1):
                _add_between(counts, values, group, stack[at], stack[at + 1], sign / 2)
            if sign > 0:
                closing = values[stack[:height]]
                opening = opening if stretches else closing
            height, stretches = 0, stretches + 1
        if is_gap or (height and values[index] == values[stack[height - 1]]):
            continue
        point = values[index]
        if height > 1 and (point > values[stack[height - 1]]) == (
            values[stack[height - 1]] > values[stack[height - 2]]
        ):
            height -= 1
        while height > 2:
            first, second = values[stack[height - 2]], values[stack[height - 1]]
            if abs(second - first) > min(abs(point - second), abs(first - values[stack[height - 3]])):
                break
            _add_between(counts, values, group, stack[height - 2], stack[height - 1], sign)
            height -= 2
        stack[height] = index
        height += 1
    return np.concatenate((opening, np.full(1, np.nan), closing)) if stretches > 1 else opening


@kernel
def _add_between(counts: Floats, values: Floats, group: Integers, first: int, second: int, count: float) -> None:
    loaded = first if abs(values[first]) > abs(values[second]) else second
    add_cycle(counts[group[loaded]], abs(values[second] - values[first]), count)


def across_months(residues: pl.DataFrame) -> Floats:
    """What joining the rows of `month_residues` adds, shape (sectors, bins)."""
    kind = pl.col("opens_with")
    follows = (kind == ON_THRUST) | (pl.col("time") == pl.col("end").shift())
    joins = residues.select((follows & (kind == pl.col("closes_with").shift())).fill_null(False)).to_series()
    stretch = np.cumsum(~joins.to_numpy()).astype(np.int64)
    return np.asarray(join(unpack(residues["residue"]), stretch, np.zeros(len(residues), np.int64), 1)[0][0])
