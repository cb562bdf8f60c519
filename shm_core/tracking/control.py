"""Weekly means for the control charts. Weil et al. (2025), section 4.2."""

from datetime import timedelta

import polars as pl

_FEWEST_IN_A_WEEK = 20  # records
_FEWEST_DAYS = 4  # a week that has just begun would draw one day's scatter as a trend


def weekly(days: pl.DataFrame) -> pl.DataFrame:
    """Weekly means of `daily_residuals` rows, dated to the middle of their days. Thin weeks are left out."""

    def mean(value: str, weight: str) -> pl.Expr:
        weights = pl.col(weight) * pl.col(value).is_not_null()
        is_full = (weights.sum() >= _FEWEST_IN_A_WEEK) & (pl.len() >= _FEWEST_DAYS)
        return pl.when(is_full).then((pl.col(value) * weights).sum() / weights.sum())

    return (
        days.group_by("mode", pl.col("time").dt.truncate("1w").alias("week"), maintain_order=True)
        .agg(
            pl.col("time").mean(),
            mean("shift_pct", "found").alias("shift_pct"),
            mean("residual_pct", "tracked").alias("residual_pct"),
            mean("band_pct", "records").alias("band_pct"),
        )
        .drop("week")
    )


def latest_week(days: pl.DataFrame) -> pl.DataFrame:
    """Each `mode`'s `shift_pct` over the seven days `until` it was last seen, weighted by their precision."""
    seen = days.drop_nulls(["shift_pct", "shift_std_pct"])
    recent = seen.filter(pl.col("time") > pl.col("time").max().over("mode") - timedelta(days=7))
    weight = pl.col("shift_std_pct").clip(1e-6) ** -2
    shift = (pl.col("shift_pct") * weight).sum() / weight.sum()
    return recent.group_by("mode").agg(shift_pct=shift, until=pl.col("time").max().dt.date()).sort("mode")
