"""Years of weather, and the unbroken bending moment of an 8 MW turbine in it. Nothing here comes from windshm.

The thrust follows a plain curve of the gusty wind, which is not the momentum theory of the product. Waves and gusts
drive a resonance whose damping falls when the rotor stops.
"""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
from scipy.signal import lfilter
from scipy.stats import norm

RECORD_S = 600
ARM_M = 120.0  # from the hub to the weld
RATED_MS, RATED_KW = 12.0, 8000.0


def _wander(rng: np.random.Generator, count: int, steps: float) -> np.ndarray:
    memory = np.exp(-1 / steps)
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=count), zi=[rng.normal()])[0]


def weather(days: int, seed: int, start: datetime = datetime(2014, 1, 1, tzinfo=UTC)) -> pl.DataFrame:
    """Ten-minute SCADA and waves. Winter has more wind, higher waves at the same wind, and another wind rose."""
    rng, count = np.random.default_rng(seed), 144 * days
    time = pl.datetime_range(start, start + timedelta(days=days), "10m", closed="left", eager=True)
    winter = np.cos(2 * np.pi * (time.dt.ordinal_day().to_numpy() - 15) / 365.25)
    synoptic = 0.97 * _wander(rng, count, 130) + 0.24 * _wander(rng, count, 4)
    wind = 10.6 * (1 + 0.2 * winter) * (-np.log(norm.sf(synoptic))) ** (1 / 2.3)
    waves = (0.4 + 0.0095 * lfilter([0.04], [1, -0.96], wind) ** 2) * np.exp(
        0.2 * _wander(rng, count, 70) + 0.08 * winter
    )
    runs = (wind > 3.5) & (wind < 26) & (_wander(rng, count, 150) < norm.ppf(0.95))
    switch = rng.uniform(0.1, 0.9, count)  # where in its record a start or stop falls
    share = switch * np.roll(runs, 1) + (1 - switch) * runs
    yaw = (255 - 30 * winter + 65 * _wander(rng, count, 200) + 4 * rng.normal(size=count)) % 360
    columns = {
        "time": time,
        "wind_speed_ms": wind,
        "power_kw": share
        * RATED_KW
        * np.mean([np.minimum(gusty / RATED_MS, 1) ** 3 for gusty in (0.93 * wind, 1.07 * wind)], axis=0),
        "yaw_deg": yaw,
        "wave_height_m": waves,
        "runs": runs,
        "switch": switch,
        "turbulence_ms": (0.35 + 0.055 * wind) * np.exp(0.2 * _wander(rng, count, 6) + 0.05 * winter),
        "misalignment_deg": 35 * _wander(rng, count, 100),
    }
    return pl.DataFrame(columns)


def hindcast(records: pl.DataFrame, seed: int) -> pl.DataFrame:
    """The same weather by the hour as a model has it: smooth, with errors, and with the wind at 10 m."""
    rng = np.random.default_rng(seed)
    hours = records.group_by_dynamic("time", every="1h").agg(
        pl.col("wind_speed_ms", "wave_height_m").mean(), pl.col("yaw_deg").first()
    )
    return hours.select(
        "time",
        wind=0.8 * pl.col("wind_speed_ms") * np.exp(0.08 * _wander(rng, len(hours), 6)),
        waves=pl.col("wave_height_m") * np.exp(0.08 * _wander(rng, len(hours), 12)),
        direction=(pl.col("yaw_deg") + 10 * rng.normal(size=len(hours))) % 360,
    )


@dataclass(frozen=True)
class Moments:
    """The moment toward north and east in kNm, shape (2, records, samples)."""

    north_east: np.ndarray
    rate_hz: float

    def toward(self, heading_deg: float) -> np.ndarray:
        """The unbroken moment in one sector."""
        turn = np.radians(heading_deg)
        return (np.cos(turn) * self.north_east[0] + np.sin(turn) * self.north_east[1]).ravel()


def moments(
    records: pl.DataFrame, seed: int, rate_hz: float, peak_thrust_kn: float = 1250.0, sea: float = 1.0
) -> Moments:
    """At a low rate the resonance folds into white noise, which keeps ten years small. `sea` scales the waves' load."""
    rng, samples = np.random.default_rng(seed), round(RECORD_S * rate_hz)
    count = len(records) * samples
    at = (np.arange(count) + 0.5) / samples - 0.5

    def smooth(values: pl.Series | np.ndarray) -> np.ndarray:
        return np.interp(at, np.arange(len(records)), values)

    def resonance() -> np.ndarray:
        pole = np.exp(2 * np.pi * 0.23 * (-0.05 + 1j) / rate_hz) * (rate_hz > 0.5)
        response = lfilter([1], np.poly([pole, np.conj(pole)]).real, rng.normal(size=count))
        return response / response.std()

    spread = smooth(records["turbulence_ms"])
    wind = np.maximum(smooth(records["wind_speed_ms"]) + 0.7 * spread * _wander(rng, count, 40 * rate_hz), 0.1)
    on = records["runs"].to_numpy().astype(float)[:, None]
    switched = np.where(
        (np.arange(samples) + 0.5) / samples < records["switch"].to_numpy()[:, None], np.roll(on, 1, axis=0), on
    ).ravel()
    ramp = np.exp(-1 / (15 * rate_hz))
    runs = lfilter([1 - ramp], [1, -ramp], switched, zi=[ramp * switched[0]])[0]
    thrust = peak_thrust_kn * np.where(wind < RATED_MS, (wind / RATED_MS) ** 2, (RATED_MS / wind) ** 1.3)
    gusts, waves = 3500 * spread * runs, 6000 * sea * smooth(records["wave_height_m"]) ** 0.7
    oblique = np.radians(smooth(records["misalignment_deg"]))
    along = (
        ARM_M * (runs * thrust + 0.2 * wind**2) + np.hypot(gusts, waves * np.cos(oblique) * (2 - runs)) * resonance()
    )
    across = np.hypot(0.3 * gusts, 1.8 * waves * np.hypot(np.sin(oblique), 0.3)) * resonance()
    downwind = np.radians(smooth(np.unwrap(records["yaw_deg"].to_numpy(), period=360)) + 180)
    cos, sin = np.cos(downwind), np.sin(downwind)
    return Moments(np.array([along * cos + across * sin, along * sin - across * cos]).reshape(2, -1, samples), rate_hz)
