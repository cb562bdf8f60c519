"""A hot spot's life, from the daily sums of its damage."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import polars as pl

from shm_core.fatigue.filling import CLASSES, class_rates, damage_so_far, unseen_share
from shm_core.fatigue.months import SOURCES
from shm_core.fatigue.rainflow import Floats
from shm_core.fatigue.sectors import SECTORS_DEG
from shm_core.fatigue.slow import slow_cycles
from shm_core.site.sn_curves import SnCurve

DAY_S = 86_400.0
YEAR_S = 365.25 * DAY_S
DAYS_FOR_A_PROJECTION = 30  # of results; with fewer, the years left are only indicative and no alarm is raised
_Z_90 = 1.645
_RESAMPLES = 200
_YEAR_TO_YEAR, _SEASONAL = 0.1, 0.4  # assumed spreads of the log rate: between years, and between seasons
_WIDEST_FACTOR = 30.0


@dataclass(frozen=True)
class Life:
    """A row of the `life` table, its `life_history`, and the share of life used as known at each month's end."""

    row: dict[str, Any]
    history: pl.DataFrame
    used_by_month: list[tuple[datetime, float]]


@dataclass(frozen=True)
class _Sums:
    """By day and class: `seconds` and `counted_s` of shape (days, classes), `damage` also by sector."""

    days: pl.Series
    seconds: Floats
    counted_s: Floats
    damage: Floats


def estimate_life(
    days: pl.DataFrame,
    residues: pl.DataFrame,
    curve: SnCurve,
    *,
    since: datetime,
    until: datetime,
    design_fatigue_factor: float = 1.0,
) -> Life:
    """Life from `since` to `until`, from one hot spot's `damage_sums` (some with a result) and `month_residues`."""
    within, slow = (days[name].list.to_array(len(SECTORS_DEG)).to_numpy() for name in ("damage", "slow"))
    sums = _sum_by_day(days, within + slow)
    seconds, counted_s, damage = sums.seconds.sum(axis=0), sums.counted_s.sum(axis=0), sums.damage.sum(axis=0)
    elapsed_s, covered_s = (until - since).total_seconds(), float(counted_s.sum())
    across_months = _across_months(residues, curve)
    total = damage_so_far(seconds, counted_s, damage, elapsed_s) + across_months
    sector = int(total.argmax())
    rates, long_term = class_rates(seconds, counted_s, damage)
    per_year = (long_term[sector] + across_months[sector] / covered_s) * YEAR_S

    counted = damage[:, sector].sum() + across_months[sector]
    filled = max(total[sector] - counted, 0.0)
    weights = within[:, sector] if within[:, sector].any() else None
    low, high = (float(np.average(days[end].fill_null(1.0).to_numpy(), weights=weights)) for end in ("low", "high"))
    unseen = unseen_share(seconds, counted_s)
    factor = _rate_factor(sums, sector, unseen)
    damage_low, damage_high = low * (counted + filled / factor), high * (counted + filled * factor)

    def years_left(used: float, rate: float) -> float | None:
        return max(1 / design_fatigue_factor - used, 0.0) / rate if rate > 0 else None

    is_source = {source: (days["source"] == source).fill_null(False).to_numpy() for source in SOURCES}
    shares = {source: days["counted_s"].to_numpy()[rows].sum() / elapsed_s for source, rows in is_source.items()}
    row = {
        "time": until,
        "since": since,
        "sector_deg": SECTORS_DEG[sector] if days["oriented_s"].sum() else None,
        "damage": total[sector],
        "damage_low": damage_low,
        "damage_high": damage_high,
        **{f"damage_{source}": within[rows, sector].sum() for source, rows in is_source.items()},
        "damage_slow": slow[:, sector].sum() + across_months[sector],
        "damage_filled": filled,
        "covered_share": covered_s / elapsed_s,
        **{f"{source}_share": share for source, share in shares.items()},
        "life_used": total[sector] * design_fatigue_factor,
        "damage_per_year": per_year,
        "years_left": years_left(total[sector], per_year),
        "years_left_low": years_left(damage_high, per_year * high * factor),
        "years_left_high": years_left(damage_low, per_year * low / factor),
        "note": " ".join(_limits(days, covered_s, unseen, shares["scada"] * elapsed_s)) or None,
    }
    history = _history(sums, sector, rates, long_term, since, until)
    return Life(row, history, _used_by_month(sums, since, until, design_fatigue_factor))


def _sum_by_day(days: pl.DataFrame, damage: Floats) -> _Sums:
    distinct = days["time"].unique().sort()
    at = (distinct.search_sorted(days["time"]).to_numpy(), days["conditions_class"].to_numpy())
    shape = (len(distinct), CLASSES)
    sums = _Sums(distinct, np.zeros(shape), np.zeros(shape), np.zeros((*shape, len(SECTORS_DEG))))
    np.add.at(sums.seconds, at, days["seconds"].to_numpy())
    np.add.at(sums.counted_s, at, days["counted_s"].to_numpy())
    np.add.at(sums.damage, at, damage)
    return sums


