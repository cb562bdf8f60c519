"""Values that are possible alone, but not beside another signal, or beside their neighbours in time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shm_core.conditions.flags import Flags
from shm_core.conditions.grid import Series
from shm_core.conditions.statistics import Floats, Integers
from shm_core.site.model import TurbineType

# Betz's limit for cold air and a rotor of 150 W/m2, which is larger than any that is built, as a share of rated
# power at 1 m/s. The allowance is for turbulence and for an anemometer behind the rotor.
_MOST_SHARE_AT_1_MS = 0.5 * 1.3 * 16 / 27 / 150
_ALLOWANCE_MS = 2.5
_PRODUCING_SHARE = 0.05
_PRODUCING_KW = 200.0  # where rated power is not known
_CALM_MS = 0.5
_AT_REST_RPM = 0.5
_STEADY_WIND_MS = 4.0  # in less wind, its direction may rightly swing about
_NEAR_NORTH_DEG = 20.0
_LEAP_DEG, _LASTING_LEAP_DEG, _SPIKE_DEG = 45.0, 60.0, 90.0
_LONGEST_SPELL = 6
_LONGEST_STEP_MINUTES = 30


def without_contradictions(series: Sequence[Series], design: TurbineType, flags: Flags) -> list[Series]:
    """The series less the values that others contradict, which are flagged. A mean takes its other statistics along."""
    means = [one for one in series if one.column == one.feed.column("mean")]

    def beside(own: Series, quantity: str) -> Floats:
        values = np.full(len(own.records), np.nan)
        for other in (one for one in reversed(means) if one.feed.stem == quantity):
            _, ours, theirs = np.intersect1d(own.records, other.records, assume_unique=True, return_indices=True)
            values[ours] = other.values[theirs]
        return values

    dropped: dict[tuple[str, str, int], Integers] = {}
    for one in means:
        if one.feed.stem in ("wind_speed", "power", "rotor_speed"):
            values = {name: beside(one, name) for name in ("wind_speed", "power", "rotor_speed")}
            values[one.feed.stem] = one.values
            wrong, what = _outvoted(design, *values.values())[one.feed.stem]
            flag, detail = "contradicted", f"For {{length}} {what}; dropped."
        elif one.feed.stem in ("yaw", "wind_direction"):
            calm = beside(one, "wind_speed") < _STEADY_WIND_MS
            wrong, flag = _astray(one.records, one.values, calm, flags.record_minutes), "stray_angle"
            detail = "For {length} the angle lies far from those before and after, as a plain mean across north does"
            detail += "; dropped."
        else:
            continue
        if wrong.any():
            flags.add_spells(one.records[wrong], one.source, one.feed.name, flag, detail)
            dropped[one.source, one.feed.stem, one.feed.rank] = one.records[wrong]
    kept = []
    for one in series:
        good = ~np.isin(one.records, dropped.get((one.source, one.feed.stem, one.feed.rank), ()))
        kept.append(one if good.all() else replace(one, records=one.records[good], values=one.values[good]))
    return kept


def _outvoted(design: TurbineType, wind_ms: Floats, power_kw: Floats, rpm: Floats) -> dict[str, tuple[np.ndarray, str]]:
    """Where wind, power and rotor speed disagree, the one that stands alone. Of wind and power alone, it is wind.

    Every comparison with an unknown value, NaN, is false.
    """
    if design.rated_power_kw:
        producing = power_kw > _PRODUCING_SHARE * design.rated_power_kw
        too_weak = power_kw > _MOST_SHARE_AT_1_MS * (wind_ms + _ALLOWANCE_MS) ** 3 * design.rated_power_kw
    else:
        producing, too_weak = power_kw > _PRODUCING_KW, wind_ms < 2 * _CALM_MS
    at_rest = np.abs(rpm) < _AT_REST_RPM
    running = rpm > 0.9 * design.rotor_speed_rpm[0] if design.rotor_speed_rpm else np.zeros(len(rpm), bool)
    return {
        "wind_speed": (
            (producing & too_weak & ~at_rest) | (running & (wind_ms < _CALM_MS) & ~(power_kw <= 0)),
            "the wind is too weak for the turbine's power or speed, as with an iced anemometer",
        ),
        "power": (producing & too_weak & at_rest, "there is power with too little wind and the rotor at rest"),
        "rotor_speed": (producing & ~too_weak & at_rest, "the rotor is at rest while the turbine gives power"),
    }


def _astray(records: Integers, angles_deg: Floats, calm: np.ndarray, record_minutes: int) -> np.ndarray:
    """Angles that leap away and back: from north for up to six records, or from anywhere for one.

    A logger that averages 358 and 2 degrees as numbers gives any angle between them, by the time spent on each side.
    """
    wrong, steps = np.zeros(len(records), bool), np.diff(records)
    if len(steps) < 2 or (step := int(np.median(steps))) * record_minutes > _LONGEST_STEP_MINUTES:
        return wrong
    leaps, off_north = _apart(angles_deg[1:], angles_deg[:-1]), _apart(angles_deg, np.zeros(1))
    if len(leaps) > 2 * _LONGEST_SPELL and np.median(leaps) > _LEAP_DEG:
        return wrong  # its neighbours say nothing of an angle that is never steady
    for count in range(1, min(_LONGEST_SPELL, len(records) - 2) + 1):
        before = np.arange(len(records) - count - 1)
        after = before + count + 1
        leap = np.minimum(leaps[before], leaps[after - 1])
        inside = np.lib.stride_tricks.sliding_window_view(off_north[1:-1], count).min(axis=1)
        found = (np.maximum(off_north[before], off_north[after]) < _NEAR_NORTH_DEG) & (inside > _NEAR_NORTH_DEG)
        found &= leap > (_LEAP_DEG if count == 1 else _LASTING_LEAP_DEG)
        if count == 1:
            found |= (leap > _SPIKE_DEG) & (_apart(angles_deg[before], angles_deg[after]) < _NEAR_NORTH_DEG)
        for first in before[found & (records[after] - records[before] == (count + 1) * step)] + 1:
            wrong[first : first + count] = True
    return wrong & ~calm


def _apart(one_deg: Floats, other_deg: Floats) -> Floats:
    return np.abs((one_deg - other_deg + 180) % 360 - 180)
