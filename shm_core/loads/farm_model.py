"""The load model of a farm: physics carries the fleet leaders' loads to a position, and a learner adds the rest."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from shm_core.conditions.thrust import Floats
from shm_core.loads.drivers import STANDSTILL, START_OR_STOP, drivers_of
from shm_core.loads.examples import STATE
from shm_core.loads.farm_errors import (
    NORMAL_END,
    Residuals,
    accumulated_error,
    physics_error,
    sharing_records,
    transfer_error,
    weather_error,
)
from shm_core.loads.features import sensor_and_statistic
from shm_core.loads.model import MISSING_FEATURE, LoadModel
from shm_core.loads.physics import Physical, Physics
from shm_core.loads.position import Records, Sensed
from shm_core.loads.response import Place
from shm_core.structure.tuning import Tuning

STORM, NO_LEADER = "storm", "no_leader"
_BEYOND = 1.1  # times the leaders' strongest wind or highest sea
_UNLEARNT = 0.06  # the error of log DEL that physics alone adds, beside half of its scatter on the leaders
_OTHER_HOT_SPOT = 0.06
_LONE_SENSOR = 0.12  # one level of sensors cannot tell a running rotor's thrust from its moment


@dataclass(frozen=True)
class Baseline:
    """What a learner's target is measured against, and the features that mean the same at every position.

    Without a `reference` the learner gets the ratio of a DEL to the physical one. With one it gets the DEL that the
    reference would have had, and so can learn it from the start where physics explains little.
    """

    physics: Physics
    direction: str
    columns: tuple[str, ...]  # of `conditions`
    reference: Place | None = None

    def of(self, place: Place, records: Records, own: Physical) -> tuple[Floats, pl.DataFrame]:
        """The divisor of each DEL, shape (records, slopes), and the features. `own` is the physics of that place."""
        drivers, present = records.drivers, [name for name in self.columns if name in records.conditions.columns]
        features = records.conditions.select(*present, *({STATE} & set(records.conditions.columns)))
        divisor, derived = own.dels_knm, {}
        if self.reference:
            there = self.physics.at(self.reference, self.direction, drivers).dels_knm
            divisor, derived["physical_del_knm"] = divisor / there, there[:, 0]
        for axis in ("FA", "SS"):
            if names := [name for name in present if name.startswith(f"acceleration_{axis.lower()}")]:
                usual = self.physics.at(place, axis, drivers).acceleration_ms2
                usual /= self.physics.at(self.reference, axis, drivers).acceleration_ms2 if self.reference else 1
                for name in names:
                    power = 2 if sensor_and_statistic(name)[1] == "variance" else 1
                    derived[name] = features[name].cast(pl.Float64).to_numpy() / usual**power
        derived |= {
            "wave_share": own.wave_share,
            "running_share": drivers.running,
            "waves_along_share": np.cos(drivers.misalignment) ** 2,
        }
        if "wind_speed_std_ms" not in self.columns:
            derived["turbulence_ms"] = drivers.turbulence_ms
        return divisor, pl.DataFrame({**features.to_dict(), **derived})


@dataclass(frozen=True)
class FarmEstimate:
    """The DELs of records in kNm, shape (records, slopes), and each record's errors of log DEL.

    `median` is as often too high as too low, and the m-th power of `mean` sums without bias. `basis` is None where
    the model holds as it was learnt, and else says why physics alone gave the record.
    """

    median: Floats
    mean: Floats
    scatter: Floats
    systematic: Floats
    basis: np.ndarray
    physical: Physical

    @property
    def ends(self) -> tuple[Floats, Floats]:
        """The ends of each DEL's 90 % interval."""
        factor = np.exp(NORMAL_END * np.hypot(self.scatter, self.systematic))[:, None]
        return self.median / factor, self.median * factor


