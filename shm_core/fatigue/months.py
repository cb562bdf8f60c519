"""A month of one hot spot's records, reduced to the histograms and sums from which life is computed."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import polars as pl
from scipy.sparse import csr_array

from shm_core.fatigue.classes import HEADINGS, distances
from shm_core.fatigue.damage import Detail
from shm_core.fatigue.histograms import BINS, RANGES_KNM, compact, damage_per_cycle
from shm_core.fatigue.hot_spots import Weld
from shm_core.fatigue.low_frequency import ON_THRUST, Chain, chain_of, join, largest_ranges
from shm_core.fatigue.rainflow import Floats
from shm_core.fatigue.records import WHOLE_BAND_HZ, record_histograms
from shm_core.fatigue.sectors import SECTORS_DEG, pack

LOW_FREQUENCY = "low_frequency"
_SECTORS = len(SECTORS_DEG)
_AT_ONCE = 256  # records, so that their histograms stay small
_KEPT_BINS = 50
_KIND = ("day", "conditions_class", "daily_class", "source", "heading", "oriented")


@dataclass(frozen=True)
class Month:
    """One hot spot's rows of the tables of these names."""

    damage_sums: pl.DataFrame
    rainflow: pl.DataFrame
    month_cycles: pl.DataFrame
    class_cycles: pl.DataFrame
    month_residues: pl.DataFrame


def reduce_month(
    classified: pl.DataFrame,
    results: pl.DataFrame,
    weld: Weld,
    counted_by: Mapping[str | None, Detail],
    record: timedelta,
) -> Month:
    """Sum the `results` of `best_records` by the rows of `climate.classify`, which have `thrust_knm` added.

    `counted_by` gives the detail for each key of the rows that have no histogram.
    """
    scale = {key or "": detail.mpa_per_knm for key, detail in counted_by.items()}
    earlier = pl.col("hot_spot_key").fill_null("").replace_strict(scale, default=None, return_dtype=pl.Float64)
    records = (
        classified.join(results.rename({"yaw_deg": "turned_by_deg"}), on="time", how="left")
        .sort("time")
        .with_columns(
            pl.col("oriented").fill_null(pl.col("yaw_deg").is_not_null()),
            pl.col("mpa_per_knm").fill_null(earlier),
            true_mean=pl.col("true_mean").fill_null(True) & (pl.col("band_low_hz") == 0),
            day=pl.col("time").dt.truncate("1d"),
            counted_s=pl.col("seconds").fill_null(0.0),
            seconds=record.total_seconds(),
        )
    )
    kinds, kind = _distinct(records, *_KIND)
    kinds = kinds.with_columns(phase=pl.Series([weld.phase_on(day.date()) for day in kinds["day"]], dtype=pl.Int8))
    within, ranges, errors = _count_within(records, kind, len(kinds), weld, counted_by)
    follows = (records["time"].diff() == record).fill_null(False).to_numpy()
    added, residues, chained = np.zeros_like(within), pl.DataFrame(), np.zeros((3, len(records)))
    if len(results):
        chain = chain_of(records, _for_all(records, ranges), follows)
        added, unclosed = join(chain.points, chain.stretch, kind, len(kinds))
        if (lost := ~kinds["oriented"].to_numpy()).any():
            added[lost] = added[lost][:, [(added[lost].sum(axis=0) @ damage_per_cycle(weld.reference)).argmax()]]
        residues, chained = _residue_row(records["time"], chain, unclosed, record), _chained(records, chain)
    records = records.with_columns(
        errors,
        **{
            name: pl.Series(is_so * record.total_seconds())
            for name, is_so in zip(("chained_s", "thrust_s", "no_mean_s"), chained, strict=True)
        },
    )
    seconds = [np.bincount(kind, records[name].to_numpy(), len(kinds)) for name in ("counted_s", "chained_s")]
    parts = pl.concat([kinds, kinds.with_columns(source=pl.lit(LOW_FREQUENCY))]).with_columns(
        seconds=np.concatenate(seconds)
    )
    has_time = parts["seconds"].to_numpy() > 0
    parts, counts = parts.filter(has_time), np.concatenate([within, added])[has_time]
    start = records["day"].dt.truncate("1mo")[0]
    per_cycle = np.array([damage_per_cycle(detail) for detail in weld.details])[kinds["phase"].to_numpy(), :, None]
    return Month(
        _daily_sums(records, kinds, (within @ per_cycle)[..., 0], (added @ per_cycle)[..., 0]),
        spectra_rows(*_summed(parts, counts, "day", "source")).rename({"day": "time"}),
        spectra_rows(*_summed(parts, counts, "phase", "source")).with_columns(time=start),
        _by_class(parts, counts, weld).with_columns(time=start),
        residues,
    )


