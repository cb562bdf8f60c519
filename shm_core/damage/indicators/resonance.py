"""The margin between each tracked mode and the frequencies that the running rotor sweeps at 1P and 3P."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from shm_core.alarms.alarm import Alarm, Severity
from shm_core.alarms.life_cycle import Normal, Reading, life_cycle
from shm_core.damage.indicators.days import day_rows
from shm_core.damage.indicators.records import DAY, RUNNING, Records
from shm_core.site.damage import DamageSettings

ORDERS = (1, 3)
_FEWEST_RUNNING = 6  # records, for a speed to count as held
_OVERSPEED = 1.02
_LOST_POINTS = 1.0  # a margin that the design never had is a warning once it has shrunk by this much
_CLEAR_POINTS = 1.0  # above the limit
_SIZE_FLOOR_PCT = 2.0  # damping bounds the response on the line itself


@dataclass(frozen=True)
class Resonance:
    """The lowest running and the rated rotor speed; empty for a structure without a known rotor."""

    running_rpm: list[float]

    @classmethod
    def fit(cls, healthy: Records) -> "Resonance":
        """The type's speeds, or else those at which the baseline produced power."""
        if healthy.design.rotor_speed_rpm:
            return cls(list(healthy.design.rotor_speed_rpm))
        speeds = _producing(healthy)["rotor_speed_rpm"]
        return cls(np.quantile(speeds, [0.05, 0.95]).tolist() if len(speeds) >= 10 * _FEWEST_RUNNING else [])

    def days(self, records: Records) -> pl.DataFrame:
        """Rows of `indicators`. A day on which the rotor held a higher speed than the rated one is taken at that."""
        if not self.running_rpm:
            return day_rows("resonance", [], records.frequencies.clear(), "")
        lowest_rpm, rated_rpm = self.running_rpm
        held = (
            _producing(records)
            .group_by(DAY)
            .agg(top_rpm=pl.col("rotor_speed_rpm").top_k(_FEWEST_RUNNING).min(), count=pl.len())
            .filter(pl.col("count") >= _FEWEST_RUNNING, pl.col("top_rpm") > _OVERSPEED * rated_rpm)
        )
        rows = records.frequencies.drop_nulls("frequency_hz").join(held, on="time", how="left", maintain_order="left")
        top_rpm = pl.col("top_rpm").fill_null(rated_rpm)
        margins = [margin_pct(pl.col("frequency_hz"), order, lowest_rpm, top_rpm) for order in ORDERS]
        healthy = (margin_pct(pl.col("reference_hz"), order, lowest_rpm, pl.lit(rated_rpm)) for order in ORDERS)
        days = rows.select(
            "time",
            "last_record",
            subject="mode",
            records="found",
            value=pl.min_horizontal(margins),
            expected=pl.min_horizontal(healthy),
            change=pl.concat_list(margins),
            std="shift_std_pct",
        )
        return day_rows("resonance", [days], records.frequencies.clear(), "")

    def alarms(self, rows: pl.DataFrame, settings: DamageSettings) -> Iterator[Alarm]:
        """The alarms that follow from its rows of `indicators`."""
        for (mode,), own in rows.drop_nulls("value").partition_by("subject", as_dict=True).items():
            readings = _readings(str(mode), own, *settings.limits.resonance_margin_pct)
            days = settings.persistence_days
            yield from life_cycle(readings, raise_after=min(days, 2), clear_after=days)


def margin_pct(frequency_hz: pl.Expr, order: int, lowest_rpm: float, top_rpm: pl.Expr) -> pl.Expr:
    """How far a frequency lies from a harmonic's range, in % of that range's nearer end; 0 within it."""
    above, below = frequency_hz / (order * top_rpm / 60) - 1, 1 - frequency_hz / (order * lowest_rpm / 60)
    return 100 * pl.max_horizontal(above, below, 0.0)


def _producing(records: Records) -> pl.DataFrame:
    rows = records.conditions.filter(regime=RUNNING).drop_nulls("rotor_speed_rpm")
    return rows.filter(pl.col("power_kw").fill_null(1.0) > 0)


def _readings(mode: str, rows: pl.DataFrame, warning_pct: float, action_pct: float) -> Iterator[Reading]:
    for time, margin, healthy, margins, std in rows.select("last_record", "value", "expected", "change", "std").rows():
        if margin >= warning_pct + _CLEAR_POINTS:
            yield Normal(time)
        elif margin + (std or 0.0) < warning_pct:
            harmonic = f"{ORDERS[margins.index(min(margins))]}P"
            place = f"lies {margin:.1f} % from" if margin else "lies within"
            message = f"{mode} {place} the range that {harmonic} sweeps; the margin should be {warning_pct:g} %. "
            severity: Severity = "action" if margin < action_pct else "warning"
            if healthy - margin < max(_LOST_POINTS, 2 * (std or 0.0)):
                severity, message = "notice", f"{message}It was no further from it in the baseline."
            else:
                message += f"In the baseline it was {healthy:.1f} %."
            nearness = 100 / max(margin, _SIZE_FLOOR_PCT)
            yield Alarm("resonance", mode, time, message, severity, "operation", size=nearness)
