"""Each day's frequency shift, and what is usual for a healthy day.

The mean of the tracked residuals understates a shift, since the gate cuts off its far side, and is blind to a
large one. So the shift is the centre of the candidates themselves, by Tukey's biweight. It starts from the
gate, or from the crowd beside it when the gate has emptied.
"""

from dataclasses import replace

import numpy as np
import polars as pl
from scipy.optimize import brentq

from shm_core.tracking.gates import Track, fixed_band
from shm_core.tracking.healthy import EMPTY_GATE_SHARE, Healthy, WithoutRotor
from shm_core.tracking.model import STATUSES
from shm_core.tracking.observations import ROTOR_SPEED, Observations

FEWEST_FOUND = 3
_BLENDING_PCT = 2.0
_BIWEIGHT_SIGMAS = 4.0
_OUTLIER_SIGMAS = 4.0


def learn_healthy(seen: Observations, found: Track, healthy: Healthy) -> Healthy:
    """What `learn_gate` gave, with the days of a track over the baseline whose predictions were held out."""
    days = daily_rows(seen, found, healthy)
    steady = days.filter(~gate_is_empty()).drop_nulls("shift_pct")
    if len(steady):
        shift_pct, counts = steady["shift_pct"].to_numpy(), steady["found"].to_numpy()
        sampling = healthy.record_pct**2 / counts
        first_guess = between_days_std(shift_pct - np.median(shift_pct), sampling)
        offset_pct = float(np.average(shift_pct, weights=1 / (first_guess**2 + sampling)))
        between_pct = between_days_std(shift_pct - offset_pct, sampling)
        healthy = replace(healthy, offset_pct=offset_pct, between_days_pct=between_pct)
    kept = _with_spread(days, healthy).select(
        pl.col("time").dt.epoch("d").alias("day"),
        "expected",
        "tracked",
        "found",
        "shift_pct",
        "shift_std_pct",
        "allowance_pct",
    )
    return replace(healthy, days=kept.to_dict(as_series=False))


def without_rotor(blind: Observations, found: Track, gate: Healthy, healthy: Healthy) -> Healthy:
    """`healthy`, with what a track over the baseline showed in which SCADA was left out."""
    if ROTOR_SPEED not in found.model.features:
        return healthy
    shift_pct = daily_rows(blind, found, gate)["shift_pct"].drop_nulls().to_numpy() - healthy.offset_pct
    cost_pct = 1.5 * float(np.quantile(np.abs(shift_pct), 0.95)) if len(shift_pct) else np.inf
    blends = cost_pct > _BLENDING_PCT or bool(found.model.hidden_rpm)
    return replace(healthy, without_rotor=WithoutRotor(gate.shares[""], gate.background, None if blends else cost_pct))


def between_days_std(shift_pct: np.ndarray, sampling_variance: np.ndarray) -> float:
    """The scatter of daily shifts about zero that their sampling does not explain, by its moments."""

    def excess(between: float) -> float:
        return float(np.minimum(shift_pct**2 / (between**2 + sampling_variance), _OUTLIER_SIGMAS**2).mean()) - 1

    return float(brentq(excess, 0, np.abs(shift_pct).max())) if excess(0.0) > 0 else 0.0


def gate_is_empty() -> pl.Expr:
    """Whether a daily row has far fewer tracked records than expected."""
    return pl.col("tracked") < EMPTY_GATE_SHARE * pl.col("expected")


def daily_rows(seen: Observations, found: Track, healthy: Healthy) -> pl.DataFrame:
    """A track as rows of the `daily_residuals` table."""
    model, usable = found.model, found.usable
    allowance_pct = found.forecast.allowance_pct
    if healthy.without_rotor and healthy.without_rotor.cost_pct:
        allowance_pct = np.maximum(allowance_pct, healthy.without_rotor.cost_pct * np.isnan(seen.rotor.speed_rpm))
    residual = seen.frequency_hz[found.nearest] / found.forecast.predicted_hz - 1
    records = {
        "time": seen.records["time"],
        "expected": healthy.expected(seen) * usable,
        "tracked": found.tracked,
        "residual_pct": np.where(found.tracked, 100 * residual, np.nan),
        "allowance_pct": np.where(usable, allowance_pct, np.nan),
        "fallback_share": np.where(usable, found.forecast.is_reduced, np.nan),
        "centre": found.centre,
        "status": pl.Series(STATUSES).gather(found.status),
        "band_pct": 100 * (fixed_band(seen, model) / model.reference_hz - 1),
    }
    days = (
        pl.DataFrame(records, nan_to_null=True)
        .group_by(pl.col("time").dt.truncate("1d"), maintain_order=True)
        .agg(
            pl.col("tracked").sum(),
            pl.col("centre").first(),
            pl.col("status").mode().min(),
            pl.col("expected").sum().round(6),
            pl.col("residual_pct", "allowance_pct", "fallback_share", "band_pct").mean().round(9),
            records=pl.len(),
            last_record=pl.col("time").max(),
        )
    )
    record = seen.record[found.around]
    borders = np.searchsorted(record, [0, *days["records"].cum_sum()]).tolist()
    shift_pct, counts = np.full(len(days), np.nan), np.zeros(len(days), np.int64)
    for day, start in enumerate(days["centre"]):
        offset = found.offset[borders[day] : borders[day + 1]]
        if start is not None and len(offset) >= FEWEST_FOUND:
            centre = _biweight_centre(offset, start, _BIWEIGHT_SIGMAS * healthy.record_pct / 100)
            near = np.abs(offset - centre) <= model.gate / model.scatter * healthy.record_pct / 100
            counts[day] = len(np.unique(record[borders[day] : borders[day + 1]][near]))
            if counts[day] >= FEWEST_FOUND:
                shift_pct[day] = 100 * centre
    days = days.drop("centre").with_columns(
        pl.Series("shift_pct", shift_pct, nan_to_null=True),
        found=counts,
        mode=pl.lit(model.name),
        direction=pl.lit(model.direction or None, pl.String),
        reference_hz=model.reference_hz,
    )
    days = _with_spread(days, healthy)
    return _held_out(days, healthy.days) if healthy.days else days


def _held_out(days: pl.DataFrame, baseline: dict[str, list[float | None]]) -> pl.DataFrame:
    """The days of the baseline get their held-out shifts, so that they scatter as later days do."""
    kinds = {"day": pl.Int32, "found": pl.Int64, "shift_pct": pl.Float64, "shift_std_pct": pl.Float64}
    held_out = pl.DataFrame({name: baseline[name] for name in kinds}, schema=kinds)
    dated = days.with_columns(day=pl.col("time").dt.epoch("d").cast(pl.Int32))
    return dated.update(held_out, on="day", include_nulls=True).drop("day")


def _with_spread(days: pl.DataFrame, healthy: Healthy) -> pl.DataFrame:
    spread = (healthy.between_days_pct**2 + healthy.record_pct**2 / pl.col("found")).sqrt()
    return days.with_columns(
        shift_pct=pl.col("shift_pct") - healthy.offset_pct,
        shift_std_pct=pl.when(pl.col("shift_pct").is_not_null()).then(spread),
    )


def _biweight_centre(values: np.ndarray, centre: float, reach: float) -> float:
    for _ in range(50):
        weights = np.maximum(1 - ((values - centre) / reach) ** 2, 0) ** 2
        if not (total := weights.sum()):
            break
        centre, before = float(weights @ values / total), centre
        if abs(centre - before) < 1e-4 * reach:
            break
    return centre