def _across_months(residues: pl.DataFrame, curve: SnCurve) -> Floats:
    if len(residues) < 2:
        return np.zeros(len(SECTORS_DEG))
    follows = pl.col("time").shift(-1) == pl.col("end")
    continued = residues.select(follows & (pl.col("opens_with").shift(-1) == pl.col("closes_with"))).to_series()
    packed = residues["residue"].explode().to_numpy().astype(float)
    return slow_cycles(packed, continued.fill_null(False).to_numpy(), curve).damage


def _rate_factor(sums: _Sums, sector: int, unseen: float) -> float:
    """The factor within which the long-term rate lies, nine times in ten, if each record's result is right."""
    week = (sums.days.dt.epoch("d") // 7).to_numpy()
    starts = np.flatnonzero(np.diff(week, prepend=week[0] - 1))
    seconds, counted_s, damage = (
        np.add.reduceat(values, starts) for values in (sums.seconds, sums.counted_s, sums.damage[:, :, sector])
    )
    draws = np.random.default_rng(0).multinomial(len(starts), np.full(len(starts), 1 / len(starts)), _RESAMPLES)
    resampled = [
        class_rates(draw @ seconds, draw @ counted_s, (draw @ damage)[:, None])[1][0]
        for draw in draws
        if (draw @ counted_s).any()
    ]
    logs = np.log([rate for rate in resampled if rate > 0] or [1.0])
    season = _SEASONAL * max(1 - sums.seconds.sum() / YEAR_S, 0.0)
    few_days = DAY_S / sums.counted_s.sum()
    spread = math.sqrt(logs.var() + _YEAR_TO_YEAR**2 + season**2 + unseen**2 + few_days)
    return math.exp(min(_Z_90 * spread, math.log(_WIDEST_FACTOR)))


def _history(
    sums: _Sums, sector: int, rates: Floats, long_term: Floats, since: datetime, until: datetime
) -> pl.DataFrame:
    counted = sums.damage[:, :, sector].sum(axis=1).cumsum()
    filled = ((sums.seconds - sums.counted_s) @ rates[:, sector]).cumsum()
    ends_s = np.minimum(sums.days.dt.epoch("s").to_numpy() + DAY_S, until.timestamp()) - since.timestamp()
    unrecorded = np.maximum(ends_s - sums.seconds.sum(axis=1).cumsum(), 0) * long_term[sector]
    return pl.DataFrame({"time": sums.days, "damage": counted + filled + unrecorded, "damage_counted": counted})


def _used_by_month(sums: _Sums, since: datetime, until: datetime, factor: float) -> list[tuple[datetime, float]]:
    """At the end of each whole month, the share of life used as the data up to then told it."""
    ends = sums.days.dt.truncate("1mo").dt.offset_by("1mo")
    starts = np.flatnonzero(ends.is_first_distinct().to_numpy())
    running = [np.add.reduceat(values, starts).cumsum(axis=0) for values in (sums.seconds, sums.counted_s, sums.damage)]
    return [
        (end, factor * float(damage_so_far(seconds, counted_s, damage, (end - since).total_seconds()).max()))
        for end, seconds, counted_s, damage in zip(ends.gather(starts), *running, strict=True)
        if end <= until and counted_s.sum() >= timedelta(days=DAYS_FOR_A_PROJECTION).total_seconds()
    ]


def _limits(days: pl.DataFrame, covered_s: float, unseen: float, scada_s: float) -> list[str]:
    def share(seconds: Any) -> str:
        return f"{seconds / covered_s:.0%} of the counted time"

    limits = []
    if covered_s < DAYS_FOR_A_PROJECTION * DAY_S:
        amount = f"{covered_s / DAY_S:.1f} days" if covered_s >= DAY_S else f"{covered_s / 3600:.1f} hours"
        limits.append(f"Only {amount} have a result, so the years left are indicative at best.")
    if unseen > 0.01:
        limits.append(f"{unseen:.0%} of the time was spent in conditions without any result; the nearest stood in.")
    for seconds, words in (
        (
            covered_s - float(days["oriented_s"].sum()),
            "Yaw is unknown for {}; the worst sector is taken there.",
        ),
        (float(days["one_way_s"].sum()), "Only one direction is known for {}, so damage is understated."),
        (float(days["limited_s"].sum()), "The slowest loads are not seen for {}, so damage is understated."),
        (scada_s, "The load model gives {}, without slow cycles across records."),
    ):
        if seconds > 0.01 * covered_s:
            limits.append(words.format(share(seconds)))
    return limits
