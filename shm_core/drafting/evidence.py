"""Testing what a column's name suggests against its values, and against the columns beside it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from shm_core.conditions import plausibility
from shm_core.conditions.statistics import SPREADS, Floats
from shm_core.drafting.quantities import Meaning
from shm_core.site.model import TurbineType
from shm_core.site.quantities import QUANTITIES

_FEWEST_VALUES = 12
_LEAST_CORRELATION = 0.5
_WIDEST_MISALIGNMENT_DEG = 30.0
# The signals with which each of a turbine's must rise and fall.
_PARTNERS = {
    "wind_speed": ("power", "rotor_speed", "generator_speed"),
    "power": ("wind_speed", "rotor_speed", "generator_speed"),
    "rotor_speed": ("generator_speed", "power", "wind_speed"),
    "generator_speed": ("rotor_speed", "power", "wind_speed"),
    "yaw": ("wind_direction",),
    "wind_direction": ("yaw",),
}
_HOURS_OF_A_ROW = (1 / 60, 1 / 12, 1 / 6, 1 / 4)


@dataclass(frozen=True)
class Evidence:
    """What the values say of a guess, and why, unless they bear it out."""

    verdict: Literal["holds", "untested", "fails"]
    why: str = ""


@dataclass(frozen=True)
class Guess:
    """A column with the meaning of its name. `unit` is None while it is not known."""

    meaning: Meaning
    unit: str | None
    raw: Floats

    @classmethod
    def of(cls, meaning: Meaning, unit: str | None, column: pl.Series) -> "Guess":
        raw = column.cast(pl.Float64).to_numpy()
        return cls(meaning, unit, np.where(plausibility.is_code(raw, QUANTITIES[meaning.quantity]), np.nan, raw))


def weigh(guesses: Mapping[str, Guess], *, of_a_turbine: bool) -> dict[str, Evidence]:
    """The evidence on each guess. A turbine's signals must agree with one another, which weather need not."""
    alone = {name: _alone(guess, guesses) for name, guess in guesses.items()}
    means = [
        guess for name, guess in guesses.items() if guess.meaning.statistic == "mean" and alone[name].verdict != "fails"
    ]
    return {
        name: _together(guess, means, of_a_turbine=of_a_turbine) if alone[name].verdict == "holds" else alone[name]
        for name, guess in guesses.items()
    }


def _alone(guess: Guess, guesses: Mapping[str, Guess]) -> Evidence:
    quantity, values = QUANTITIES[guess.meaning.quantity], guess.raw[np.isfinite(guess.raw)]
    if quantity.is_sensor:  # any size is possible, so only a stated unit can bear the name out
        return Evidence("holds")
    if len(values) < _FEWEST_VALUES or np.ptp(values) == 0:
        return Evidence("untested", "there are too few different values to test it")
    if guess.meaning.statistic in SPREADS:
        return Evidence("holds") if np.mean(values >= 0) > 0.95 else Evidence("fails", "a spread cannot be negative")
    if guess.unit is not None:
        (factor, offset), (low, high) = (
            quantity.conversion(guess.unit),
            plausibility.limits(quantity, TurbineType.model_validate({})),
        )
        if np.mean((factor * values + offset < low) | (factor * values + offset > high)) > 0.5:
            return Evidence("fails", f"values such as {np.median(values):.6g} {guess.unit} cannot be {quantity.name}")
    steps = np.diff(values)
    if (
        quantity.name == "power"
        and len(steps) > 2 * _FEWEST_VALUES
        and np.mean(steps < 0) < 0.01 < 0.5 < np.mean(steps > 0)
    ):
        return Evidence("fails", "its values only rise, as those of an energy counter do")
    if quantity.name == "power" and any(_is_energy_of(guess, other) for other in guesses.values()):
        return Evidence("fails", "it is the energy of each interval, beside a column of power")
    if quantity.name == "wind_direction" and np.mean(values < 0) > 0.15 and np.median(np.abs(values)) < 20:
        return Evidence("fails", "its values lie around zero, as a vane's angle from the nacelle does")
    if quantity.name == "pitch" and guess.unit == "deg" and not -8 < np.quantile(values, 0.05) < 8:
        return Evidence("untested", "the blades are never at their working angle in these rows")
    return Evidence("holds") if guess.unit else Evidence("untested", "without a unit, its values cannot be tested")


def _is_energy_of(guess: Guess, other: Guess) -> bool:
    is_rival = other is not guess and (other.meaning.quantity, other.meaning.statistic) == (
        "power",
        guess.meaning.statistic,
    )
    if not is_rival or len(other.raw) != len(guess.raw) or not (both := (guess.raw > 0) & (other.raw > 0)).any():
        return False
    ratio = float(np.median(guess.raw[both] / other.raw[both]))
    return any(abs(ratio / (hours * prefix) - 1) < 0.02 for hours in _HOURS_OF_A_ROW for prefix in (1, 1e3))


def _together(guess: Guess, means: list[Guess], *, of_a_turbine: bool) -> Evidence:
    own, statistic = guess.meaning.quantity, guess.meaning.statistic
    if statistic in ("min", "max") and not QUANTITIES[own].is_angle:
        pairs = [_paired(guess, mean) for mean in means if mean.meaning.quantity == own]
        sign = 1 if statistic == "max" else -1
        if any(len(ours) and np.mean(sign * (ours - theirs) >= 0) > 0.9 for ours, theirs in pairs):
            return Evidence("holds")
        return Evidence("untested", f"no column of means lies {'below' if sign > 0 else 'above'} it")
    if statistic != "mean" or own not in _PARTNERS or not of_a_turbine:
        return Evidence("holds")
    partners = [mean for mean in means if mean.meaning.quantity in _PARTNERS[own]]
    if any(_agree(*_paired(guess, partner), is_angle=QUANTITIES[own].is_angle) for partner in partners):
        return Evidence("holds")
    names = " or ".join(dict.fromkeys(one.meaning.quantity for one in partners)) or _PARTNERS[own][0]
    return Evidence("untested", f"it does not follow the {names}" if partners else f"there is no {names} to test it by")


def _paired(one: Guess, other: Guess) -> tuple[Floats, Floats]:
    if len(one.raw) != len(other.raw):
        return np.zeros(0), np.zeros(0)
    both = np.isfinite(one.raw) & np.isfinite(other.raw)
    return one.raw[both], other.raw[both]


def _agree(one: Floats, other: Floats, *, is_angle: bool) -> bool:
    if len(one) < _FEWEST_VALUES or np.ptp(one) == 0 or np.ptp(other) == 0:
        return False
    if is_angle:
        return bool(np.median(np.abs((one - other + 180) % 360 - 180)) < _WIDEST_MISALIGNMENT_DEG)
    return bool(np.corrcoef(pl.Series(one).rank(), pl.Series(other).rank())[0, 1] > _LEAST_CORRELATION)
