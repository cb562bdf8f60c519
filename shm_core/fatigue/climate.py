"""The time spent in each class of conditions: day by day, and in a long-term year."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import polars as pl

from shm_core.fatigue.classes import (
    CLASSES,
    HEADINGS,
    IS_KNOWN,
    SHAPE,
    STATES,
    STEPS,
    UNKNOWN,
    WIND_EDGES_MS,
    conditions_class,
    daily_class,
    heading_class,
)
from shm_core.fatigue.rainflow import Floats
from shm_core.fatigue.records import as_array

DAY_S = 86_400.0
YEAR_S = 365.25 * DAY_S
STATION_WIND = "station_wind_speed_ms"
_SHORTEST_OVERLAP_S = 7 * DAY_S
_SEEN_MONTH_S = 10 * DAY_S
_RUNNING_MS = (6.0, 24.0)  # between these winds a standstill is downtime
_STORM_MS = 26.0  # above this a turbine is taken to stand, until SCADA shows otherwise
_DOWNTIME_PRIOR_S = 10 * DAY_S  # downtime comes in spells, so a wind class leans on the others' share
_PRIOR_S = 3600.0


def classify(conditions: pl.DataFrame, with_result: pl.Series, record: timedelta) -> pl.DataFrame:
    """`conditions`, and the records `with_result` that lack them, with their classes and `heading`.

    A row is `weather_only` where nothing of the turbine was recorded. Its wind may then be that of a `station`.
    """
    if STATION_WIND not in conditions.columns:
        conditions = conditions.with_columns(pl.lit(None, pl.Float64).alias(STATION_WIND))
    results = with_result.unique().to_frame("time").with_columns(has_result=True)
    wind = pl.col("wind_speed_ms")
    return (
        conditions.join(results, on="time", how="full", coalesce=True)
        .sort("time")
        .with_columns(
            pl.col("yaw_deg", "wind_direction_deg", "wind_speed_ms", STATION_WIND).fill_nan(None),
            weather_only=pl.col("state").eq_missing("missing_scada") & pl.col("has_result").is_null(),
        )
        .with_columns(station=pl.col("weather_only") & wind.is_null() & pl.col(STATION_WIND).is_not_null())
        .with_columns(
            conditions_class=conditions_class(pl.when("station").then(STATION_WIND).otherwise(wind), record),
            daily_class=daily_class(),
            heading=heading_class(pl.coalesce("yaw_deg", "wind_direction_deg")),
        )
    )


def condition_days(classified: pl.DataFrame, record: timedelta) -> pl.DataFrame:
    """Rows of `condition_days`."""
    both = pl.col("wind_speed_ms").is_not_null() & pl.col(STATION_WIND).is_not_null()
    seconds = record.total_seconds()
    return (
        classified.group_by(pl.col("time").dt.truncate("1d"), "conditions_class", "weather_only", "station")
        .agg(
            *((pl.col("heading") == step).sum().alias(f"at_{step}") * seconds for step in range(HEADINGS + 1)),
            overlap_s=both.sum() * seconds,
            own_wind_m=pl.col("wind_speed_ms").filter(both).sum() * seconds,
            station_wind_m=pl.col(STATION_WIND).filter(both).sum() * seconds,
        )
        .with_columns(seconds=pl.concat_list("^at_.*$"))
        .drop("^at_.*$")
    )


@dataclass(frozen=True)
class ConditionDays:
    """The rows of `condition_days` as arrays. `seconds` is by heading; `overlap` holds the three sums of it."""

    day: np.ndarray
    classes: np.ndarray
    weather_only: np.ndarray
    station: np.ndarray
    seconds: Floats
    overlap: Floats

    @classmethod
    def of(cls, rows: pl.DataFrame) -> "ConditionDays":
        """From the table's rows."""
        labels = (rows[name].to_numpy() for name in ("conditions_class", "weather_only", "station"))
        return cls(
            rows["time"].dt.epoch("d").to_numpy(),
            next(labels),
            next(labels),
            next(labels),
            as_array(rows["seconds"], HEADINGS + 1),
            rows.select("overlap_s", "own_wind_m", "station_wind_m").to_numpy(),
        )

    def before(self, end: datetime) -> "ConditionDays":
        """The days that were known at a midnight."""
        kept = self.day < end.timestamp() / DAY_S
        return ConditionDays(*(values[kept] for values in vars(self).values()))


