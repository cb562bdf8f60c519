"""Each record's cycles at one hot spot, from the best source that it has."""

import math
from collections.abc import Mapping

import numpy as np
import polars as pl

from shm_core.fatigue.damage import Detail
from shm_core.fatigue.histograms import BINS, RANGES_KNM, add_stored, damage_per_cycle, weibull_histograms
from shm_core.fatigue.rainflow import Floats
from shm_core.fatigue.rows import Z_90
from shm_core.fatigue.sectors import SECTORS_DEG, between_axes

SOURCES = ("measured", "virtual", "scada")  # the best first
WHOLE_BAND_HZ = 0.002  # slower load belongs to the cycles across records
_SLOPES = (3.0, 4.0, 5.0)
# How much larger the DEL can be when the load below a band's edge is missing: the worst cases of simulated records.
_BAND_EDGE_HZ, _BAND_FACTOR = (WHOLE_BAND_HZ, 0.01, 0.05, 0.2), (1.0, 1.2, 1.4, 2.0)
_GAUGE_SPREAD = 0.02  # of the gain of a gauge that states no error of its own; assumed
# How much larger the DEL can be when one direction is missing: beside fore-aft, and beside any other; assumed.
_BESIDE_FA_FACTOR, _ONE_WAY_FACTOR = 1.2, 2.0


def best_records(sectors: pl.DataFrame, fatigue: pl.DataFrame, headings: pl.DataFrame) -> pl.DataFrame:
    """A row for each record with a result, in order of time. Flagged rows count as missing.

    It has the columns of `sector_damage`, with `one_way`, the DELs `along` and `across` the rotor's axis, and the
    factors `del_down` and `del_up` that its DEL may be off by beyond `low` and `high`. `headings` gives `yaw_deg`.
    """
    is_sound = pl.col("flag").is_null() & pl.coalesce("del_mean", "damage").is_finite() & pl.col("del").is_finite()
    loads = _by_record(fatigue.filter(is_sound))
    shared = ("time", "source", "one_way", "has_fa", "along", "across")
    gain = pl.when(source="measured", low=1.0, high=1.0).then(math.exp(Z_90 * _GAUGE_SPREAD)).otherwise(1.0)
    sensed = sectors.join(loads.select(shared), on=["time", "source"]).with_columns(del_down=1 / gain, del_up=gain)
    estimated = loads.filter(source="scada").join(headings.select("time", "yaw_deg"), on="time", how="left")
    estimated = estimated.with_columns(oriented=pl.col("yaw_deg").is_not_null(), low=1.0, high=1.0)
    rank = pl.col("source").replace_strict(SOURCES, range(len(SOURCES)))
    best = (
        pl.concat([sensed, estimated], how="diagonal_relaxed")
        .sort("time", "one_way", rank)  # both directions from a lesser source say more than one from a better
        .unique("time", keep="first", maintain_order=True)
        .with_columns(pl.col("band_low_hz", "del_scatter").fill_null(0.0), pl.col("low", "high").fill_null(1.0))
    )
    edge = np.log(np.maximum(best["band_low_hz"].to_numpy(), WHOLE_BAND_HZ))
    one_way = np.where(best["has_fa"], _BESIDE_FA_FACTOR, _ONE_WAY_FACTOR) ** best["one_way"].to_numpy()
    missing = np.interp(edge, np.log(_BAND_EDGE_HZ), _BAND_FACTOR) * one_way
    return best.with_columns(pl.col("del_up") * missing)


