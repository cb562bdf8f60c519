"""The shape of each tracked mode, where several sensors see it."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from shm_core.alarms.alarm import Alarm, Cause, Limits, Severity
from shm_core.alarms.life_cycle import Normal, Reading, life_cycle
from shm_core.damage.indicators.days import UNFAMILIAR, Change, Series, daily_means, day_rows, series_of
from shm_core.damage.indicators.expectation import FEWEST_RECORDS, Expectation
from shm_core.damage.indicators.records import Records
from shm_core.site.damage import DamageSettings

_OPERATION = ("rotor_speed_rpm", "wind_speed_ms")
_LADDER = (("tide_m", *_OPERATION, "log_wave_height"), _OPERATION, ())
_LEAST_DAY_STD = 0.2  # in % of the shape's length
_LEAST_LIKENESS = 0.5  # the cosine below which a pole is another mode
_STEADY = 0.97  # the usual cosine; a shape that turns with an unknown yaw falls short of it
_GAIN_EXPLAINS = 0.9  # of the squared change


@dataclass(frozen=True)
class Shape:
    """One mode's healthy shape, of length one, and how each entry's deviation in % follows the conditions."""

    direction: str
    sensors: list[str]
    entries: np.ndarray
    deviations: list[Expectation]


@dataclass(frozen=True)
class Shapes:
    """The healthy shape of each mode that two sensors or more see."""

    by_mode: dict[str, Shape]

    @classmethod
    def fit(cls, healthy: Records) -> "Shapes":
        """Learn from the baseline."""
        shapes = {}
        for (mode,), rows in _samples(healthy).partition_by("mode", as_dict=True).items():
            seen = Counter(name for names in rows["shape_channels"].to_list() for name in names)
            sensors = sorted(name for name, count in seen.items() if 2 * count > len(rows))
            table = _table(rows, sensors)
            whole = table[np.isfinite(table).all(axis=1) & np.nan_to_num(table).any(axis=1)]
            if len(sensors) > 1 and len(whole) >= FEWEST_RECORDS:
                whole /= np.linalg.norm(whole, axis=1, keepdims=True)
                entries = np.linalg.eigh(whole.T @ whole)[1][:, -1]
                entries *= np.sign(entries[np.abs(entries).argmax()])
                if np.median(np.abs(whole @ entries)) < _STEADY:
                    continue
                own = healthy.under_conditions(rows.select("time"))
                fits = [
                    Expectation.fit(own.with_columns(y=pl.Series(column)), _LADDER, _LEAST_DAY_STD)
                    for column in _deviations_pct(table, entries).T
                ]
                shapes[str(mode)] = Shape(rows["direction"][0], sensors, entries, fits)
        return cls(shapes)

    def days(self, records: Records) -> pl.DataFrame:
        """Rows of `indicators`. `change` has an entry for each sensor, 0 for a missing one."""
        samples, days = _samples(records), []
        for mode, shape in self.by_mode.items():
            rows = samples.filter(mode=mode)
            own, deviations = records.under_conditions(rows.select("time")), _table(rows, shape.sensors)
            each = pl.concat(
                daily_means(fit.apply(own.with_columns(y=pl.Series(column, nan_to_null=True)))).with_columns(entry=at)
                for at, (fit, column) in enumerate(
                    zip(shape.deviations, _deviations_pct(deviations, shape.entries).T, strict=True)
                )
            )
            entries = (pl.col("residual").filter(pl.col("entry") == at).sum() for at in range(len(shape.sensors)))
            together = each.group_by("time", maintain_order=True).agg(
                pl.max("last_record", "records", "std", "lasting_std"),
                *(entry.alias(f"entry {at}") for at, entry in enumerate(entries)),
                value=(pl.col("residual") ** 2).sum().sqrt(),
            )
            days.append(together.with_columns(subject=pl.lit(mode), expected=0.0, change=pl.concat_list("^entry .*$")))
        if not self.by_mode:
            return day_rows(
                "mode_shape", days, samples, "no mode kept one shape through enough records of the baseline"
            )
        measured = records.vibration.select("time") if len(records.vibration) else samples
        return day_rows("mode_shape", days, measured, f"no mode was tracked on the baseline's sensors, or {UNFAMILIAR}")

    def alarms(self, rows: pl.DataFrame, settings: DamageSettings) -> Iterator[Alarm]:
        """The alarms that follow from its rows of `indicators`."""
        limits = Limits(*settings.limits.mode_shape_pct)
        every = {mode: series for mode, series in series_of(rows).items() if mode in self.by_mode}
        for mode, series in every.items():
            changes = series.changes((limits.warning, limits.warning), settings.persistence_days)
            yield from life_cycle(self._reading(mode, change, limits, every) for change in changes)

    def _reading(self, mode: str, change: Change | Normal, limits: Limits, every: Mapping[str, Series]) -> Reading:
        if isinstance(change, Normal):
            return change
        shape, mac = self.by_mode[mode], 1 / (1 + (change.size / 100) ** 2)
        message = (
            f"The shape of {mode} differed from the baseline's by {change.size:.1f} % (MAC {mac:.3f}) over the last "
            f"{change.days} evaluated days."
        )
        alike = {
            name: mean[0]
            for name, series in every.items()
            if (self.by_mode[name].direction, self.by_mode[name].sensors) == (shape.direction, shape.sensors)
            and (mean := series.mean(change.since, change.time))
        }
        severity: Severity = limits.severity(change.size)
        cause: Cause = "structure"
        if (len(shape.sensors) - 1) * len(alike) < 2:
            cause, message = "unclear", f"{message} With two sensors, a change of gain looks the same."
        elif found := _gain_error([self.by_mode[name].entries for name in alike], list(alike.values())):
            severity, cause = "notice", "sensor"
            message += f" A gain error of {found[1]:+.0f} % in {shape.sensors[found[0]]} would explain it."
        else:
            leading = shape.sensors[np.abs(change.vector).argmax()]
            message += f" No single sensor's gain explains it. It is largest at {leading}."
        return Alarm("mode_shape", mode, change.time, message, severity, cause, change.since, size=change.size)


def _samples(records: Records) -> pl.DataFrame:
    """Records with a shape. Axes that could not be turned give one amplitude for their level, whatever the yaw."""
    rows = records.modes.filter(pl.col("shape").list.len() > 1).select(pl.exclude("damping_pct"))
    unturned = rows.filter(direction="")
    if unturned.is_empty() or len(set(records.elevations_m.values())) < 2:
        return rows
    names, entries = [], []
    for channels, shape in unturned.select("shape_channels", "shape").rows():
        levels = defaultdict(list)
        for name, entry in zip(channels, shape, strict=True):
            if name in records.elevations_m:
                levels[f"the sensors at {records.elevations_m[name]:g} m"].append(entry)
        levels = defaultdict(list, {name: axes for name, axes in levels.items() if len(axes) > 1})
        names.append(list(levels) if len(levels) > 1 else channels)
        entries.append([math.hypot(*axes) for axes in levels.values()] if len(levels) > 1 else shape)
    unturned = unturned.with_columns(
        pl.Series("shape", entries, rows.schema["shape"]), pl.Series("shape_channels", names, pl.List(pl.String))
    )
    return pl.concat([rows.filter(pl.col("direction") != ""), unturned]).sort("time", "mode")


def _table(rows: pl.DataFrame, sensors: Sequence[str]) -> np.ndarray:
    """Shapes as (records, sensors), with NaN for a sensor that a record lacks."""
    cells = rows.select("shape", "shape_channels").with_row_index().explode("shape", "shape_channels")
    table = np.full((len(rows), len(sensors)), np.nan)
    for column, name in enumerate(sensors):
        own = cells.filter(shape_channels=name)
        table[own["index"].to_numpy(), column] = own["shape"].to_numpy()
    return table


def _deviations_pct(table: np.ndarray, entries: np.ndarray) -> np.ndarray:
    """Each shape less the healthy one, once it is scaled to that on the sensors that it has."""
    present, filled = np.isfinite(table), np.nan_to_num(table)
    along, length = filled @ entries, present @ entries**2
    usable = (present.sum(axis=1) > 1) & (along**2 > _LEAST_LIKENESS**2 * length * np.sum(filled**2, axis=1))
    return np.asarray(100 * (table * (length / np.where(usable, along, np.nan))[:, None] - entries))


def _gain_error(shapes: Sequence[np.ndarray], changes: Sequence[np.ndarray]) -> tuple[int, float] | None:
    """The sensor and the error in % of its gain that explain the changes of all these modes, if there is one."""
    observed = np.concatenate(changes)
    patterns = np.hstack([entries[:, None] * (np.eye(len(entries)) - np.outer(entries, entries)) for entries in shapes])
    gains_pct = patterns @ observed / np.maximum(np.sum(patterns**2, axis=1), 1e-12)
    explained = gains_pct * (patterns @ observed) / (observed @ observed)
    best = int(explained.argmax())
    return (best, float(gains_pct[best])) if explained[best] > _GAIN_EXPLAINS else None