class Climate:
    """All known conditions, in classes as fine as the records with a result allow.

    Times are arrays of shape (classes, headings + 1). `counted` is the time with a result, on the `counted_days`. A
    quantity that under half of it has takes no part in the classes. In a campaign too short to hold the seasons, a week
    of state and wind is enough. `turns` says that the results' sectors lie from the rotor's axis.
    """

    def __init__(self, days: ConditionDays, counted: Floats, counted_days: np.ndarray, *, turns: bool) -> None:
        self.days = days
        by_class = counted.sum(axis=1)
        self.uses = IS_KNOWN @ by_class >= by_class.sum() / 2  # state, wind and waves
        if by_class.sum() < YEAR_S / 2:
            self.uses[:2] |= (IS_KNOWN @ by_class)[:2] >= _SHORTEST_OVERLAP_S
        steps = np.where(self.uses[:, None], STEPS, np.array(SHAPE)[:, None] - 1)
        self.merged = np.ravel_multi_index(tuple(steps), SHAPE)  # the class that each class counts as
        self.targets = np.flatnonzero((self.uses[:, None] == IS_KNOWN).all(axis=0))
        overlap_s, own_m, station_m = days.overlap.sum(axis=0)
        is_compared = overlap_s >= _SHORTEST_OVERLAP_S and min(own_m, station_m) > 0
        self.wind_factor = float(own_m / station_m) if is_compared else None
        self._counted_rose = np.append(counted[:, :-1].sum(axis=0), 0) + np.eye(HEADINGS + 1)[0] * counted[:, -1].sum()
        self._turns = turns

        tells = (self.merged[days.classes] != UNKNOWN) | ~self.uses.any()
        seconds = days.seconds.sum(axis=1) * tells
        month = days.day.astype("datetime64[D]").astype("datetime64[M]").astype(int) % 12
        by_month = np.bincount(month, seconds, 12)
        if not self.uses[1:].any():  # the rate is then the mean of the results, whatever else is known of the weather
            seconds = seconds * np.isin(days.day, counted_days)
        self.known_s, self.weather_only_s = float(seconds.sum()), float(seconds @ days.weather_only)
        self.station_s = float(seconds @ days.station) * self.uses[1]
        self.season_share = float(np.minimum(np.bincount(month, seconds, 12) / (28 * DAY_S), 1).mean())
        self._all = self.summed(tells.astype(float))
        # Fifteen months hold one season twice, so each calendar month gets the same weight.
        balanced = self.summed(tells / by_month[month]) if by_month.min() >= _SEEN_MONTH_S else self._all
        self.year = self.resolved(balanced * YEAR_S / balanced.sum())

    def summed(self, weights: Floats) -> Floats:
        """The time of the days' rows, each with a weight. A station's wind is scaled to the turbine's."""
        days, width = self.days, HEADINGS + 1
        kept = np.flatnonzero(weights)
        at = (days.station[kept] * CLASSES + days.classes[kept].astype(int))[:, None] * width + np.arange(width)
        sums = np.bincount(at.ravel(), (days.seconds[kept] * weights[kept, None]).ravel(), 2 * CLASSES * width)
        own, station = sums.reshape(2, *SHAPE, width).astype(float)
        if station.any():
            low, high = (edges * (self.wind_factor or 1.0) for edges in (WIND_EDGES_MS[:-1], WIND_EDGES_MS[1:]))
            below = np.clip((np.append(WIND_EDGES_MS[:-1], np.inf)[:, None] - low) / (high - low), 0, 1)
            own[:, :-1] += np.einsum("vw,swhd->svhd", np.diff(below, axis=0), station[:, :-1])
        return self.coarse(own.reshape(CLASSES, width))

    def coarse(self, values: Floats) -> Floats:
        """Values by class, summed into the classes that are in use."""
        if self.uses.all():
            return values
        sums = np.zeros_like(values)
        np.add.at(sums, self.merged, values)
        return sums

    def between(self, start: datetime, end: datetime, *, recorded: bool) -> tuple[Floats, float]:
        """The time with known conditions in a span, and the seconds without. Weather alone fills what is left of a day.

        `recorded` says whether the turbine's own records of the span's days belong to it.
        """
        days = self.days
        distinct, day = np.unique(days.day, return_inverse=True)
        room = np.clip(
            np.minimum((distinct + 1) * DAY_S, end.timestamp()) - np.maximum(distinct * DAY_S, start.timestamp()),
            0,
            None,
        )
        is_own = ~days.weather_only & recorded & (room[day] > 0)
        seconds = days.seconds.sum(axis=1)
        own, weather = (np.bincount(day, seconds * rows, len(distinct)) for rows in (is_own, days.weather_only))
        share = np.clip((room - own) / np.maximum(weather, 1), 0, 1)
        time = self.summed(np.where(days.weather_only, share[day], is_own))
        return time, max((end - start).total_seconds() - float(time.sum()), 0.0)

    def resolved(self, time: Floats) -> Floats:
        """`time` with what is unknown of it spread as it is known to go, shape (classes, headings)."""
        cube, known = time.reshape(*SHAPE, -1), self._all.sum(axis=1).reshape(SHAPE)
        if self.uses[1]:
            cube = _spread(cube, _shares(known, (0, 2, 1)), (0, 2, 1))
        if self.uses[2]:
            cube = _spread(cube, _shares(known, (0, 1, 2)), (0, 1, 2))
        if self.uses[0]:
            cube = _spread(cube, _state_shares(known)[None], (2, 1, 0))
        time = cube.reshape(CLASSES, -1)
        if not self._turns:
            return np.outer(time.sum(axis=1), self._counted_rose[:-1] / self._counted_rose.sum())
        rose = self._all[:, :-1] + DAY_S * _normalised(self._all[:, :-1].sum(axis=0) + self._counted_rose[:-1])
        return np.asarray(time[:, :-1] + time[:, -1:] * _normalised(rose))


