"""What drives a record's loads, from whatever its SCADA and the weather tell: wind, sea, and what the rotor did."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy import special

from shm_core.conditions.thrust import Floats, column_of, disc_kg_m, rated_wind_ms, thrust_kn, wind_and_power
from shm_core.loads.layout import Neighbour, wake_turbulence_ms
from shm_core.site.model import TurbineType

Mask = NDArray[np.bool_]
PRODUCING, STANDSTILL, START_OR_STOP = REGIMES = ("producing", "standstill", "start_or_stop")
_TIP_SPEED_MS = 85.0
_LOWEST_SPEED_SHARE = 0.6
_SPEED_LEAD = 1.1  # the rotor reaches its rated speed before its rated power
_KW_PER_KG = 1 / 60  # rated power over the mass of rotor and nacelle
# A running turbine's pitch and speed never spread so far within a record.
_PITCH_SPREAD_DEG, _SPEED_SPREAD = 12.0, 0.2
_FEWEST = 20


@dataclass(frozen=True)
class Climate:
    """What the campaign tells of the rotor and the site. It fills in what a record does not say.

    The last three multiply the typical turbulence and wave height of a wind, and the typical period of a height.
    """

    rated_power_kw: float
    rotor_speed_rpm: tuple[float, float]
    rotor_diameter_m: float
    rated_wind_ms: float
    turbulence: float = 1.0
    wave_height: float = 1.0
    wave_period: float = 1.0

    @property
    def design(self) -> TurbineType:
        """The rotor as a turbine type."""
        return TurbineType(
            rated_power_kw=self.rated_power_kw,
            rotor_speed_rpm=self.rotor_speed_rpm,
            rotor_diameter_m=self.rotor_diameter_m,
        )

    @classmethod
    def fit(cls, design: TurbineType, conditions: pl.DataFrame) -> "Climate":
        """From the records of a campaign. Ratings that the type lacks come from them, or from its top mass."""
        wind, power, rpm, spread, height, period = (
            column_of(conditions, name)
            for name in (
                *("wind_speed_ms", "power_kw", "rotor_speed_rpm"),
                *("wind_speed_std_ms", "wave_height_m", "wave_period_s"),
            )
        )
        by_mass = _KW_PER_KG * design.structure.top_mass_kg if design.structure else 0.0
        rated_kw = design.rated_power_kw or max(_quantile(power, 0.99, by_mass), 0.5 * by_mass, 1.0)
        sized = design.model_copy(update={"rated_power_kw": rated_kw})
        diameter_m = float(np.sqrt(8 / np.pi * disc_kg_m(sized) / 1.225))
        fastest = max(_quantile(rpm, 0.98, 60 * _TIP_SPEED_MS / (np.pi * diameter_m)), 1.0)
        share = np.where((power > 0.2 * rated_kw) & (power < 0.75 * rated_kw), power / rated_kw, np.nan)
        return cls(
            rated_kw,
            design.rotor_speed_rpm or (_LOWEST_SPEED_SHARE * fastest, fastest),
            diameter_m,
            _quantile(wind / np.cbrt(share), 0.4, rated_wind_ms(sized)),  # curtailment only ever raises it
            _quantile(spread / _turbulence_ms(wind), 0.4, 1.0),  # and so do wakes
            _quantile(height / _wave_height_m(wind), 0.6, 1.0),
            _quantile(period / _wave_period_s(np.where(height > 0, height, np.nan)), 0.5, 1.0),
        )


@dataclass(frozen=True)
class Drivers:
    """An array over the records for each quantity. Those of the rotor hold while it runs, or would if it did."""

    wind_ms: Floats
    turbulence_ms: Floats
    lasting_turbulence_ms: Floats  # what the hour about the record shows, which its slowest eddies do not sway
    running: Floats  # the share of the record
    starts: Floats  # one for a record with a start; a half each where start and stop cannot be told apart
    stops: Floats
    rpm: Floats
    steady_speed: Floats  # the share of the time at the lowest or the rated speed
    power_share: Floats  # of rated power
    capped_ms: Floats  # the wind above which the blades pitch: the rated one, or less when curtailed
    peak_thrust_kn: Floats  # the thrust in that wind
    wave_height_m: Floats
    wave_period_s: Floats
    misalignment: Floats  # from the yaw to the waves, or else to the wind, in radians
    has_wave_direction: Mask
    guessed_sea: Mask
    guessed_turbulence: Mask

    @property
    def known(self) -> Mask:
        """The records of which enough is known for an estimate."""
        return np.isfinite(self.wind_ms + self.running)

    @property
    def regimes(self) -> NDArray[np.str_]:
        """One of `REGIMES` for each record."""
        return np.where(self.starts + self.stops > 0, START_OR_STOP, np.where(self.running > 0, PRODUCING, STANDSTILL))

    def take(self, rows: np.ndarray) -> "Drivers":
        """Some of the records."""
        return Drivers(*(getattr(self, field.name)[rows] for field in fields(self)))


def drivers_of(conditions: pl.DataFrame, climate: Climate, neighbours: Sequence[Neighbour] = ()) -> Drivers:
    """The drivers of one turbine's rows of `conditions`, which are in order of time.

    Turbulence is SCADA's where it has one, wakes included, and else the site's with the wakes of `neighbours`.
    """
    design, (lowest_rpm, rated_rpm) = climate.design, climate.rotor_speed_rpm
    wind, power = wind_and_power(conditions, design)
    rpm, pitch, spread, height, period, yaw, wind_from, waves_from = (
        column_of(conditions, name)
        for name in (
            *("rotor_speed_rpm", "pitch_deg", "wind_speed_std_ms", "wave_height_m", "wave_period_s"),
            *("yaw_deg", "wind_direction_deg", "wave_direction_deg"),
        )
    )
    winds = np.linspace(0, 45, 46)
    wind = np.where(np.isnan(wind), np.interp(height / climate.wave_height, _wave_height_m(winds), winds), wind)
    wind = np.maximum(wind, 0.5)
    share, available = power / climate.rated_power_kw, np.minimum(wind / climate.rated_wind_ms, 1) ** 3
    usual_rpm = np.clip(_SPEED_LEAD * rated_rpm * wind / climate.rated_wind_ms, lowest_rpm, rated_rpm)
    runs = np.where(np.isnan(rpm), share > 0.003, rpm > 0.5 * lowest_rpm)
    part = np.clip(np.where(np.isnan(rpm), share / available, rpm / usual_rpm), 0, 1)
    starts, stops = _starts_and_stops(conditions, climate, runs, part)
    changes = starts + stops > 0
    steady = runs & ~changes
    curtailed = steady & (share < 0.8 * available) & ~(pitch < 3)
    limit = np.where(curtailed, np.maximum(share, 0.02), 1.0)
    capped_ms = climate.rated_wind_ms * np.cbrt(limit)

    ambient = climate.turbulence * _turbulence_ms(wind)
    coefficient = 1e3 * thrust_kn(wind, available * climate.rated_power_kw, design) / (disc_kg_m(design) * wind**2)
    heading = np.where(np.isnan(wind_from), yaw, wind_from)
    waked = np.hypot(ambient, wake_turbulence_ms(neighbours, climate.rotor_diameter_m, wind, heading, coefficient))
    guessed_sea, height = (
        np.isnan(height),
        np.where(np.isnan(height), climate.wave_height * _wave_height_m(wind), height),
    )
    facing = np.where(np.isnan(yaw), wind_from, yaw)
    turbulence = np.where(spread > 0, spread, waked)
    slowest, fastest = (speed / rated_rpm * climate.rated_wind_ms / _SPEED_LEAD for speed in climate.rotor_speed_rpm)
    changing = special.ndtr((fastest - wind) / (0.7 * turbulence)) - special.ndtr((slowest - wind) / (0.7 * turbulence))
    return Drivers(
        wind_ms=wind,
        turbulence_ms=turbulence,
        lasting_turbulence_ms=waked * np.exp(_lasting(conditions, np.log(turbulence / waked))),
        running=np.where(np.isnan(power), np.nan, np.where(changes, np.clip(part, 0.05, 0.95), runs)),
        starts=starts,
        stops=stops,
        rpm=np.where(steady & np.isfinite(rpm), rpm, usual_rpm),
        steady_speed=np.clip(1 - changing, 0, 1),
        power_share=np.minimum(available, limit),
        capped_ms=capped_ms,
        peak_thrust_kn=thrust_kn(capped_ms, limit * climate.rated_power_kw, design),
        wave_height_m=height,
        wave_period_s=np.where(period > 0, period, climate.wave_period * _wave_period_s(np.maximum(height, 0.05))),
        misalignment=np.nan_to_num(np.radians(np.where(np.isnan(waves_from), wind_from, waves_from) - facing)),
        has_wave_direction=np.isfinite(waves_from - facing),
        guessed_sea=guessed_sea,
        guessed_turbulence=~(spread > 0),
    )


def class_drivers(classes: pl.DataFrame, climate: Climate) -> Drivers:
    """The drivers of classes of `load_range`, `wind_speed_ms` and `wave_height_m`. An unknown range is producing."""
    weather = classes.select(name for name in ("wind_speed_ms", "wave_height_m") if name in classes.columns)
    wind = drivers_of(weather, climate).wind_ms
    runs = (classes["load_range"] != "standstill").fill_null(True).to_numpy()
    share = runs * np.clip((wind / climate.rated_wind_ms) ** 3, 0.01, 1)
    return drivers_of(weather.with_columns(wind_speed_ms=wind, power_kw=share * climate.rated_power_kw), climate)


def _starts_and_stops(conditions: pl.DataFrame, climate: Climate, runs: Mask, part: Floats) -> tuple[Floats, Floats]:
    """The spread of pitch or speed shows a start or a stop. With means alone, a record half way between a running
    and a standing one does. `part` is the share of the time for which the rotor seems to have run.
    """
    pitch_spread, speed_spread = (column_of(conditions, name) for name in ("pitch_std_deg", "rotor_speed_std_rpm"))
    before, after = np.full((2, len(runs)), 0.5)
    if "time" in conditions.columns and len(runs) > 1:
        steps = np.diff(conditions["time"].to_numpy())
        joined = steps <= np.timedelta64(1, "h")
        before[1:], after[:-1] = np.where(joined, runs[:-1], 0.5), np.where(joined, runs[1:], 0.5)
    half_way = (np.abs(after - before) == 1) & (part > 0.25) & (part < 0.9)
    by_speed = np.where(np.isnan(speed_spread), half_way, speed_spread > _SPEED_SPREAD * climate.rotor_speed_rpm[1])
    changes = np.where(np.isnan(pitch_spread), by_speed, pitch_spread > _PITCH_SPREAD_DEG)
    rising = (1 + after - before) / 2
    return changes * rising, changes * (1 - rising)


def _lasting(conditions: pl.DataFrame, values: Floats) -> Floats:
    """The mean of the values within 25 minutes of each record, drawn towards zero where they are few."""
    if "time" not in conditions.columns:
        return values
    times, known, reach = conditions["time"].to_numpy(), np.isfinite(values), np.timedelta64(25, "m")
    first, end = np.searchsorted(times, times - reach), np.searchsorted(times, times + reach, side="right")
    sums, counts = (np.concatenate([[0], np.cumsum(one)]) for one in (np.where(known, values, 0), known))
    return np.asarray((sums[end] - sums[first]) / (counts[end] - counts[first] + 0.25))


def _turbulence_ms(wind_ms: Floats) -> Floats:
    return 0.2 + 0.06 * wind_ms


def _wave_height_m(wind_ms: Floats) -> Floats:
    """A wind sea of limited fetch on half a metre of swell."""
    return np.hypot(0.5, 0.035 * np.abs(wind_ms) ** 1.5)


def _wave_period_s(height_m: Floats) -> Floats:
    return 5.8 * height_m**0.3


def _quantile(values: Floats, share: float, otherwise: float) -> float:
    values = values[np.isfinite(values) & (values > 0)]
    return float(np.quantile(values, share)) if len(values) >= _FEWEST else otherwise
