"""A later check against the commissioning. One day's data shows less, so only a clear change counts."""

import math
from dataclasses import replace

from shm_core.commissioning.evidence import wrapped
from shm_core.commissioning.survey import LARGE_SHIFT_M, Survey
from shm_core.sensing.calibration import Calibration, SensorFit

_GAIN, _TURN_DEG, _DELAY_S, _CORNER = 0.07, 7.0, 0.06, 0.4


def with_changes(before: Calibration, survey: Survey, now: Calibration) -> Calibration:
    """The commissioning's calibration, but for what `now`, which came of `survey`, clearly has otherwise."""
    shaped = {name for value in survey.shapes.values for name in (value.channel, value.reference)}
    is_remounted = any(
        abs(math.log(now.sensors[name].gain / before.sensors[name].gain)) > _GAIN
        or abs(now.sensors[name].shift_m - before.sensors[name].shift_m) > LARGE_SHIFT_M
        for name in shaped & set(before.sensors)
    )
    fits = dict(before.sensors)
    for name, new in now.sensors.items():
        old = fits.get(name)
        if old is None or old.is_unrelated or new.is_unrelated:
            fits[name] = new
            continue
        if name in shaped and abs(wrapped(new.turn_deg - old.turn_deg)) > _TURN_DEG:
            old = replace(old, turn_deg=new.turn_deg)
        if name in shaped and abs(new.delay_s - old.delay_s) > _DELAY_S:
            old = replace(old, delay_s=new.delay_s)
        if name in shaped and is_remounted:
            old = replace(old, gain=new.gain, shift_m=new.shift_m, gain_spread=new.gain_spread)
        if name not in survey.unsure and _is_coupled_otherwise(old, new):
            old = replace(old, response=new.response, lowest_hz=new.lowest_hz, corner_spread=new.corner_spread)
        if new.drifts and (new.lowest_hz or 0.0) > (old.lowest_hz or 0.0):
            old = replace(old, lowest_hz=new.lowest_hz, drifts=True)
        fits[name] = replace(old, zero=new.zero, is_swept=True) if new.is_swept else old
    is_turned = now.yaw_turn_deg and abs(wrapped(now.yaw_turn_deg - before.yaw_turn_deg)) > _TURN_DEG
    return replace(before, sensors=fits, yaw_turn_deg=now.yaw_turn_deg if is_turned else before.yaw_turn_deg)


def _is_coupled_otherwise(old: SensorFit, new: SensorFit) -> bool:
    corners = [one.response.high_pass_hz if one.response else 0.0 for one in (old, new)]
    if not all(corners):
        return max(corners) > 0.01  # a lower corner is at the edge of what one day shows
    is_sharp = new.corner_spread <= max(old.corner_spread, 0.05)
    return is_sharp and abs(math.log(corners[0] / corners[1])) > _CORNER + 3 * old.corner_spread
