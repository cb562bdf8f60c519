"""The damping of each tracked mode. A failed damper leaves the frequencies alone, and multiplies the fatigue."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from shm_core.alarms.alarm import Alarm, Limits
from shm_core.alarms.life_cycle import Normal, Reading, life_cycle
from shm_core.damage.indicators.days import NOT_LEARNT, UNFAMILIAR, Change, daily_means, day_rows, series_of
from shm_core.damage.indicators.expectation import Expectation
from shm_core.damage.indicators.records import UNKNOWN, Records
from shm_core.site.damage import DamageSettings

_OPERATION = ("rotor_speed_rpm", "wind_speed_ms", "pitch_deg", "wind_squared")
_LADDER = ((*_OPERATION, "wave_period_s", "log_wave_height"), _OPERATION, ())
_LEAST_DAY_STD = 0.04  # of the logarithm
_LEAST_PCT = 0.05  # a short record can give a lightly damped mode no damping at all
_FEWEST_DAYS = 7  # one sea state can bias the estimates for days
_NOTED_RISE = math.log(2)


@dataclass(frozen=True)
class Damping:
    """The logarithm of each mode's healthy damping."""

    by_mode: dict[str, Expectation]

    @classmethod
    def fit(cls, healthy: Records) -> "Damping":
        """Learn from the baseline."""
        fitted = {}
        for (mode,), rows in _samples(healthy).partition_by("mode", as_dict=True).items():
            fits = Expectation.fit(rows, _LADDER, _LEAST_DAY_STD).fits
            has_rotor = healthy.design.rotor_speed_rpm or healthy.design.rated_power_kw or rows["regime"].n_unique() > 1
            if (direction := rows["direction"][0]) == "FA" or (has_rotor and not direction):
                fits = [fit for fit in fits if fit.regime != UNKNOWN]  # a stop would pass for a failed damper
            if fits:
                fitted[str(mode)] = Expectation(fits)
        return cls(fitted)

    def days(self, records: Records) -> pl.DataFrame:
        """Rows of `indicators`."""
        samples = _samples(records)
        days = (
            daily_means(expectation.apply(samples.filter(mode=mode))).with_columns(
                subject=pl.lit(mode),
                value=(pl.col("expected") + pl.col("residual")).exp(),
                expected=pl.col("expected").exp(),
                change=pl.concat_list("residual"),
            )
            for mode, expectation in self.by_mode.items()
        )
        if not self.by_mode:
            return day_rows("damping", days, samples, f"{NOT_LEARNT} in a known operating state")
        return day_rows("damping", days, records.modes, f"no mode came with its damping, or {UNFAMILIAR}")

    def alarms(self, rows: pl.DataFrame, settings: DamageSettings) -> Iterator[Alarm]:
        """The alarms that follow from its rows of `indicators`."""
        limits = Limits(*settings.limits.damping_loss_pct)
        for mode, series in series_of(rows).items():
            changes = series.changes(
                (-math.log(1 - limits.warning / 100), _NOTED_RISE), max(settings.persistence_days, _FEWEST_DAYS)
            )
            yield from life_cycle(_reading(mode, change, limits) for change in changes)


def _samples(records: Records) -> pl.DataFrame:
    rows = records.modes.drop_nulls("damping_pct")
    return records.under_conditions(
        rows.select("time", "mode", "direction", y=pl.col("damping_pct").clip(_LEAST_PCT).log())
    )


def _reading(mode: str, change: Change | Normal, limits: Limits) -> Reading:
    if isinstance(change, Normal):
        return change
    size_pct = 100 * math.expm1(change.size)
    message = (
        f"The damping of {mode} was {change.expected * math.exp(change.size):.2f} % over the last {change.days} "
        f"evaluated days, where the baseline has {change.expected:.2f} % in such conditions."
    )
    if size_pct < 0:
        severity = limits.severity(size_pct)
        return Alarm("damping", mode, change.time, message, severity, "damper", change.since, size=size_pct)
    advice = "Look for a change to the damper or the controller. If there was none, check the joints for slip."
    return Alarm("damping", mode, change.time, message, "notice", "unclear", change.since, size=size_pct, advice=advice)
