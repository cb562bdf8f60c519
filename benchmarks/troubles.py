"""What befalls a healthy farm's condition signals, as changes to a frame of conditions."""

from datetime import date, timedelta

import numpy as np
import polars as pl

SCADA = ("wind_speed_ms", "wind_direction_deg", "yaw_deg", "rotor_speed_rpm", "pitch_deg", "power_kw", "state")
WEATHER = ("tide_m", "wave_height_m", "wave_period_s", "air_temperature_c", "sea_temperature_c", "air_pressure_hpa")


def during(start: date, days: int) -> pl.Expr:
    return pl.col("time").dt.date().is_between(start, start + timedelta(days), "left")


def _changed(rows: pl.DataFrame, start: date, days: int, values: dict[str, pl.Expr]) -> pl.DataFrame:
    present = {name: value for name, value in values.items() if name in rows.columns}
    return rows.with_columns(
        pl.when(during(start, days)).then(one).otherwise(name).alias(name) for name, one in present.items()
    )


def lost_gauge(rows: pl.DataFrame, start: date, days: int) -> pl.DataFrame:
    return _changed(rows, start, days, {"tide_m": pl.lit(None)})


def lost_scada(rows: pl.DataFrame, start: date, days: int) -> pl.DataFrame:
    return _changed(rows, start, days, dict.fromkeys(SCADA, pl.lit(None)))


def wrong_datum(rows: pl.DataFrame, start: date, days: int, metres: float = 0.5) -> pl.DataFrame:
    return _changed(rows, start, days, {"tide_m": pl.col("tide_m") + metres})


def late_clock(rows: pl.DataFrame, start: date, days: int) -> pl.DataFrame:
    """By an hour, in ten-minute rows."""
    return _changed(rows, start, days, {name: pl.col(name).shift(6) for name in WEATHER})


def stuck_temperature(rows: pl.DataFrame, start: date, days: int) -> pl.DataFrame:
    noise = pl.Series(np.random.default_rng(0).normal(0, 0.02, len(rows)))
    return _changed(
        rows,
        start,
        days,
        {"sea_temperature_c": pl.col("sea_temperature_c").filter(during(start, days)).first() + noise},
    )


def turned_north(rows: pl.DataFrame, start: date, days: int) -> pl.DataFrame:
    return _changed(rows, start, days, {"yaw_deg": (pl.col("yaw_deg") + 20) % 360})


def iced_power(rows: pl.DataFrame, start: date, days: int) -> pl.DataFrame:
    return _changed(rows, start, days, {"power_kw": 0.8 * pl.col("power_kw")})
