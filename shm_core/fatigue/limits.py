"""The sentences that say what limits a life figure."""

import numpy as np
import polars as pl

from shm_core.fatigue.classes import CLASSES, IS_KNOWN, STATE, STATES
from shm_core.fatigue.climate import DAY_S, YEAR_S
from shm_core.fatigue.filling import ClassCycles
from shm_core.fatigue.projection import WITHIN, Projection

NO_FACTOR = "No design fatigue factor is given, so 1 is used."
_WEAK = 1e-3  # of the usual damage, which is a tenth to a quarter of the usual load
_FEWEST_WEAK_DAYS = 3
_PRODUCING = STATES.index("partial_load"), STATES.index("full_load")


def limits_of(sums: pl.DataFrame, projection: Projection, enough_days: float) -> list[str]:
    """What the reader of a hot spot's life must know, from its `damage_sums`."""
    covered_s, climate = float(sums["counted_s"].sum()), projection.climate
    limits = [] if projection.weld.given_factor else [NO_FACTOR]
    if covered_s < enough_days * DAY_S:
        amount = f"{covered_s / DAY_S:.1f} days" if covered_s >= DAY_S else f"{covered_s / 3600:.1f} hours"
        limits.append(f"The data coverage is only {amount}, so the years left are indicative at best.")
    if climate.season_share < 0.9:
        limits.append(
            f"The long-term rate rests on {climate.known_s / DAY_S:.0f} days of weather, not on all seasons; add "
            "years of SCADA, or a hindcast as a `meteo` source, that also cover the days with results."
        )
    if climate.station_s > 0.1 * climate.known_s and climate.wind_factor is None:
        limits.append("The hindcast's wind shares under a week with SCADA, so it is taken as the wind at the hub.")
    if (unseen := projection.rates[WITHIN].unseen_share(climate.year)) > 0.05:
        limits.append(
            f"Conditions without any result do {unseen:.0%} of the long-term damage within records; they take the "
            "damage rate of the nearest classes, scaled to their wind and waves."
        )
    without_scada_s = sum(float(gap.without_scada.sum()) for gap in projection.gaps if not gap.is_earlier)
    if climate.uses[0] and without_scada_s > 0.02 * (projection.span.until - projection.span.first).total_seconds():
        amount = (
            f"{without_scada_s / YEAR_S:.1f} years"
            if without_scada_s > YEAR_S
            else f"{without_scada_s / DAY_S:.1f} days"
        )
        limits.append(f"SCADA is missing for {amount}; the range allows that the turbine idled throughout.")
    if (growth := projection.future_factor / projection.earlier_factor) != 1:
        limits.append(
            f"The beam model has followed a scour hole, with which damage grows {growth:.2f} times as fast; the "
            "years left are those of the scoured structure."
        )
    if len(weak := _weak_days(projection.cycles[WITHIN])) >= _FEWEST_WEAK_DAYS:
        limits.append(
            f"On {len(weak)} days from {weak[0]} to {weak[-1]}, the sensors show under a thousandth of the damage that "
            "is usual in those conditions, so damage is probably understated. Check their gain, and add those days to "
            "[[exclusions]]."
        )
    unoriented_s, time = covered_s - float(sums["oriented_s"].sum()), projection.cycles[WITHIN].time
    if 0.1 < (share := (time[:, -1].sum() - unoriented_s) / time.sum()) < 0.9:
        limits.append(
            f"The gauges have no yaw beside them for {share:.0%} of the counted time, so the long-term rate may be "
            "spread over too many sectors, and understated; a wind direction can stand in for yaw."
        )
    for seconds, words in (
        (unoriented_s, "Yaw is unknown for {}; the worst sector is taken there."),
        (
            sums["one_way_s"].sum(),
            "Only one direction is known for {}, so damage is understated; the range allows for it, unless that "
            "direction lies across the main load.",
        ),
        (
            sums["limited_s"].sum(),
            "The slowest loads are not seen for {}, so damage is understated; the range allows for it.",
        ),
        (
            sums["no_mean_s"].sum(),
            "No gauge or thrust shows the low-frequency fatigue cycles for {}; the range allows for them.",
        ),
    ):
        if float(seconds) > 0.01 * covered_s:
            limits.append(words.format(f"{min(float(seconds) / covered_s, 1):.0%} of the counted time"))
    return limits


def _weak_days(cycles: ClassCycles) -> np.ndarray:
    """The days on which a producing turbine's sensors show next to no load, as a gauge that has come loose does."""
    own = cycles.where(cycles.is_sensed & np.isin(STATE[cycles.classes], _PRODUCING) & IS_KNOWN[1, cycles.classes])
    damage, seconds = (np.bincount(own.classes, one.sum(axis=1), CLASSES) for one in (own.day_damage, own.day_seconds))
    usual = (damage / np.maximum(seconds, 1))[own.classes, None] * own.day_seconds
    days, day = np.unique(own.days.ravel(), return_inverse=True)
    is_weak = np.bincount(day, own.day_damage.ravel()) < _WEAK * np.bincount(day, usual.ravel())
    return np.asarray(days[is_weak].astype("datetime64[D]"))
