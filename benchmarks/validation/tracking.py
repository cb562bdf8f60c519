"""The figures of docs/validation/tracking.md.

`python -m benchmarks.validation.tracking [reference] [simulated] [study]`
"""

import sys
import tempfile
from collections import defaultdict
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import numpy as np
import polars as pl

from benchmarks.reference import reference_data
from benchmarks.tables import print_table
from benchmarks.tracking_histories import RANGES, SETTINGS, Trained
from flows.pipeline import PIPELINE
from shm_core.simulate.environment import simulate_scada, simulate_weather
from shm_core.simulate.history import MODES, Shift, simulate_modes
from shm_core.store import Store
from shm_core.times import day_number
from shm_core.tracking import study
from shm_core.tracking.gates import Track, fixed_band, nearest_of
from shm_core.tracking.initial import initial_modes
from shm_core.tracking.observations import Observations, observe
from shm_core.tracking.training import training_set
from tests.support import run_stages

REFERENCE = reference_data()
EVENTS = {"T01": None, "T02": datetime(2025, 2, 4, tzinfo=UTC), "T03": datetime(2025, 2, 19, tzinfo=UTC)}
START = date(2020, 1, 1)
SHIFTS_PCT = (0.2, 0.3, 0.5, 1.0, 2.0, 5.0)
WATCHED_DAYS = 45
METHODS = ("fixed band", "paper", "windshm")
STRUCTURAL = pl.col("kind").is_in(["frequency_shift", "mode_lost"])


def modal_history(store: Store) -> None:
    rows = []
    for turbine, event in EVENTS.items():
        files = [pl.read_parquet(REFERENCE / f"modal-history/{part}/{turbine}.parquet") for part in ("modes", "truth")]
        truth = (
            files[0]
            .hstack(files[1])
            .filter(direction="SS")
            .with_columns(hz=pl.col("frequency_hz").cast(float).round(5))
        )
        true, tracked = truth.filter(origin="SS2"), store.read("tracked", turbine).filter(mode="SS2")
        ours, band = (
            tracked.select("time", hz=pl.col(name).round(5)).drop_nulls() for name in ("frequency_hz", "band_hz")
        )
        right, band_right = (part.join(true, on=["time", "hz"], how="semi") for part in (ours, band))
        healthy = pl.col("time") < (event or datetime.max.replace(tzinfo=UTC))
        shares = [
            len(right) / len(ours),
            len(band_right) / len(band),
            len(right) / len(true),
            len(right.filter(healthy)) / len(true.filter(healthy)),
        ]
        alarms = [
            f"`{kind}`, {shift_pct:.2f} %, "
            + (f"after {(raised - event) / timedelta(days=1):.2f} days" if event else "false")
            for kind, raised, shift_pct in store.read("alarms", turbine)
            .filter(STRUCTURAL)
            .select("kind", "raised_at", "shift_pct")
            .rows()
        ]
        rows.append([turbine, *(f"{100 * share:.1f}" for share in shares), "; ".join(alarms) or "none"])
    columns = [
        "turbine",
        "tracked rows that are SS2, %",
        "by a fixed band",
        "true SS2 tracked, %",
        "before the event",
        "alarms",
    ]
    print_table(columns, rows, "modal-history (simulated elsewhere)")


def guyed_mast(store: Store) -> None:
    share, after = (pl.col("status") == "tracked") * 100, pl.col("time").dt.date() > date(2026, 6, 15)
    summary = (
        store.read("tracked")
        .group_by("mode")
        .agg(
            pl.col("frequency_hz").mean().round(3),
            all=share.mean().round(),
            after=share.filter(after).mean().round(),
        )
    )
    title = f"guyed-mast (measured); structural alarms: {len(store.read('alarms').filter(STRUCTURAL))}"
    print_table(
        ["mode", "Hz", "records tracked, %", "after the baseline"],
        [list(row) for row in summary.sort("mode").rows()],
        title,
    )


def reference() -> None:
    for name, score in (("modal-history", modal_history), ("guyed-mast", guyed_mast)):
        with tempfile.TemporaryDirectory() as store:
            score(run_stages(REFERENCE / name, store, stages=PIPELINE.stages, until="frequency_alarms")[0].store)


def conditions_of(seed: int, days: int) -> pl.DataFrame:
    weather = simulate_weather(START, days, seed)
    scada = simulate_scada(weather, seed=seed).rename({"true_state": "state"})
    return scada.join(weather.drop("wind_speed_ms", "wind_direction_deg"), on="time", maintain_order="left")


def weekly_alarms(seen: Observations, residual_pct: list[np.ndarray]) -> list[int]:
    """The days on which the mean of the last seven first passes the 1 % limit in some mode."""
    day = seen.seconds // 86400
    over = np.zeros(day[-1] - day[0] + 1, bool)
    for values in residual_pct:
        total, count = (
            np.convolve(np.bincount(day - day[0], weights), np.ones(7))[:-6]
            for weights in (np.nan_to_num(values), np.isfinite(values))
        )
        over |= (count >= 20) & (np.abs(total) > count * SETTINGS.chart_limit_pct)
    over[:6] = False
    return (day[0] + np.flatnonzero(over & ~np.r_[False, over[:-1]])).tolist()