def idling(time: Floats) -> Floats:
    """The same weather, with the turbine at a standstill."""
    by_state = time.reshape(SHAPE[0], -1, time.shape[1])
    stopped = np.zeros_like(by_state)
    stopped[0] = by_state.sum(axis=0)
    return stopped.reshape(time.shape)


def _normalised(values: Floats) -> Floats:
    return np.asarray(values / values.sum(axis=-1, keepdims=True))


def _nearest_given(rows: Floats) -> Floats:
    """Each empty row takes the nearest that is not; the last row, which stands for unknown, takes the sum."""
    given = np.flatnonzero(rows[:-1].any(axis=1))
    total = rows.sum(axis=0)
    nearest = given[np.abs(np.arange(len(rows) - 1)[:, None] - given).argmin(axis=1)] if len(given) else None
    return np.vstack([np.tile(total, (len(rows) - 1, 1)) if nearest is None else rows[nearest], total])


def _shares(known: Floats, axes: tuple[int, int, int]) -> Floats:
    """How the last of `axes` goes with the other two, leaning on the middle one alone where there is little data."""
    seen = known.transpose(axes)[..., :-1].copy()
    usual = _normalised(_nearest_given(seen.sum(axis=0)))
    seen[-1] = seen.sum(axis=0)
    seen[:, -1] = seen.sum(axis=1)
    return _normalised(seen + _PRIOR_S * usual)


def _state_shares(known: Floats) -> Floats:
    """How the state goes with the wind, shape (winds, states)."""
    seen, wind_ms = known.sum(axis=2).T[:, :-1], np.append(WIND_EDGES_MS[:-1], np.nan)
    shares = _normalised(_nearest_given(seen))
    shares[(wind_ms >= _STORM_MS) & ~seen.any(axis=1)] = np.eye(len(STATES))[0]
    runs = (wind_ms >= _RUNNING_MS[0]) & (wind_ms < _RUNNING_MS[1])
    steady, downtime = [1, 2], [0, 3]
    if seen[runs][:, steady].any():
        usual = seen[runs][:, downtime].sum(axis=0) / seen[runs].sum()
        down = (seen[:, downtime] + _DOWNTIME_PRIOR_S * usual) / (seen.sum(axis=1, keepdims=True) + _DOWNTIME_PRIOR_S)
        running = (1 - down.sum(axis=1, keepdims=True)) * _normalised(_nearest_given(seen[:, steady]))
        shares[runs] = np.column_stack([down[:, 0], running, down[:, 1]])[runs]
    return shares


def _spread(cube: Floats, shares: Floats, axes: tuple[int, int, int]) -> Floats:
    """Move the time at the unknown step of the last of `axes` to its known steps."""
    spread = cube.copy()
    view = spread.transpose(*axes, 3)
    view[:, :, :-1] += view[:, :, -1:] * shares[..., None]
    view[:, :, -1] = 0
    return spread
