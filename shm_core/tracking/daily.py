"""Each day's frequency shift, and what is usual for a healthy day.

The mean of the tracked residuals understates a shift, since the gate cuts off its far side, and is blind to a
large one. So the shift is the centre of the candidates themselves, by Tukey's biweight. It starts from the
gate, or from the crowd beside it when the gate has emptied.
"""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from shm_core.tracking.gates import SEARCH, Track, fixed_band
from shm_core.tracking.observations import Observations
from shm_core.tracking.sequential import between_days_std

EMPTY_GATE_SHARE = 0.3  # of the expected records
FEWEST_FOUND = 3
_EDGES = np.linspace(-SEARCH, SEARCH, 401)
_BIWEIGHT_SIGMAS = 4.0


@dataclass(frozen=True)
class Healthy:
    """A mode in the baseline, as seen through held-out predictions.

    `shares` is the share of usable records that is tracked, by operating state and under "" overall.
    `background` counts the other candidates per usable record, by their offset. A day's shift has the
    variance `between_days_pct`^2 + `record_pct`^2 / records. `days` holds the baseline's own daily rows, by
    column.
    """

    shares: dict[str, float]
    background: list[float]
    record_pct: float
    offset_pct: float = 0.0
    between_days_pct: float = 0.0
    days: dict[str, list[float | None]] | None = None


def learn_healthy(seen: Observations, found: Track) -> Healthy:
    """What is usual, from a track over the baseline whose predictions were held out."""
    usable, states = found.usable, _states(seen)
    overall = float(found.tracked.sum() / max(usable.sum(), 1))
    shares = {
        str(state): float((found.tracked[states == state].sum() + 10 * overall) / (usable[states == state].sum() + 10))
        for state in np.unique(states[usable])
    }
    others = found.offset[np.abs(found.offset) > found.model.gate]
    background = np.histogram(others, _EDGES)[0] / max(usable.sum(), 1)
    healthy = Healthy(shares | {"": overall}, background.tolist(), 100 * found.model.scatter)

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
    )
    return replace(healthy, days=kept.to_dict(as_series=False))


def gate_is_empty() -> pl.Expr:
    """Whether a daily row has far fewer tracked records than expected."""
    return pl.col("tracked") < EMPTY_GATE_SHARE * pl.col("expected")


def daily_rows(seen: Observations, found: Track, healthy: Healthy) -> pl.DataFrame:
    """A track as rows of the `daily_residuals` table."""
    model, usable = found.model, found.usable
    share = pl.Series(_states(seen)).replace_strict(healthy.shares, default=healthy.shares[""]).to_numpy()
    residual = seen.frequency_hz[found.nearest] / found.forecast.predicted_hz - 1
    records = {
        "time": seen.records["time"],
        "usable": usable,
        "expected": share * usable,
        "tracked": found.tracked,
        "residual_pct": np.where(found.tracked, 100 * residual, np.nan),
        "allowance_pct": np.where(usable, found.forecast.allowance_pct, np.nan),
        "band_pct": 100 * (fixed_band(seen, model) / model.reference_hz - 1),
    }
    days = (
        pl.DataFrame(records, nan_to_null=True)
        .group_by(pl.col("time").dt.truncate("1d"), maintain_order=True)
        .agg(
            pl.col("usable", "tracked").sum(),
            pl.col("expected").sum().round(6),
            pl.col("residual_pct", "allowance_pct", "band_pct").mean().round(9),
            records=pl.len(),
            last_record=pl.col("time").max(),
        )
    )
    record = seen.record[found.around]
    borders = np.searchsorted(record, [0, *days["records"].cum_sum()]).tolist()
    background = np.array(healthy.background)
    shift_pct, counts = np.full(len(days), np.nan), np.zeros(len(days), np.int64)
    for day, (count, expected, tracked) in enumerate(days.select("usable", "expected", "tracked").iter_rows()):
        offset = found.offset[borders[day] : borders[day + 1]]
        start: float | None = 0.0
        if tracked < EMPTY_GATE_SHARE * expected:
            start = _crowd(offset, count * background, model.scatter, expected)
        if start is not None and len(offset) >= FEWEST_FOUND:
            centre = _biweight_centre(offset, start, _BIWEIGHT_SIGMAS * model.scatter)
            near = np.abs(offset - centre) <= model.gate
            counts[day] = len(np.unique(record[borders[day] : borders[day + 1]][near]))
            if counts[day] >= FEWEST_FOUND:
                shift_pct[day] = 100 * centre
    days = days.drop("usable").with_columns(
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


def _states(seen: Observations) -> np.ndarray:
    return seen.records["state"].cast(pl.String).fill_null("").to_numpy().astype(str)


def _crowd(offset: np.ndarray, background: np.ndarray, scatter: float, expected: float) -> float | None:
    """The offset at which a day has most candidates beyond the usual, if they are enough to be the mode."""
    half = int(np.clip(round(2 * scatter / (_EDGES[1] - _EDGES[0])), 1, len(background) // 4))
    window = np.ones(2 * half + 1)
    usual = np.convolve(background, window, "same")
    excess = np.convolve(np.histogram(offset, _EDGES)[0], window, "same") - usual
    best = np.flatnonzero(excess == excess.max())
    place = best[len(best) // 2]
    if excess[place] < max(0.4 * expected, 5, 4 * usual[place] ** 0.5):
        return None
    return float(_EDGES[place] + _EDGES[place + 1]) / 2


def _biweight_centre(values: np.ndarray, centre: float, reach: float) -> float:
    for _ in range(50):
        weights = np.maximum(1 - ((values - centre) / reach) ** 2, 0) ** 2
        if not (total := weights.sum()):
            break
        centre, before = float(weights @ values / total), centre
        if abs(centre - before) < 1e-4 * reach:
            break
    return centre
