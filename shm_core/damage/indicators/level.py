"""The level of vibration: against the baseline's in like conditions, and against a fixed limit."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from shm_core.alarms.alarm import Alarm, Limits
from shm_core.alarms.life_cycle import Normal, Reading, life_cycle
from shm_core.damage.indicators.days import NOT_LEARNT, UNFAMILIAR, Change, daily_means, day_rows, series_of
from shm_core.damage.indicators.expectation import Expectation
from shm_core.damage.indicators.records import DAY, Records
from shm_core.site.damage import DamageSettings

HIGHEST = "highest level"
_OPERATION = ("log_wind", "rotor_speed_rpm", "wind_speed_ms", "pitch_deg", "rotor_speed_squared")
_LADDER = ((_OPERATION[0], "log_wave_height", *_OPERATION[1:], "wave_period_s", "misalignment"), _OPERATION, ())
_LEAST_DAY_STD = 0.1  # of the logarithm
_CLEARS_AT = 0.8  # of the fixed limit


@dataclass(frozen=True)
class Level:
    """The logarithm of each sensor's healthy level."""

    by_sensor: dict[str, Expectation]

    @classmethod
    def fit(cls, healthy: Records) -> "Level":
        """Learn from the baseline."""
        parts = _samples(healthy).partition_by("sensor", as_dict=True)
        fitted = {str(sensor): Expectation.fit(rows, _LADDER, _LEAST_DAY_STD) for (sensor,), rows in parts.items()}
        return cls({sensor: expectation for sensor, expectation in fitted.items() if expectation.fits})

    def days(self, records: Records) -> pl.DataFrame:
        """Rows of `indicators`. Of a direction's sensors the middle one counts, so no single gain can lead."""
        samples, days = _samples(records), []
        if self.by_sensor:
            each = pl.concat(
                daily_means(expectation.apply(samples.filter(sensor=sensor)), "subject")
                for sensor, expectation in self.by_sensor.items()
            )
            residual, highest = pl.col("residual").quantile(0.5, "lower"), pl.max("expected")
            together = each.group_by("time", "subject", maintain_order=True).agg(
                pl.max("last_record", "records"),
                pl.median("std", "lasting_std"),
                value=(highest + residual).exp(),
                expected=highest.exp(),
                change=residual,
            )
            days.append(together.with_columns(change=pl.concat_list("change")))
        rows = day_rows("vibration", days, samples, UNFAMILIAR if self.by_sensor else NOT_LEARNT)
        peaks = samples.group_by(DAY).agg(
            last_record=pl.max("time"), records=pl.col("time").n_unique(), value=pl.max("y").exp()
        )
        return pl.concat([rows, day_rows("vibration", [peaks.with_columns(subject=pl.lit(HIGHEST))], samples, "")])

    def alarms(self, rows: pl.DataFrame, settings: DamageSettings) -> Iterator[Alarm]:
        """The alarms that follow from its rows of `indicators`."""
        limits = Limits(*settings.limits.vibration_ratio)
        for direction, series in series_of(rows).items():
            changes = series.changes((math.inf, math.log(limits.warning)), settings.persistence_days)
            yield from life_cycle(_reading(direction, change, limits) for change in changes)
        if settings.limits.vibration_ms2:
            readings = _fixed(rows.filter(subject=HIGHEST), Limits(*settings.limits.vibration_ms2))
            yield from life_cycle(readings, clear_after=settings.persistence_days)


def _samples(records: Records) -> pl.DataFrame:
    rows = records.vibration.filter(pl.col("level_ms2") > 0)
    return records.under_conditions(
        rows.select("time", "sensor", subject=pl.col("direction").fill_null("own axes"), y=pl.col("level_ms2").log())
    )


def _reading(direction: str, change: Change | Normal, limits: Limits) -> Reading:
    if isinstance(change, Normal):
        return change
    ratio = math.exp(change.size)
    message = (
        f"The vibration ({direction}) was {ratio:.1f} times the baseline's in such conditions over the last "
        f"{change.days} evaluated days: {ratio * change.expected:.3g} m/s2 against {change.expected:.3g} m/s2."
    )
    severity = limits.severity(ratio)
    return Alarm("vibration", direction, change.time, message, severity, "operation", change.since, size=ratio)


def _fixed(rows: pl.DataFrame, limits: Limits) -> Iterator[Reading]:
    for day, time, level in rows.select("time", "last_record", "value").rows():
        if level >= limits.warning:
            message = f"A record of {day:%Y-%m-%d} reached {level:.3g} m/s2; the limit is {limits.warning:g} m/s2."
            yield Alarm("vibration", HIGHEST, time, message, limits.severity(level), "operation", size=level)
        elif level < _CLEARS_AT * limits.warning:
            yield Normal(time)