def spectra_rows(labels: pl.DataFrame, counts: Floats) -> pl.DataFrame:
    """A row for each count of histograms of shape (labels, sectors, bins), to five digits.

    Ranges below a three-hundredth of a histogram's largest join its lowest bin.
    """
    counts = counts.copy()
    for one in counts:
        first = compact(one, _KEPT_BINS)[0]
        one[:, first] += one[:, :first] @ (RANGES_KNM[:first] / RANGES_KNM[first]) ** 3
        one[:, :first] = 0
    label, sector, index = np.nonzero(np.abs(counts) > 1e-9)
    return labels[label].with_columns(
        sector_deg=SECTORS_DEG[sector],
        range_knm=RANGES_KNM[index],
        cycles=pl.Series(counts[label, sector, index]).round_sig_figs(5),
    )


def _distinct(rows: pl.DataFrame, *keys: str) -> tuple[pl.DataFrame, np.ndarray]:
    """The distinct values of some columns, and which of them each row has."""
    distinct = rows.select(keys).unique().sort(keys)
    numbered = rows.select(keys).join(distinct.with_row_index(), on=keys, nulls_equal=True, maintain_order="left")
    return distinct, numbered["index"].to_numpy().astype(np.int64)


def _add_up(values: Floats, group: np.ndarray, groups: int) -> Floats:
    adding = csr_array((np.ones(len(group)), (group, np.arange(len(group)))), shape=(groups, len(group)))
    flat = values.reshape(len(values), int(np.prod(values.shape[1:])))
    return np.asarray(adding @ flat).reshape(groups, *values.shape[1:])


def _summed(labels: pl.DataFrame, values: Floats, *keys: str) -> tuple[pl.DataFrame, Floats]:
    distinct, group = _distinct(labels, *keys)
    return distinct, _add_up(values, group, len(distinct))


def _count_within(
    records: pl.DataFrame, kind: np.ndarray, kinds: int, weld: Weld, counted_by: Mapping[str | None, Detail]
) -> tuple[Floats, Floats, pl.DataFrame]:
    """The histograms by kind of record; each record's largest ranges; and its damage with the errors of that."""
    sums, ranges = np.zeros((kinds, _SECTORS, BINS)), np.zeros((len(records), _SECTORS))
    worst, slope = np.zeros((2, len(records)))
    per_cycle = np.array([damage_per_cycle(weld.reference, scale) for scale in np.exp([0, -0.1, 0.1])]).T
    results = records.with_row_index("at").drop_nulls("source").with_columns(yaw_deg="turned_by_deg")
    for part in results.iter_slices(_AT_ONCE):
        at, counts = part["at"].to_numpy(), record_histograms(part, counted_by)
        damage = counts @ per_cycle
        sector = damage[..., 0].argmax(axis=1)
        worst[at], less, more = damage[np.arange(len(part)), sector].T
        slope[at] = np.log(np.divide(more, less, out=np.ones_like(more), where=less > 0)) / 0.2
        ranges[at] = largest_ranges(counts)
        # Without yaw, any sector may have been the one that took the worst.
        lost = np.flatnonzero(~part["oriented"].to_numpy())
        counts[lost] = counts[lost, sector[lost], None]
        own, group = np.unique(kind[at], return_inverse=True)
        sums[own] += _add_up(counts, group, len(own))
    errors = records.select(
        low=pl.col("low") * pl.col("del_down") ** pl.Series(slope),
        high=pl.col("high") * pl.col("del_up") ** pl.Series(slope),
        scatter=pl.col("del_scatter") * slope,
        worst=worst,
    )
    return sums, ranges, errors


def _for_all(records: pl.DataFrame, ranges: Floats) -> Floats:
    """A record without a result borrows the ranges of one in the nearest class, turned to its own heading."""
    has_result = records["source"].is_not_null().to_numpy()
    classes, heading = records["conditions_class"].to_numpy(), records["heading"].to_numpy().astype(int) % HEADINGS
    donors, ranges = np.flatnonzero(has_result), ranges.copy()
    for one in np.unique(classes[~has_result]):
        distance = distances(np.array([one]), classes[donors])[0]
        wanting = np.flatnonzero(~has_result & (classes == one))
        lenders = np.resize(donors[distance == distance.min()], len(wanting))
        turned = (np.arange(_SECTORS) + (heading[lenders] - heading[wanting])[:, None]) % _SECTORS
        ranges[wanting] = ranges[lenders[:, None], turned]
    return ranges


