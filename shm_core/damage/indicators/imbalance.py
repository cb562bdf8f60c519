"""Rotor imbalance, from the tower's vibration at once per revolution (1P).

An unbalanced mass shakes the tower side-side. A blade with another pitch also nods it fore-aft. Both forces go with
the square of the rotor speed W, so below or above a first mode at w the acceleration is e W^2 r^2 / |1 - r^2|, with
r = W / w. The eccentricity e, the imbalance over the vibrating mass, is the same at every speed.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from shm_core.alarms.alarm import Alarm, Cause, Limits
from shm_core.alarms.life_cycle import Normal, Reading, life_cycle
from shm_core.damage.indicators.days import NOT_LEARNT, Change, Series, day_rows, series_of
from shm_core.damage.indicators.expectation import FEWEST_RECORDS
from shm_core.damage.indicators.records import DAY, STANDSTILL, Records
from shm_core.damage.vibration import HORIZONTAL
from shm_core.site.damage import DamageSettings

_WORDS = {"FA": "fore-aft", "SS": "side-side", HORIZONTAL: "horizontal"}
_USUAL_MODE_OVER_1P = 1.35  # of the rated speed, where no mode is tracked
_NEAREST_TO_MODE = 0.1  # closer to it, the response depends on the damping
_LINE_SCATTER = 0.4  # of the line's power from record to record
_BACKGROUND_ERROR = 0.3  # the share by which a curved spectrum, such as the waves' peak, can mislead for days
_NEGLIGIBLE = 0.02  # of the level: twice a line this faint is still no fault
_HIDDEN = "the rotor's speed was unknown, unsteady or too near the first mode, or the highest sensor was missing"


@dataclass(frozen=True)
class Line:
    """One direction's healthy 1P line. `power` is the square of the eccentricity in mm."""

    sensor: str
    first_mode_hz: float
    power: float
    power_std: float


@dataclass(frozen=True)
class Imbalance:
    """The healthy line of the highest sensor in each direction."""

    by_direction: dict[str, Line]

    @classmethod
    def fit(cls, healthy: Records) -> "Imbalance":
        """Learn from the baseline."""
        lines = {}
        for (direction,), rows in _samples(healthy).partition_by("direction", as_dict=True).items():
            sensors = rows.group_by("sensor").agg(pl.len(), pl.max("elevation_m"), pl.median("level_ms2"))
            usual = sensors.filter(pl.col("len") >= pl.max("len") / 2)
            sensor = usual.sort("elevation_m", "level_ms2")["sensor"][-1]
            rated_rpm = float(np.quantile(rows["rotor_speed_rpm"], 0.95))
            tracked_hz = _first_modes(healthy, str(direction))["mode_hz"]
            mode_hz = float(np.median(tracked_hz)) if len(tracked_hz) else _USUAL_MODE_OVER_1P * rated_rpm / 60
            own = _powers(rows.filter(sensor=sensor).with_columns(mode_hz=mode_hz))
            if len(own) >= FEWEST_RECORDS:
                power = max(float(np.median(own["power"])), 0.0)
                power, std, background = own.select(**_means(power)).row(0)
                # A line that the background hides is taken to be as large as could have been missed.
                power = max(power, _BACKGROUND_ERROR * background, std, float(np.median(own["negligible"])))
                lines[str(direction)] = Line(sensor, mode_hz, power, std)
        return cls(lines)

    def days(self, records: Records) -> pl.DataFrame:
        """Rows of `indicators`. `change` is the line's power over the baseline's, less one."""
        samples, days = _samples(records), []
        for direction, line in self.by_direction.items():
            rows = samples.filter(sensor=line.sensor).with_columns(day=DAY)
            rows = rows.join(_first_modes(records, direction), on="day", how="left", maintain_order="left")
            means = (
                _powers(rows.with_columns(pl.col("mode_hz").fill_null(line.first_mode_hz)))
                .group_by(DAY, maintain_order=True)
                .agg(last_record=pl.max("time"), records=pl.len(), **_means(line.power))
            )
            misled = _BACKGROUND_ERROR * pl.col("background")
            days.append(
                means.with_columns(
                    subject=pl.lit(direction),
                    value=pl.col("power").clip(0).sqrt(),
                    expected=math.sqrt(line.power),
                    change=pl.concat_list(pl.col("power") / line.power - 1),
                    std=(pl.col("std") ** 2 + misled**2).sqrt() / line.power,
                    lasting_std=(line.power_std**2 + misled**2).sqrt() / line.power,
                )
            )
        if not self.by_direction:
            return day_rows("imbalance", days, samples, NOT_LEARNT)
        turning = records.under_conditions(records.vibration.select("time")).filter(pl.col("regime") != STANDSTILL)
        return day_rows("imbalance", days, turning, _HIDDEN)

    def alarms(self, rows: pl.DataFrame, settings: DamageSettings) -> Iterator[Alarm]:
        """The alarms that follow from its rows of `indicators`."""
        limits, every = Limits(*settings.limits.imbalance_ratio), series_of(rows)
        for direction, series in every.items():
            changes = series.changes((math.inf, limits.warning**2 - 1), settings.persistence_days)
            yield from life_cycle(self._reading(direction, change, limits, every) for change in changes)

    def _reading(self, direction: str, change: Change | Normal, limits: Limits, every: dict[str, Series]) -> Reading:
        if isinstance(change, Normal):
            return change
        ratio = math.sqrt(1 + change.size)
        grown = {  # the growth of each direction's power that is certain
            name: max(float(mean[0][0]) - 2 * mean[1], 0.0) * self.by_direction[name].power
            for name, series in every.items()
            if name in self.by_direction and (mean := series.mean(change.since, change.time))
        }
        cause: Cause = "mass at the rotor"
        advice = "Check the blades for ice, water or lost material, and their zero pitch. Then have the rotor balanced."
        verdict = "These sensors cannot tell an unbalanced mass from a blade's pitch."
        if "FA" in grown and grown["FA"] > 0.25 * grown.get("SS", 0.0):
            cause, verdict = "blade pitch", "The tower nods fore-aft at 1P, as when the blades' pitch differs."
            advice = "Check each blade's zero pitch against its marks, and the blades' surfaces."
        elif {"FA", "SS"} <= set(grown):
            verdict = "Fore-aft it has hardly grown, as with an unbalanced mass."
            advice = "Check the blades for ice, water or lost material. Then have the rotor balanced."
        message = (
            f"The {_WORDS[direction]} vibration at 1P was {ratio:.1f} times the baseline's at equal rotor speed over "
            f"the last {change.days} evaluated days. {verdict}"
        )
        severity = limits.severity(ratio)
        return Alarm(
            "imbalance", direction, change.time, message, severity, cause, change.since, size=ratio, advice=advice
        )