@dataclass(frozen=True)
class FarmModel:
    """One hot spot and direction of a turbine type, at any position."""

    baseline: Baseline
    root: Floats  # of the covariance of the loads' logarithms
    learner: LoadModel | None  # None where no learner beat physics
    learnt: Mapping[str, Residuals]  # by regime
    physical: Mapping[str, Residuals]
    strongest: tuple[float, float]  # the leaders' highest wind speed and wave height
    leader_error: float  # of the leaders' own DELs
    left_out: Mapping[str, float]  # each leader's error of log accumulated DEL, when the others predict it
    prior: Tuning  # for the beam of a position that has no tuning of its own
    first_leader: Place
    borrowed: bool = False  # it stands in at a hot spot that no leader has

    @property
    def physics(self) -> Physics:
        """The type's loads."""
        return self.baseline.physics

    def elsewhere(self) -> "FarmModel":
        """The model for another hot spot, where only its physics holds."""
        return replace(self, learner=None, borrowed=True)

    def expected(self, place: Place, records: Records, band_low_hz: Floats | float = 0.0) -> FarmEstimate:
        """The estimate for records with known drivers, with only that systematic error which the leaders show."""
        drivers, direction = records.drivers, self.baseline.direction
        own = self.physics.at(place, direction, drivers, band_low_hz)
        values = own.dels_knm.copy()
        basis = np.full(len(records), NO_LEADER if self.borrowed else None, dtype=object)
        if self.learner:
            divisor, features = self.baseline.of(place, records, own)
            found = self.learner.estimate(features)
            basis[:] = found.flags.to_list()
        wind_ms, height_m = _BEYOND * np.array(self.strongest)
        basis[(drivers.wind_ms > wind_ms) | (drivers.wave_height_m > height_m)] = STORM
        holds, regimes = np.array([one is None for one in basis], bool), drivers.regimes
        if self.learner:
            values[holds] = (found.value * divisor)[holds]
        median, mean, (scatter, level) = values.copy(), values.copy(), np.zeros((2, len(records)))
        for residuals, part in ((self.learnt, holds), (self.physical, ~holds)):
            for regime, one in residuals.items():
                rows = part & (regimes == regime)
                median[rows] *= np.exp(one.median)
                mean[rows] *= np.exp(one.summing)
                scatter[rows], level[rows] = one.scatter, one.level
        systematic = np.hypot(level, ~holds * np.hypot(_UNLEARNT, scatter / 2))
        return FarmEstimate(median, mean, scatter, systematic, basis, own)

    def estimate(self, place: Place, tuning: Tuning, records: Records, own: Sensed | None = None) -> FarmEstimate:
        """The estimate with all its errors. A turbine's `own` DELs, of any time, correct it as far as they deserve."""
        found, drivers = self.expected(place, records), records.drivers
        direction, physical = self.baseline.direction, found.physical
        carried = np.sqrt(
            physics_error(self.physics, self.root, place, tuning, direction, drivers, found.mean[:, 0]) ** 2
            + weather_error(drivers, physical.wave_share) ** 2
            + transfer_error(self.left_out) ** 2
            + self.borrowed * _OTHER_HOT_SPOT**2
        )
        factor = np.ones(len(records))
        if own is not None:
            for stands in (False, True):
                rows = np.flatnonzero((drivers.regimes == STANDSTILL) == stands)
                like = own.take(np.flatnonzero((own.records.drivers.regimes == STANDSTILL) == stands))
                if len(rows) and len(like.records):
                    factor[rows], carried[rows] = self._corrected(place, records.take(rows), carried[rows], like)
        return replace(
            found,
            median=found.median * factor[:, None],
            mean=found.mean * factor[:, None],
            systematic=np.sqrt(found.systematic**2 + carried**2 + self.leader_error**2),
        )

    def _corrected(self, place: Place, records: Records, carried: Floats, own: Sensed) -> tuple[Floats, Floats]:
        """The factor on each DEL and its new error, from the two estimates weighed by their errors.

        The leaders' own error is not weighed, since virtual sensing has it at every turbine alike. Sensors that
        miss the slow load correct only the part that they see.
        """
        slope, direction = self.physics.slopes[0], self.baseline.direction
        expected = self.expected(place, own.records, own.band_low_hz)
        logs = np.log(expected.mean[:, 0])
        apart = -accumulated_error(logs, np.log(own.dels_knm[:, 0]), slope)
        stands = own.records.drivers.regimes[0] == STANDSTILL
        error = own.systematic if own.is_leader or stands else max(own.systematic, _LONE_SENSOR)
        variance = error**2 + np.mean(expected.scatter**2) / sharing_records(slope * logs)
        seen = np.ones(len(records))
        if band_low_hz := float(np.median(own.band_low_hz)):
            part, whole = (self.physics.at(place, direction, records.drivers, one) for one in (band_low_hz, 0.0))
            seen = (part.dels_knm[:, 0] / whole.dels_knm[:, 0]) ** 2
        seen = np.where(records.drivers.regimes == START_OR_STOP, seen / 2, seen)
        weight = carried**2 / (carried**2 + variance)
        left = carried * np.sqrt(1 - weight * seen**2)
        allowed = 2 * math.sqrt(np.mean(carried**2) + variance + self.leader_error**2)
        if abs(apart) > allowed:  # one of the two is wrong, and either may be
            left = np.hypot(left, np.maximum(weight, 1 - weight) * seen * apart / NORMAL_END)
        return np.sqrt(1 + seen * np.expm1(2 * weight * apart)), left

    @property
    def description(self) -> str:
        """What goes in and what comes out."""
        return (
            "Takes a turbine's rows of `conditions`, in order of time, and gives the damage-equivalent moment "
            f"({self.baseline.direction}, m = {self.physics.slopes[0]:g}, kNm at one cycle a second) at "
            f"{self.first_leader.elevation_m:g} m on the first fleet leader's structure, with its 90 % interval."
        )

    def example(self) -> pl.DataFrame:
        """Partial load, full load, and standstill in a high sea."""
        climate = self.physics.climate
        wind, fastest = climate.rated_wind_ms * np.array([0.7, 1.3, 1.3]), climate.rotor_speed_rpm[1]
        rows = {
            "wind_speed_ms": wind,
            "wind_speed_std_ms": 0.08 * wind,
            "power_kw": climate.rated_power_kw * np.array([0.34, 1.0, 0.0]),
            "rotor_speed_rpm": fastest * np.array([0.77, 1.0, 0.0]),
            "pitch_deg": [0.0, 11.0, 88.0],
            "wave_height_m": [1.0, 2.0, 2.5],
            "wave_period_s": [5.5, 6.5, 7.0],
        }
        others = {name: [math.nan] * 3 for name in self.baseline.columns}
        return pl.DataFrame(others | rows | {STATE: ["below_rated_rpm", "rated_power", "parked"]})

    def predict(self, table: pl.DataFrame) -> pl.DataFrame:
        """`prediction`, `low`, `high` and `flag` for each row of `conditions`, on the first leader's structure."""
        table = table if isinstance(table, pl.DataFrame) else pl.from_pandas(table)
        records = Records(table, drivers_of(table, self.physics.climate))
        known = np.flatnonzero(records.drivers.known)
        values, flags = np.full((3, len(table)), np.nan), np.full(len(table), f"{MISSING_FEATURE}: SCADA", dtype=object)
        if len(known):
            found = self.expected(self.first_leader, records.take(known))
            values[:, known], flags[known] = [one[:, 0] for one in (found.median, *found.ends)], found.basis
        columns = dict(zip(("prediction", "low", "high"), values, strict=True))
        return pl.DataFrame(columns, nan_to_null=True).with_columns(flag=pl.Series(flags.tolist(), dtype=pl.String))