def _chained(records: pl.DataFrame, chain: Chain) -> Floats:
    """For each record: whether it is in the chain, whether by the thrust alone, and whether without any mean."""
    on_thrust = (chain.kinds == ON_THRUST).fill_null(False).to_numpy()
    has_mean = on_thrust | chain.is_gauged | np.roll(chain.is_gauged, -1)  # a lone record's mean shows no cycle
    lacks_mean = ~has_mean & records["source"].is_not_null().to_numpy()
    return np.array([chain.kinds.is_not_null().to_numpy(), on_thrust & ~chain.is_gauged, lacks_mean], float)


def _residue_row(times: pl.Series, chain: Chain, residues: tuple[Floats, ...], record: timedelta) -> pl.DataFrame:
    times, kinds = times.filter(chain.kinds.is_not_null()), chain.kinds.drop_nulls()
    if times.is_empty():
        return pl.DataFrame()
    ends = {"time": times[0], "end": times[-1] + record, "opens_with": kinds[0], "closes_with": kinds[-1]}
    return pl.DataFrame([ends | {"residue": pack(residues).tolist()}])


def _daily_sums(records: pl.DataFrame, kinds: pl.DataFrame, within: Floats, added: Floats) -> pl.DataFrame:
    keys = ("day", "daily_class", "source")
    counted_s, worst = pl.col("counted_s"), pl.col("worst")
    days = (
        records.group_by(keys)
        .agg(
            pl.col("seconds", "counted_s", "thrust_s", "no_mean_s").sum(),
            *(((worst * pl.col(end)).sum() / worst.sum()).fill_nan(1.0).alias(end) for end in ("low", "high")),
            scatter=((worst * pl.col("scatter")).sum() / worst.sum()).fill_nan(0.0),
            oriented_s=counted_s.filter("oriented").sum(),
            limited_s=counted_s.filter(pl.col("band_low_hz") > WHOLE_BAND_HZ).sum(),
            one_way_s=counted_s.filter("one_way").sum(),
        )
        .sort(keys)
    )
    damage, slow = (_summed(kinds, values, *keys)[1] for values in (within, added))
    return days.rename({"day": "time", "daily_class": "conditions_class"}).with_columns(
        damage=_lists(damage), slow=_lists(slow)
    )


def _by_class(parts: pl.DataFrame, counts: Floats, weld: Weld) -> pl.DataFrame:
    """Histograms by class, turned so that their first sector lies along the rotor's axis."""
    classes, group = _distinct(parts, "phase", "conditions_class", "source")
    heading, day = parts["heading"].to_numpy().astype(int), parts["day"].dt.day().to_numpy() - 1
    reference, rows = damage_per_cycle(weld.reference), np.arange(len(parts))[:, None]
    observed = counts @ reference
    # While yaw is out, the rotor's axis is taken to lie through the worst sector, so that all records mix.
    axis = np.where((heading == HEADINGS) & (heading < HEADINGS).any(), observed.argmax(axis=1), heading)
    turned = _add_up(counts[rows, (np.arange(_SECTORS) + axis[:, None]) % _SECTORS], group, len(classes))
    by_heading, by_day = np.zeros((len(classes), HEADINGS + 1)), np.zeros((2, len(classes), 31))
    np.add.at(by_heading, (group, heading), parts["seconds"].to_numpy())
    np.add.at(by_day[0], (group, day), parts["seconds"].to_numpy())
    np.add.at(by_day[1], (group, day), observed.mean(axis=1))
    stored = [compact(one, _KEPT_BINS) for one in turned]
    return classes.with_columns(
        seconds=_lists(by_heading),
        day_seconds=_lists(by_day[0]),
        day_damage=_lists(by_day[1]),
        observed=_lists(_add_up(observed, group, len(classes))),
        damage=_lists(np.hstack([turned @ damage_per_cycle(detail) for detail in (weld.reference, *weld.details)])),
        first_bin=pl.Series([first for first, _ in stored], dtype=pl.Int16),
        counts=pl.Series([values for _, values in stored], dtype=pl.List(pl.Float32)),
    )


def _lists(values: Floats) -> pl.Series:
    return pl.Series(values).arr.to_list() if len(values) else pl.Series([], dtype=pl.List(pl.Float64))