def _by_record(rows: pl.DataFrame) -> pl.DataFrame:
    load, systematic = pl.coalesce("del_mean", "del"), pl.col("del_systematic")
    by_axis = (
        rows.sort("m")
        .group_by("time", "source", "direction")
        .agg(
            "m",
            pl.col("n_eq", "band_low_hz", "correlation", "damage", "del_scatter").first(),
            dels=load,
            is_mean=pl.col("del_mean").is_not_null().all(),
            weight=load.mean() ** 4 + 1e-30,
            del_down=pl.coalesce((-Z_90 * systematic).exp(), (pl.col("del_low") / pl.col("del")).fill_nan(None)).mean(),
            del_up=pl.coalesce((Z_90 * systematic).exp(), (pl.col("del_high") / pl.col("del")).fill_nan(None)).mean(),
        )
        .with_columns(pl.col("del_down", "del_up").fill_null(1.0).clip(0.1, 10), pl.col("del_scatter").fill_null(0.0))
    )
    parts = [part.with_columns(dels=_usual_dels(part)) for part in by_axis.partition_by("m")] or [by_axis]
    place = pl.col("direction").rank("ordinal").over("time", "source")
    is_across = pl.col("is_across")
    return (
        pl.concat(parts)
        .with_columns(is_across=pl.col("direction").eq_missing("SS") | (place > 1).fill_null(False))
        .group_by("time", "source")
        .agg(
            *((pl.col(name) * pl.col("weight")).sum() / pl.col("weight").sum() for name in ("del_down", "del_up")),
            (pl.col("del_scatter") * pl.col("weight")).sum() / pl.col("weight").sum(),
            pl.col("band_low_hz", "correlation").max(),
            pl.col("is_mean").all(),
            seconds=pl.col("n_eq").min(),
            one_way=pl.len() < 2,
            has_fa=pl.col("direction").eq_missing("FA").any(),
            along=pl.col("dels").filter(~is_across).first(),
            across=pl.col("dels").filter(is_across).first(),
            damage_along=pl.col("damage").filter(~is_across).sum(),
            damage_across=pl.col("damage").filter(is_across).sum(),
        )
    )


def _usual_dels(rows: pl.DataFrame) -> pl.Series:
    """The DELs for the usual slopes, of rows that share theirs."""
    slopes = tuple(rows["m"][0])
    if slopes == _SLOPES:
        return rows["dels"]
    counts = weibull_histograms(as_array(rows["dels"], len(slopes)), slopes, 1.0)
    dels = (counts @ RANGES_KNM[:, None] ** np.array(_SLOPES)) ** (1 / np.array(_SLOPES))
    return pl.Series(dels).arr.to_list()


def as_array(lists: pl.Series, width: int) -> Floats:
    """A column of lists of one length, shape (rows, width); a missing list gives zeros."""
    values = np.zeros((len(lists), width))
    if lists.count():
        values[lists.is_not_null().to_numpy()] = lists.drop_nulls().explode().to_numpy().reshape(-1, width)
    return values


def record_histograms(records: pl.DataFrame, counted_by: Mapping[str | None, Detail]) -> Floats:
    """The histograms, shape (records, sectors, bins), of rows of `best_records`.

    Where only DELs are known, the ranges are taken as Weibull-distributed. A row that has its damage but no
    histogram gets one that gives just that damage by the detail that `counted_by` names for its key.
    """
    counts = np.zeros((len(records), len(SECTORS_DEG), BINS))
    records = records.with_row_index().with_columns(pl.col("yaw_deg", "correlation").fill_null(0.0))
    stored, others = records.drop_nulls("counts"), records.filter(pl.col("counts").is_null())
    add_stored(counts, stored["index"].to_numpy(), stored["first_bin"], stored["counts"])
    for part in others.partition_by("source", "hot_spot_key", "is_mean"):
        along, across = (as_array(part[name], len(_SLOPES)) for name in ("along", "across"))
        yaw_deg, seconds = part["yaw_deg"].to_numpy(), part["seconds"].to_numpy()[:, None]
        if part["source"][0] == "scada":
            dels = between_axes(along, across, yaw_deg, part["correlation"].to_numpy())
            ends = (part[name].fill_null(0.0).to_numpy()[:, None] ** 0.2 for name in ("damage_along", "damage_across"))
            damage = between_axes(next(ends), next(ends), yaw_deg, np.zeros(len(part)))[..., 0] ** 5
        else:
            dels = np.repeat(np.hypot(along, across)[:, None], len(SECTORS_DEG), axis=1)
            damage = as_array(part["damage"], len(SECTORS_DEG))
        if part["is_mean"][0]:
            counts[part["index"]] = weibull_histograms(dels, _SLOPES, seconds)
        else:
            counts[part["index"]] = _with_damage(dels, seconds, damage, counted_by[part["hot_spot_key"][0]])
    return counts


def _with_damage(dels: Floats, seconds: Floats, damage: Floats, detail: Detail) -> Floats:
    """The ranges are scaled until the damage nearly fits, and the counts do the rest."""
    per_cycle = damage_per_cycle(detail)
    for _ in range(4):
        counts = weibull_histograms(dels, _SLOPES, seconds)
        found = counts @ per_cycle
        ratio = np.divide(damage, found, out=np.zeros_like(found), where=found > 0)
        dels = dels * ratio[..., None] ** (1 / 4.5)
    return np.asarray(counts * ratio[..., None])
