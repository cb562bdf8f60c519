"""The depth of scour that the beam model takes on as the tracked frequencies fall."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl
from scipy.interpolate import PchipInterpolator

from shm_core.site.structure import Structure
from shm_core.structure.elements import Adjustment, Floats
from shm_core.structure.matching import frequencies_hz
from shm_core.structure.tuning import Tuning

_DAYS = 3  # with a shift, whose median counts: one odd day changes nothing
_WANDER_PCT, _PATTERN_ERROR = 0.1, 0.15  # what healthy frequencies do for weeks; the model's error in a shift
_CLEAR, _OTHER_CAUSE = 12.0, 4.0  # differences of chi-square
_LEAST_STEP_M, _LEAST_STEP_SHARE = 0.25, 0.15
_DEEPEST_SHARE, _FURTHEST = 0.5, 0.25


@dataclass(frozen=True)
class ScourStep:
    """From a day on the model has this much scour. `shift_pct` is the largest frequency shift that led to it."""

    valid_from: date
    scour_m: float
    shift_pct: float


def follow_scour(structure: Structure, tuning: Tuning, daily: pl.DataFrame) -> list[ScourStep]:
    """The steps that rows of `daily_residuals` call for, in order of time. No step depends on a later day but one.

    A drop is left alone if mass at the top or under water explains it clearly better, as for ice and marine growth.
    """
    daily = daily.drop_nulls(["shift_pct", "shift_std_pct"]).filter(pl.col("direction").ne_missing("Z"))
    modes = daily.group_by("mode").agg(pl.col("direction", "reference_hz").last()).sort("mode").rows()
    places = {name: place for name, *mode in modes if (place := _place(structure, tuning.adjustment, *mode))}
    if not structure.soil or not places:
        return []
    beyond = (pl.col("shift_pct").abs() - pl.col("allowance_pct").fill_null(0)).clip(0) * pl.col("shift_pct").sign()
    daily = daily.filter(pl.col("mode").is_in(list(places))).with_columns(shift_pct=beyond).sort("time")
    shifts, errors = (daily.pivot("mode", index="time", values=name) for name in ("shift_pct", "shift_std_pct"))
    days, best = shifts["time"].dt.date(), tuning.adjustment

    def shifted(adjustment: Adjustment) -> Floats:
        return 100 * (_frequencies(structure, adjustment, list(places.values())) / healthy - 1)

    healthy = _frequencies(structure, best, list(places.values()))
    knots = _DEEPEST_SHARE * (structure.bed_m - structure.foot_m) * np.linspace(0, 1, 6) ** 2
    depths = np.arange(0, knots[-1], 0.05)
    curves = PchipInterpolator(knots, [shifted(tuning.changed(scour_m=z).adjustment) for z in knots])(depths)
    masses = [shifted(replace(best, **{name: 1.05 * getattr(best, name)})) for name in ("top_mass", "water_mass")]
    measured, spreads = (one.select(list(places)).to_numpy().astype(float) for one in (shifts, errors))
    steps, now = [], 0
    for last in range(_DAYS, len(days) + 1):
        window = slice(last - _DAYS, last)
        seen = np.isfinite(measured[window]).sum(axis=0) > _DAYS // 2
        if not seen.any():
            continue
        shift = np.nanmedian(measured[window, seen], axis=0)
        noise = np.hypot(np.nanmean(spreads[window, seen], axis=0) / np.sqrt(_DAYS - 1), _WANDER_PCT)
        left = shift - curves[now, seen]
        error = np.hypot(noise, _PATTERN_ERROR * np.abs(left))
        misfits = (((curves[:, seen] - shift) / error) ** 2).sum(axis=1)
        new = int(misfits.argmin())
        by_mass = min(_misfit_beside(left / error, mass[seen] / error) for mass in masses)
        is_step = abs(depths[new] - depths[now]) >= max(_LEAST_STEP_M, _LEAST_STEP_SHARE * depths[now])
        is_clear = misfits[now] - misfits[new] > (_OTHER_CAUSE if now else _CLEAR)
        if is_step and is_clear and misfits[new] < by_mass + _OTHER_CAUSE:
            now = new if depths[new] >= _LEAST_STEP_M else 0
            largest = float(shift[np.abs(shift).argmax()])
            steps.append(ScourStep(days[last - _DAYS // 2 - 1], round(float(depths[now]), 2), round(largest, 2)))
    return steps


def _place(
    structure: Structure, adjustment: Adjustment, direction: str | None, reference_hz: float
) -> tuple[str, int] | None:
    direction = "SS" if direction == "SS" else "FA"
    apart = np.abs(np.log(frequencies_hz(structure, direction, adjustment) / reference_hz))
    return (direction, int(apart.argmin())) if apart.min() < _FURTHEST else None


def _frequencies(structure: Structure, adjustment: Adjustment, places: Sequence[tuple[str, int]]) -> Floats:
    model = {one: frequencies_hz(structure, one, adjustment) for one in {one for one, _ in places}}
    return np.array([model[direction][index] for direction, index in places])


def _misfit_beside(values: Floats, pattern: Floats) -> float:
    """What is left of the values' chi-square once more mass, with this pattern, has explained what it can."""
    return float(values @ values - max(float(values @ pattern), 0) ** 2 / max(float(pattern @ pattern), 1e-12))
