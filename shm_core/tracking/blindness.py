"""The days on which a mode could not have shown a change, as `unwatched` alarms."""

from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl

from shm_core.alarms.alarm import Alarm
from shm_core.alarms.unwatched import unwatched
from shm_core.times import date_of, end_of_day
from shm_core.tracking.lost import longest_run

_BLIND_ALLOWANCE_PCT = 1.5
_LONGEST_STEADY_WIND_DAYS = 6
_REASONS = {
    "not_measured": "its direction was not measured",
    "no_conditions": "the conditions were missing",
    "harmonic": "the rotor's harmonics hid it",
    "unfamiliar": "the conditions were unlike the baseline's",
    "uncertain": "the conditions were unlike the baseline's",
}


def blind_alarms(rows: pl.DataFrame, baseline_end: int, last_day: int, record_minutes: int) -> list[Alarm]:
    """`unwatched` alarms from the `daily_residuals` under one baseline.

    A mode that is often unseen in the baseline must stay so for twice as long as it did there. Steady wind can hold
    the rotor on a mode for days, which a short baseline may not have seen.
    """
    is_blurred = pl.col("allowance_pct").fill_null(0) > _BLIND_ALLOWANCE_PCT
    is_reduced = is_blurred & (pl.col("fallback_share").fill_null(0) > 0.5)
    reason = pl.col("status").replace_strict(_REASONS, default="too few records showed it", return_dtype=pl.String)
    rows = rows.sort("time").select(
        "mode",
        day=pl.col("time").dt.date(),
        seen=(pl.col("shift_pct").is_not_null() | (pl.col("expected") >= 10)) & ~is_reduced,
        reason=pl.when(is_reduced).then(pl.lit(_REASONS["no_conditions"])).otherwise(reason),
    )
    first, last = date_of(baseline_end + 1), date_of(last_day)
    alarms = []
    for (mode,), own in rows.partition_by("mode", as_dict=True).items():
        usual, later = own.filter(pl.col("day") < first), own.filter(pl.col("day") >= first)
        days = usual["day"].cast(pl.Int32).to_numpy()
        pauses = np.sort(np.diff(days) - 1)[:-2]  # an outage or two make no habit
        habit = max(longest_run(~usual["seen"].to_numpy()), int(pauses.max(initial=0)))
        patience = max(2 * habit + 1, _LONGEST_STEADY_WIND_DAYS)
        reasons = dict(later.select("day", "reason").rows())
        urgent = {day for day, why in reasons.items() if why in (_REASONS["no_conditions"], _REASONS["not_measured"])}
        seen = later.filter("seen")["day"].to_list()
        alarms += unwatched(
            str(mode),
            seen,
            first,
            last,
            reasons=reasons,
            patience_days=patience,
            urgent=urgent,
            record_minutes=record_minutes,
        )
    return alarms


def unlearned_alarms(modes: Iterable[str], notes: Sequence[str], baseline_end: int, record_minutes: int) -> list[Alarm]:
    """A notice for each mode of the site file that training has left a note on, since it could not learn it."""
    advice = "Look at the mode's range in `shm curate`, and correct it in the site file or take the mode out."
    raised_at = end_of_day(baseline_end, record_minutes)
    return [
        Alarm("unwatched", mode, raised_at, f"In the baseline, {note}.", "notice", "baseline", advice=advice)
        for mode in modes
        for note in notes
        if note.startswith((f"{mode} was not found", f"{mode} has "))
    ]
