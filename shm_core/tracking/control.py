"""Weekly means for the control charts. Weil et al. (2025), section 4.2."""

import polars as pl

_FEWEST_IN_A_WEEK = 20  # records


def weekly(days: pl.DataFrame) -> pl.DataFrame:
    """Weekly means of `daily_residuals` rows, dated to the middle of their days. Thin weeks are left out."""

    def mean(value: str, weight: str) -> pl.Expr:
        weights = pl.col(weight) * pl.col(value).is_not_null()
        return pl.when(weights.sum() >= _FEWEST_IN_A_WEEK).then((pl.col(value) * weights).sum() / weights.sum())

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