def _samples(records: Records) -> pl.DataFrame:
    rows = records.vibration.filter(pl.col("one_p_background_ms2") > 0)
    return rows.with_columns(pl.col("direction").fill_null(HORIZONTAL))


def _first_modes(records: Records, direction: str) -> pl.DataFrame:
    """The first mode's frequency on each day on which it was found."""
    rows = records.frequencies
    rows = rows.filter(pl.col("reference_hz") < 1.3 * pl.min("reference_hz"))
    rows = rows.filter(direction=direction) if direction in rows["direction"] else rows
    return rows.drop_nulls("frequency_hz").group_by(day="time").agg(mode_hz=pl.min("frequency_hz"))


def _powers(rows: pl.DataFrame) -> pl.DataFrame:
    """Each record's `power` of the line, its `background` and a `negligible` line, as squared eccentricities in mm."""
    speed = pl.col("rotor_speed_rpm") * math.pi / 30
    ratio = pl.col("rotor_speed_rpm") / 60 / pl.col("mode_hz")
    to_mm2 = 2 * (1e3 * (1 - ratio**2) / (ratio * speed) ** 2) ** 2
    background = pl.col("one_p_background_ms2") ** 2 * to_mm2
    rows = rows.filter((ratio - 1).abs() >= _NEAREST_TO_MODE)
    return rows.with_columns(
        power=pl.col("one_p_ms2") ** 2 * to_mm2 - background,
        background=background,
        negligible=(_NEGLIGIBLE * pl.col("level_ms2")) ** 2 * to_mm2,
    )


def _means(healthy_power: float) -> dict[str, pl.Expr]:
    """The mean power, its standard deviation and the mean background. Records in a calm sea count most."""
    background, lines = pl.col("background"), pl.col("one_p_lines")
    variance = (2 * background**2 + 2 * healthy_power * background) / lines + (_LINE_SCATTER * healthy_power) ** 2
    weight = 1 / variance
    return {
        "power": (weight * pl.col("power")).sum() / weight.sum(),
        "std": weight.sum() ** -0.5,
        "background": (weight * background).sum() / weight.sum(),
    }
