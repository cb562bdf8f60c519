"""Each condition signal's day in a row, beside what the baseline leads to expect of it."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from shm_core.conditions.columns import TIDE
from shm_core.conditions.tide import Tide
from shm_core.store.schemas.alarms import DAILY_CONDITIONS

POWER, YAW, WIND_DIRECTION, WIND_SPEED = "power_kw", "yaw_deg", "wind_direction_deg", "wind_speed_ms"
WAVES, AIR, SEA, PRESSURE = "wave_height_m", "air_temperature_c", "sea_temperature_c", "air_pressure_hpa"
ICING = "icing_share"
SIGNALS = (ICING, TIDE, WAVES, "wave_period_s", AIR, SEA, PRESSURE, WIND_SPEED, WIND_DIRECTION, YAW, POWER)
_FEWEST = 6  # records
_PRODUCING_SHARE = 0.03  # of the highest power


@dataclass(frozen=True)
class Reference:
    """What a baseline shows of the conditions: the tide, the power curve, and the waves or wind of a storm."""

    tide: Tide | None
    curve_wind_ms: list[float]
    curve_kw: list[float]
    storm: dict[str, float]

    @classmethod
    def fit(cls, conditions: pl.DataFrame) -> "Reference":
        """From a baseline's rows of `conditions`."""
        rows = _complete(conditions)
        tide = Tide.fit(rows["time"].dt.epoch("s").to_numpy(), rows[TIDE].to_numpy())
        curve = (
            rows.filter(_is_producing(pl.col(POWER).max()), pl.col(WIND_SPEED).is_not_null())
            .group_by(bin=(2 * pl.col(WIND_SPEED)).round())
            .agg(pl.col(WIND_SPEED, POWER).median(), pl.len())
            .filter(pl.col("len") >= _FEWEST)
            .sort("bin")
        )
        daily = rows.group_by(pl.col("time").dt.date()).agg(pl.col(WAVES, WIND_SPEED).mean())
        storm = {name: level for name in (WAVES, WIND_SPEED) if (level := daily[name].quantile(0.97)) is not None}
        return cls(tide, curve[WIND_SPEED].to_list(), curve[POWER].to_list(), storm)


def daily_conditions(conditions: pl.DataFrame, reference: Reference, record_minutes: int) -> pl.DataFrame:
    """Rows of `daily_conditions` from those of `conditions`."""
    rows = _complete(conditions)
    seconds, wind_ms = rows["time"].dt.epoch("s").to_numpy(), rows[WIND_SPEED].to_numpy()
    unknown = np.full(len(rows), np.nan)
    curve_kw = (
        np.interp(wind_ms, reference.curve_wind_ms, reference.curve_kw, left=np.nan) if reference.curve_kw else unknown
    )
    highest_kw = max(reference.curve_kw, default=0.0)
    rows = rows.with_columns(
        pl.Series("predicted", reference.tide.predict(seconds) if reference.tide else unknown, nan_to_null=True),
        pl.Series("curve", curve_kw, nan_to_null=True),
    )
    is_aligned = pl.col(POWER).is_null() | _is_producing(pl.lit(highest_kw))
    is_loaded = _is_producing(pl.lit(highest_kw)) & (pl.col("curve") > 0.05 * highest_kw)
    day = pl.col("time").dt.truncate("1d")
    parts = []
    for signal in SIGNALS:
        value = pl.col(signal)
        summary = {"mean": value.mean(), "spread": value.std()}
        if signal == TIDE:
            summary["anomaly"] = (value - pl.col("predicted")).mean()
        elif signal == POWER:
            summary["anomaly"] = pl.when(is_loaded.sum() >= _FEWEST).then(
                (value / pl.col("curve") - 1).filter(is_loaded).median()
            )
        elif signal in (YAW, WIND_DIRECTION):
            summary = dict(zip(("mean", "spread"), _circular(value.filter(is_aligned)), strict=True))
            if signal == YAW:
                summary["anomaly"] = _circular((value - pl.col(WIND_DIRECTION)).filter(is_aligned).drop_nulls())[0]
        daily = (
            rows.drop_nulls(signal)
            .group_by(day, maintain_order=True)
            .agg(records=pl.len(), last_record=pl.col("time").max(), **summary)
        )
        if signal == TIDE and reference.tide:
            daily = daily.with_columns(_lags(rows.drop_nulls(TIDE), reference.tide, record_minutes))
        parts.append(DAILY_CONDITIONS.conform(daily.with_columns(signal=pl.lit(signal))))
    return pl.concat(parts).with_columns(pl.col("mean", "spread", "anomaly").fill_nan(None).round(6))


def _complete(conditions: pl.DataFrame) -> pl.DataFrame:
    columns = [
        (pl.col(name) if name in conditions.columns else pl.lit(None)).cast(pl.Float64).alias(name) for name in SIGNALS
    ]
    return conditions.select("time", *columns).fill_nan(None)


def _is_producing(highest_kw: pl.Expr) -> pl.Expr:
    return pl.col(POWER) > _PRODUCING_SHARE * highest_kw


def _circular(degrees: pl.Expr) -> tuple[pl.Expr, pl.Expr]:
    """The mean direction from -180 to 180, and the circular standard deviation."""
    east, north = degrees.radians().sin().mean(), degrees.radians().cos().mean()
    spread = (-(east**2 + north**2).clip(1e-9, 1).log()).sqrt().degrees()
    return pl.when(degrees.len() >= _FEWEST).then(pl.arctan2(east, north).degrees()), spread


def _lags(rows: pl.DataFrame, tide: Tide, record_minutes: int) -> pl.Series:
    seconds, level_m = rows["time"].dt.epoch("s").to_numpy(), rows[TIDE].to_numpy()
    days = np.split(np.arange(len(rows)), np.flatnonzero(np.diff(seconds // 86400)) + 1) if len(rows) else []
    lags = [
        tide.lag_minutes(seconds[one], level_m[one]) if len(one) * record_minutes >= 720 else np.nan for one in days
    ]
    return pl.Series("lag_minutes", lags, pl.Float64).fill_nan(None)
