"""All indicators of one turbine under one baseline."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Protocol

import polars as pl

from shm_core.alarms.alarm import Alarm
from shm_core.damage.indicators.damping import Damping
from shm_core.damage.indicators.imbalance import Imbalance
from shm_core.damage.indicators.inclination import Inclination
from shm_core.damage.indicators.level import Level
from shm_core.damage.indicators.records import Records, condition_terms
from shm_core.damage.indicators.resonance import Resonance
from shm_core.damage.indicators.shapes import Shapes
from shm_core.site.damage import DamageSettings
from shm_core.site.model import TurbineType
from shm_core.store.schemas.damage import INDICATORS

# Each kind as it reads in "a change in ...".
SUBJECTS = {
    "damping": "the damping",
    "mode_shape": "the mode shapes",
    "imbalance": "the rotor's balance",
    "resonance": "the margin to 1P and 3P",
    "inclination": "the inclination",
    "vibration": "the level of vibration",
}


class Indicator(Protocol):
    """What each indicator has learnt from a baseline."""

    def days(self, records: Records) -> pl.DataFrame:
        """Rows of `indicators`."""

    def alarms(self, rows: pl.DataFrame, settings: DamageSettings) -> Iterator[Alarm]:
        """The alarms that follow from its rows of `indicators`."""


@dataclass(frozen=True)
class IndicatorModel:
    """An indicator for which the baseline has no records is empty, and evaluates nothing."""

    damping: Damping
    shapes: Shapes
    imbalance: Imbalance
    resonance: Resonance
    inclination: Inclination
    level: Level

    @classmethod
    def fit(cls, healthy: Records) -> "IndicatorModel":
        """Learn from the baseline."""
        return cls(
            Damping.fit(healthy),
            Shapes.fit(healthy),
            Imbalance.fit(healthy),
            Resonance.fit(healthy),
            Inclination.fit(healthy),
            Level.fit(healthy),
        )

    @property
    def by_kind(self) -> Mapping[str, Indicator]:
        """The indicators, by their `kind` of alarm."""
        return {
            "damping": self.damping,
            "mode_shape": self.shapes,
            "imbalance": self.imbalance,
            "resonance": self.resonance,
            "inclination": self.inclination,
            "vibration": self.level,
        }

    def days(self, records: Records, settings: DamageSettings) -> pl.DataFrame:
        """The rows of `indicators` for those that are in use."""
        return pl.concat([INDICATORS.frame(), *(self.by_kind[kind].days(records) for kind in settings.indicators)])

    @property
    def description(self) -> str:
        """What goes in and what comes out."""
        return (
            "Takes records with columns of the `conditions` table. Gives each mode's healthy damping in % of "
            "critical, and each accelerometer's healthy level in m/s2; empty in conditions unlike the baseline's."
        )

    def example(self) -> pl.DataFrame:
        """A turbine at standstill and in production."""
        values = {
            "wind_speed_ms": [3.0, 11.0],
            "rotor_speed_rpm": [0.5, (self.resonance.running_rpm or [10.0])[-1]],
            "pitch_deg": [80.0, 2.0],
            "wave_height_m": [0.7, 1.5],
            "wave_period_s": [5.0, 6.0],
        }
        return pl.DataFrame(values)

    def predict(self, conditions: pl.DataFrame) -> pl.DataFrame:
        """The healthy damping of each mode and level of each sensor."""
        terms = condition_terms(conditions, TurbineType())
        named = {f"{mode} damping_pct": one for mode, one in self.damping.by_mode.items()}
        named |= {f"{sensor} level_ms2": one for sensor, one in self.level.by_sensor.items()}
        expected = (one.apply(terms)["expected"].exp().alias(name) for name, one in named.items())
        return terms.select("regime", *expected)
