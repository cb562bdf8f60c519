"""What the indicators are worked out from: a turbine's stored rows, matched record by record."""

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from shm_core.conditions.thrust import mean_thrust_kn
from shm_core.damage.vibration import SLOWEST_RPM
from shm_core.site.model import TurbineType
from shm_core.site.sources import Channel

RUNNING, STANDSTILL, UNKNOWN = "running", "standstill", "unknown"
INCLINOMETER = "inclinometer"
DAY = pl.col("time").dt.truncate("1d")
TRACKED_COLUMNS = ("time", "mode", "direction", "frequency_hz", "nearest_hz", "predicted_hz", "gate_hz", "damping_pct")
MODE_COLUMNS = ("time", "direction", "frequency_hz", "damping_pct", "shape", "shape_channels")

_MEASURED = (
    "wind_speed_ms", "wind_direction_deg", "yaw_deg", "rotor_speed_rpm", "pitch_deg", "power_kw", "tide_m",
    "wave_height_m", "wave_period_s", "air_temperature_c",
)  # fmt: skip
_SAME_POLE = 0.015  # of the frequency


@dataclass(frozen=True)
class Records:
    """Some days of one turbine. Each frame comes from the function of this module that its comment names."""

    design: TurbineType
    conditions: pl.DataFrame  # condition_terms
    modes: pl.DataFrame  # matched_modes
    frequencies: pl.DataFrame  # daily_frequencies
    vibration: pl.DataFrame  # rows of the table
    tilts: pl.DataFrame  # tilts_of
    elevations_m: Mapping[str, float]  # of the channels that are fixed to the tower

    def under_conditions(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Rows of records with their `regime` and conditions."""
        own = self.conditions.drop(name for name in rows.columns if name != "time" and name in self.conditions.columns)
        joined = rows.join(own, on="time", how="left", maintain_order="left")
        return joined.with_columns(pl.col("regime").fill_null(UNKNOWN))


def condition_terms(conditions: pl.DataFrame, design: TurbineType) -> pl.DataFrame:
    """Rows of `conditions` as their `regime` and the terms that the indicators are regressed on."""
    lacking = {name: pl.lit(None, pl.Float64) for name in _MEASURED if name not in conditions.columns}
    lacking |= {name: pl.lit(None, pl.String) for name in ("state", "load_range") if name not in conditions.columns}
    rows = conditions.with_columns(**lacking).with_columns(pl.col(_MEASURED).cast(pl.Float64).fill_nan(None))
    wind, rpm = pl.col("wind_speed_ms"), pl.col("rotor_speed_rpm")
    turning = pl.coalesce(rpm >= SLOWEST_RPM, pl.col("load_range") != "standstill")
    return rows.select(
        *(["time"] if "time" in rows.columns else []),
        *_MEASURED,
        regime=pl.when(turning)
        .then(pl.lit(RUNNING))
        .when(~turning)
        .then(pl.lit(STANDSTILL))
        .otherwise(pl.lit(UNKNOWN)),
        thrust_kn=pl.Series(mean_thrust_kn(rows, design), nan_to_null=True),
        wind_squared=wind**2,
        rotor_speed_squared=rpm**2,
        log_wind=wind.clip(1.0).log(),
        log_wave_height=pl.col("wave_height_m").clip(0.1).log(),
        misalignment=(2 * (pl.col("wind_direction_deg") - pl.col("yaw_deg")).radians()).cos(),
    )


def daily_frequencies(tracked: pl.DataFrame, daily: pl.DataFrame) -> pl.DataFrame:
    """Each mode's frequency by day, from `tracked` and `daily_residuals`; null on a day without a shift."""
    predicted = tracked.group_by(DAY, "mode").agg(pl.median("predicted_hz"), last_record=pl.max("time"))
    days = daily.select("time", "mode", "direction", "reference_hz", "shift_pct", "shift_std_pct", "found")
    healthy_hz = pl.coalesce("predicted_hz", "reference_hz")
    joined = days.join(predicted, on=("time", "mode")).sort("time", "mode")
    return joined.with_columns(frequency_hz=healthy_hz * (1 + pl.col("shift_pct") / 100))


def matched_modes(tracked: pl.DataFrame, frequencies: pl.DataFrame, candidates: pl.DataFrame) -> pl.DataFrame:
    """The damping and shape of each tracked mode, also where a shift has carried it out of its gate."""
    shifts = frequencies.select("mode", "shift_pct", day="time")
    rows = tracked.with_columns(day=DAY).join(shifts, on=("day", "mode"), how="left")
    shifted_hz = pl.col("predicted_hz") * (1 + pl.col("shift_pct") / 100)
    beside = pl.when((pl.col("nearest_hz") - shifted_hz).abs() <= pl.col("gate_hz")).then("nearest_hz")
    direction = pl.col("direction").fill_null("")
    rows = rows.select("time", "mode", direction, "damping_pct", hz=pl.coalesce("frequency_hz", beside))
    poles = candidates.select(
        "time", direction, "shape", "shape_channels", pole_hz="frequency_hz", pole_damping_pct="damping_pct"
    )
    joined = (
        rows.drop_nulls("hz")
        .sort("hz")
        .join_asof(
            poles.drop_nulls("pole_hz").sort("pole_hz", maintain_order=True),
            left_on="hz",
            right_on="pole_hz",
            by=("time", "direction"),
            strategy="nearest",
            check_sortedness=False,
        )
    )
    is_it = (pl.col("pole_hz") / pl.col("hz") - 1).abs() < _SAME_POLE
    return joined.select(
        "time",
        "mode",
        "direction",
        pl.coalesce("damping_pct", pl.when(is_it).then("pole_damping_pct")).fill_nan(None),
        pl.when(is_it).then(pl.col("shape", "shape_channels")),
    ).sort("time", "mode")


def tilts_of(vibration: pl.DataFrame, conditions: pl.DataFrame, inclinometers: Mapping[str, Channel]) -> pl.DataFrame:
    """The tilt that each accelerometer and inclinometer reads. `inclinometers` go by their column of `conditions`."""
    columns = ("time", "sensor", "direction", "elevation_m", "heading_deg", "tilt_deg")
    parts = [vibration.select(columns).with_columns(instrument=pl.lit("accelerometer"))]
    for column, channel in inclinometers.items():
        if column in conditions.columns:
            own = conditions.select(
                "time",
                sensor=pl.lit(column),
                direction=pl.lit(channel.direction, pl.String),
                elevation_m=pl.lit(channel.elevation_m, pl.Float64),
                heading_deg=pl.lit(channel.heading_deg, pl.Float64),
                tilt_deg=pl.col(column).cast(pl.Float64).fill_nan(None),
                instrument=pl.lit(INCLINOMETER),
            )
            parts.append(own)
    return pl.concat(parts).drop_nulls("tilt_deg")