def by_equation_6(seen: Observations, found: Track, limit_hz: float) -> np.ndarray:
    """The paper's residuals: the gate and the limit on uncertainty, and nothing else."""
    offset = seen.frequency_hz / found.forecast.predicted_hz[seen.record] - 1
    gated = np.flatnonzero(
        seen.sound & (seen.direction == found.model.direction) & (np.abs(offset) <= found.model.gate)
    )
    nearest = nearest_of(seen, gated, offset[gated])
    return np.where((nearest >= 0) & (found.forecast.uncertainty_hz <= limit_hz), 100 * offset[nearest], np.nan)


class Rivals:
    """The three methods on one turbine's models."""

    def __init__(self, watch: Trained) -> None:
        self.watch, seen = watch, watch.baseline
        self.band_means_hz = [np.nanmean(fixed_band(seen, model)) for model in watch.models]
        self.limits_hz = []
        for model in watch.models:
            learned = seen.records.filter(np.isin(seen.seconds, model.learned_from.seconds))
            self.limits_hz.append(float(np.quantile(model.regressor.uncertainty(model.inputs(learned)[0]), 0.9)))

    def alarm_days(self, modes: pl.DataFrame, conditions: pl.DataFrame) -> dict[str, list[int]]:
        seen = observe(modes, conditions)
        tracks = self.watch.track(seen)
        band = [
            100 * (fixed_band(seen, one.model) / hz - 1) for one, hz in zip(tracks, self.band_means_hz, strict=True)
        ]
        paper = [by_equation_6(seen, one, hz) for one, hz in zip(tracks, self.limits_hz, strict=True)]
        ours = [day_number(one.raised_at.date()) for one in self.watch.alarms(seen, tracks) if one.rank]
        return dict(zip(METHODS, (weekly_alarms(seen, band), weekly_alarms(seen, paper), ours), strict=True))


def simulated() -> None:
    """Each turbine is trained once, then watches fresh healthy years and fresh histories with a shift."""
    rows, delays = [], defaultdict(list)
    for baseline_days, wander_pct, turbines, years, stagger_days in (
        (365, 0.03, 2, 4, 0),
        (30, 0.03, 6, 1, 60),  # a baseline in every other month
    ):
        structure, false = [replace(mode, wander_pct=wander_pct) for mode in MODES], defaultdict(int)
        for turbine in range(turbines):
            seed = 1000 * len(rows) + turbine
            before = stagger_days * turbine
            conditions = conditions_of(seed, before + baseline_days + 365 * years)
            conditions = conditions.filter(pl.col("time").dt.date() >= START + timedelta(before))
            modes, learning = (
                simulate_modes(conditions, seed, structure),
                pl.col("time").dt.date() < START + timedelta(before + baseline_days),
            )
            rivals = Rivals(Trained.on(modes.filter(learning), conditions))
            for method, days in rivals.alarm_days(modes.filter(~learning), conditions).items():
                false[method] += len(days)
            for quarter in range(0 if rows else 5):
                _add_delays(delays, rivals, conditions, START + timedelta(380 + 120 * quarter + 30 * turbine))
        rows.append([baseline_days, wander_pct, turbines * years, *(false[method] for method in METHODS)])
    print_table(
        ["baseline, days", "unexplained wander, %", "healthy turbine-years", *METHODS], rows, "False alarms (simulated)"
    )
    rows = [[size, *(_summary(delays[size, method]) for method in METHODS)] for size in SHIFTS_PCT]
    print_table(
        ["drop, %", *METHODS],
        rows,
        f"Median days to the alarm, and events found within {WATCHED_DAYS} days (simulated)",
    )


def _add_delays(delays: dict, rivals: Rivals, conditions: pl.DataFrame, start: date) -> None:
    part = conditions.filter(
        pl.col("time").dt.date().is_between(start - timedelta(7), start + timedelta(WATCHED_DAYS - 1))
    )
    first = (start - date(1970, 1, 1)).days
    for size in SHIFTS_PCT:
        shift = Shift(start, {"SS2": -size, "FA2": -size, "SS1": -size / 3, "FA1": -size / 3})
        for method, days in rivals.alarm_days(simulate_modes(part, first, shifts=[shift]), part).items():
            delays[size, method].append(min((day - first + 1 for day in days if day >= first), default=np.inf))


def _summary(delays: list[float]) -> str:
    median = np.median(delays)
    return f"{f'{median:g}' if np.isfinite(median) else 'missed'} ({np.isfinite(delays).sum()} of {len(delays)})"


def comparison() -> None:
    conditions = conditions_of(0, 120)
    seen, results = observe(simulate_modes(conditions), conditions), defaultdict(list)
    names = ("SS1", "SS2", "FA1")
    settings = SETTINGS.model_copy(update={"tuning_trials": 2})
    for mode in initial_modes(seen, {name: RANGES[name] for name in names}).modes:
        rows = training_set(seen, mode, settings, study.study_features(training_set(seen, mode, settings)))
        for one in study.compare(seen, rows, settings):
            results[one.name] += [f"{one.scores['mse']:.2e}", f"{one.scores['r2']:.2f}"]
    columns = ["model", *(f"{name} {score}" for name in names for score in ("MSE", "R²"))]
    print_table(
        columns, [[name, *row] for name, row in results.items()], "Model comparison on held-out time (simulated)"
    )


def main() -> None:
    parts = {"reference": reference, "simulated": simulated, "study": comparison}
    for name in sys.argv[1:] or [name for name in parts if name != "reference" or REFERENCE.is_dir()]:
        parts[name]()


if __name__ == "__main__":
    main()
