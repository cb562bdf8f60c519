"""A month of one hot spot's records, reduced to the daily sums from which life is computed."""

from datetime import timedelta

import numpy as np
import polars as pl

from shm_core.fatigue.filling import UNKNOWN, conditions_class
from shm_core.fatigue.sectors import SECTORS_DEG, spread_over_sectors
from shm_core.fatigue.slow import slow_cycles
from shm_core.site.sn_curves import SnCurve

SOURCES = ("measured", "virtual", "scada")  # the best first
_BY_SECTOR = pl.Array(pl.Float64, len(SECTORS_DEG))
_COLUMNS = ("time", "source", "counted_s", "oriented", "limited", "one_way", "damage", "low", "high")


def reduce_month(
    sectors: pl.DataFrame, fatigue: pl.DataFrame, conditions: pl.DataFrame, curve: SnCurve, record: timedelta
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Rows of `damage_sums` and of `month_residues`, from one hot spot's `sector_damage` and `fatigue` rows.

    Each record counts once, from its best source. Flagged rows count as missing.
    """
    conditions = conditions.select("time", "yaw_deg", conditions_class=conditions_class())
    trusted = fatigue.filter(pl.col("flag").is_null() & pl.col("damage").is_finite())
    directions = trusted.group_by("time", "source").agg(one_way=pl.col("direction").n_unique() < 2)
    counted = sectors.join(directions, on=["time", "source"]).with_columns(
        pl.col("damage").cast(_BY_SECTOR), counted_s="seconds", limited=pl.col("band_low_hz") > 0
    )
    modelled = _from_scada(trusted.filter(source="scada"), conditions, curve, record)
    rank = pl.col("source").replace_strict(SOURCES, range(len(SOURCES)))
    best = (
        pl.concat([counted.select(*_COLUMNS, "residue"), modelled], how="diagonal_relaxed")
        .sort("time", "one_way", rank)  # both directions from a lesser source say more than one from a better
        .unique("time", keep="first", maintain_order=True)
    )
    slow, residue = _slow_cycles(best.filter(pl.col("source") != "scada"), curve, record)
    records = best.drop("residue").join(conditions, on="time", how="full", coalesce=True).sort("time")
    records = records.with_columns(pl.col("conditions_class").fill_null(UNKNOWN))
    return _daily(records, slow, record), residue


def _from_scada(rows: pl.DataFrame, conditions: pl.DataFrame, curve: SnCurve, record: timedelta) -> pl.DataFrame:
    slope = curve.m2 or curve.m1
    rows = rows.sort((pl.col("m") - slope).abs()).unique(["time", "direction"], keep="first")
    damage = pl.col("damage")

    def factor(end: str) -> pl.Expr:
        ratio = ((pl.col(end) / pl.col("del")) ** slope).fill_nan(None).fill_null(1.0)
        return ((damage * ratio).sum() / damage.sum()).fill_nan(1.0)

    rows = (
        rows.sort("time", "direction")
        .group_by("time", maintain_order=True)
        .agg(
            fore_aft=damage.filter(pl.col("direction") != "SS").sum(),
            side_side=damage.filter(pl.col("direction") == "SS").sum(),
            low=factor("del_low"),
            high=factor("del_high"),
            one_way=pl.len() < 2,
            limited=pl.col("band_low_hz").fill_null(0).max() > 0,
        )
        .join(conditions.select("time", "yaw_deg"), on="time", how="left", maintain_order="left")
    )
    yaw = rows["yaw_deg"].fill_nan(None)
    spread = spread_over_sectors(
        rows["fore_aft"].to_numpy(), rows["side_side"].to_numpy(), yaw.fill_null(0).to_numpy(), slope=slope
    )
    return rows.with_columns(
        source=pl.lit("scada"),
        counted_s=record.total_seconds(),
        oriented=yaw.is_not_null(),
        damage=pl.Series(spread, dtype=_BY_SECTOR) if len(rows) else pl.Series([], dtype=_BY_SECTOR),
    ).select(_COLUMNS)


def _slow_cycles(records: pl.DataFrame, curve: SnCurve, record: timedelta) -> tuple[np.ndarray, pl.DataFrame]:
    if records.is_empty():
        return np.zeros(len(SECTORS_DEG)), pl.DataFrame()
    # Records join only where they are alike: a change of source or band shifts the mean, which is no cycle.
    kind = records.select(pl.format("{} {} {} {}", "source", "oriented", "limited", "one_way")).to_series()
    continued = ((records["time"].shift(-1) - records["time"] == record) & (kind.shift(-1) == kind)).fill_null(False)
    joined = slow_cycles(records["residue"].explode().to_numpy().astype(float), continued.to_numpy(), curve)
    residue = {
        "time": records["time"][0],
        "end": records["time"][-1] + record,
        "opens_with": kind[0],
        "closes_with": kind[-1],
        "residue": joined.residue.tolist(),
    }
    damage = joined.damage if records["oriented"].all() else np.full(len(SECTORS_DEG), joined.damage.max())
    return damage, pl.DataFrame([residue])


def _daily(records: pl.DataFrame, slow: np.ndarray, record: timedelta) -> pl.DataFrame:
    has_result = records["source"].is_not_null().to_numpy()
    damage = np.zeros((len(records), len(SECTORS_DEG)))
    damage[has_result] = records["damage"].drop_nulls().to_numpy().reshape(-1, len(SECTORS_DEG))
    worst = damage.max(axis=1, initial=0)
    # Without yaw, any sector may have been the one that took the worst.
    damage = np.where(records["oriented"].fill_null(False).to_numpy()[:, None], damage, worst[:, None])
    counted_s, weight = pl.col("counted_s"), pl.col("worst")
    days = (
        records.with_columns(pl.col("time").dt.truncate("1d"), worst=worst)
        .with_row_index()
        .group_by("time", "conditions_class", "source", maintain_order=True)
        .agg(
            "index",
            counted_s.sum(),
            *(counted_s.filter(name).sum().alias(f"{name}_s") for name in ("oriented", "limited", "one_way")),
            *(((weight * pl.col(end)).sum() / weight.sum()).fill_nan(1.0).alias(end) for end in ("low", "high")),
            seconds=pl.len() * record.total_seconds(),
        )
    )
    sums = np.array([damage[rows].sum(axis=0) for rows in days["index"].to_list()]).reshape(-1, len(SECTORS_DEG))
    sensed_s = (days["counted_s"] * (days["source"] != "scada").fill_null(False)).to_numpy()
    shares = sensed_s / (sensed_s.sum() or 1)
    return days.drop("index").with_columns(
        damage=pl.Series(sums.tolist(), dtype=pl.List(pl.Float64)),
        slow=pl.Series((shares[:, None] * slow).tolist(), dtype=pl.List(pl.Float64)),
    )
