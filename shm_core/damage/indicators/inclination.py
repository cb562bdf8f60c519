"""Lasting inclination, from accelerometers that read gravity and from inclinometers.

Thrust, the nacelle's overhang and temperature tilt a sensor for as long as they act; what they leave is lasting. A
foundation that has turned tilts every level alike, and a sensor's zero drifts alone.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from shm_core.alarms.alarm import Alarm, Limits
from shm_core.alarms.life_cycle import Normal, Reading, life_cycle
from shm_core.damage.indicators.days import NOT_LEARNT, UNFAMILIAR, Change, Series, daily_means, day_rows, series_of
from shm_core.damage.indicators.expectation import Expectation
from shm_core.damage.indicators.records import INCLINOMETER, UNKNOWN, Records
from shm_core.site.damage import DamageSettings

TOWER = "tower"
_LOADS = ("thrust_along", "yaw_cos", "yaw_sin", "thrust_across", "drag_along", "torque_across")
_ELASTIC = ("thrust_along", "thrust_across", "drag_along", "torque_across")
_LOAD_ERROR = 0.1  # the share of the elastic tilt that a drifting anemometer or gain may leave for weeks
_LADDER = ((*_LOADS, "air_temperature_c"), _LOADS, ())
_LEAST_DAY_STD = 0.005  # degrees
_LEAST_SWAY_DEG = 0.003  # wind moves the mean of any sensor that reads gravity by more


@dataclass(frozen=True)
class Place:
    """The axes of one instrument. One that never tilted with the wind is probably AC-coupled."""

    elevation_m: float | None
    by_sensor: dict[str, Expectation]
    reads_gravity: bool


@dataclass(frozen=True)
class Inclination:
    """The healthy tilt of each instrument, by a name such as `accelerometer at 19 m`."""

    places: dict[str, Place]

    @classmethod
    def fit(cls, healthy: Records) -> "Inclination":
        """Learn from the baseline."""
        places = {}
        for (name,), rows in _samples(healthy).partition_by("subject", as_dict=True).items():
            axes = {str(sensor): own for (sensor,), own in rows.partition_by("sensor", as_dict=True).items()}
            fits = {sensor: Expectation.fit(own, _LADDER, _LEAST_DAY_STD) for sensor, own in axes.items()}
            if fits := {sensor: expectation for sensor, expectation in fits.items() if expectation.fits}:
                sways = any(np.std(own["y"].to_numpy()) > _LEAST_SWAY_DEG for own in axes.values())
                places[str(name)] = Place(rows["elevation_m"][0], fits, sways or rows["instrument"][0] == INCLINOMETER)
        return cls(places)

    def days(self, records: Records) -> pl.DataFrame:
        """Rows of `indicators`. `change` is the lasting tilt to north and to east, in degrees."""
        samples, days = _samples(records), []
        for name, place in self.places.items():
            rows = pl.concat(
                fit.apply(samples.filter(sensor=sensor), _ELASTIC) for sensor, fit in place.by_sensor.items()
            )
            days.append(_by_compass(rows.drop_nulls("expected")).with_columns(subject=pl.lit(name), expected=0.0))
        if not self.places:
            return day_rows("inclination", days, samples, NOT_LEARNT)
        in_tables = any(name.startswith(INCLINOMETER) for name in self.places)
        measured = records.conditions if in_tables else records.vibration
        return day_rows("inclination", days, measured, f"its sensors were missing, or {UNFAMILIAR}")

    def alarms(self, rows: pl.DataFrame, settings: DamageSettings) -> Iterator[Alarm]:
        """One series of alarms for the tower, and one for each instrument that tilts alone."""
        limits = Limits(*settings.limits.inclination_deg)
        every = {name: series for name, series in series_of(rows).items() if name in self.places}
        tower: dict[date, list[Reading]] = {}
        for name in sorted(every, key=self._height_m):
            alone: list[Reading] = []
            for change in every[name].changes((limits.warning, limits.warning), settings.persistence_days):
                reading = change if isinstance(change, Normal) else self._reading(name, change, limits, every)
                if isinstance(reading, Alarm) and reading.subject != TOWER:
                    alone.append(reading)
                    continue
                alone.append(Normal(change.time))
                if isinstance(reading, Alarm) or self.places[name].reads_gravity or len(every) == 1:
                    tower.setdefault(change.time.date(), []).append(reading)
            yield from life_cycle(alone)
        # The lowest instrument that tilts speaks for the tower.
        days = (tower[day] for day in sorted(tower))
        yield from life_cycle(next((one for one in day if isinstance(one, Alarm)), day[0]) for day in days)

    def _height_m(self, name: str) -> float:
        return math.inf if (elevation_m := self.places[name].elevation_m) is None else elevation_m

    def _reading(self, name: str, change: Change, limits: Limits, every: Mapping[str, Series]) -> Alarm:
        alike: list[str] = []
        unlike: list[str] = []
        still: list[str] = []
        halfway = change.since + (change.time - change.since) / 2  # a tilt that is over must not bear witness
        for other, series in every.items():
            if other != name and (mean := series.mean(halfway, change.time)):
                moved, apart = (float(np.linalg.norm(mean[0] - tilt)) for tilt in (0.0, change.vector))
                if moved > max(change.size / 2, doubt := 2 * mean[1]):
                    (alike if apart < change.size / 4 + doubt else unlike).append(other)
                elif self.places[other].reads_gravity and apart > change.size / 4 + doubt:
                    still.append(other)
        heading_deg = math.degrees(math.atan2(change.vector[1], change.vector[0])) % 360
        seen = (
            f"The {name} has tilted by {change.size:.2f} degrees towards {heading_deg:.0f} degrees since the baseline, "
            f"beyond what the loads explain, over the last {change.days} evaluated days."
        )
        severity = limits.severity(change.size)
        alarm = Alarm("inclination", TOWER, change.time, seen, severity, "foundation", change.since, size=change.size)
        if alike:
            alarm = replace(alarm, message=f"{seen} The same shows in the {' and the '.join(alike)}.")
            if below := [other for other in still if self._height_m(other) < self._height_m(name)]:
                return replace(alarm, cause="joint", message=f"{alarm.message} The {below[-1]} has not moved.")
            return replace(alarm, advice="Level the flange to confirm it, and survey the seabed around the foundation.")
        if still and not unlike:
            message = f"{seen} The {' and the '.join(still)} did not, so its zero has probably moved."
            return replace(alarm, subject=name, severity="notice", cause="sensor", message=message)
        advice = "Check the sensors' mounting, zero and gain, and level the flange. If it leans, survey the seabed."
        if unlike:
            message = f"{seen} The {' and the '.join(unlike)} moved too, but not alike, as after a change of logger."
            return replace(alarm, severity="warning", cause="unclear", message=message, advice=advice)
        message = f"{seen} No other instrument can tell whether the tower or the sensor has moved."
        return replace(alarm, cause="unclear", message=message, advice=advice)


def _samples(records: Records) -> pl.DataFrame:
    """Each reading with the compass `axis` that it has in its record, and the loads along and across that axis."""
    rows = records.under_conditions(records.tilts)
    turn = pl.col("direction").replace_strict({"FA": 180.0, "SS": 90.0}, default=None, return_dtype=pl.Float64)
    axis = pl.coalesce("heading_deg", pl.col("yaw_deg") + turn).radians()
    yaw, off_axis = pl.col("yaw_deg").radians(), pl.col("yaw_deg").radians() - axis
    torque = pl.col("power_kw") / pl.col("rotor_speed_rpm").clip(1.0)
    thrust = pl.col("thrust_kn") if rows["thrust_kn"].count() else torque
    height = pl.format(" at {} m", pl.col("elevation_m").cast(pl.String).str.strip_suffix(".0")).fill_null("")
    along, across = off_axis.cos().round(9), off_axis.sin().round(9)
    return rows.with_columns(
        subject=pl.col("instrument") + height,
        regime=pl.lit(UNKNOWN),  # one model spans all of them
        y="tilt_deg",
        axis=axis,
        yaw_cos=yaw.cos(),
        yaw_sin=yaw.sin(),
        thrust_along=thrust * along,
        thrust_across=thrust * across,
        drag_along=pl.col("wind_squared") * along,
        torque_across=torque * across,
    ).drop_nulls("axis")


def _by_compass(rows: pl.DataFrame) -> pl.DataFrame:
    """Each day's tilt to north and east, by least squares over its readings. An axis that none spans gets 0."""
    days = daily_means(rows).sort("time")
    day = days["time"].search_sorted(rows["time"].dt.truncate("1d")).to_numpy()
    axes = np.column_stack([np.cos(rows["axis"].to_numpy()), np.sin(rows["axis"].to_numpy())])
    tilted = rows.select(pl.col("y") - pl.col("expected"), "part").to_numpy()
    weights, tilts = rows["record_std"].to_numpy() ** -2.0, np.zeros((len(days), 2, 2))
    for number in range(len(days)):
        own = day == number
        root = np.sqrt(weights[own] / weights[own].max()).clip(0.3)[:, None]
        tilts[number] = np.linalg.lstsq(axes[own] * root, tilted[own] * root, rcond=0.1)[0]
    lasting, misled = tilts[..., 0], pl.Series(_LOAD_ERROR * np.linalg.norm(tilts[..., 1], axis=1))
    return days.with_columns(
        pl.Series("change", lasting.tolist(), pl.List(pl.Float64)),
        pl.Series("value", np.linalg.norm(lasting, axis=1)),
        (2 * pl.col("std") ** 2 + misled**2).sqrt(),  # each axis has half of the readings
        (pl.col("lasting_std") ** 2 + misled**2).sqrt(),
    )
