"""Events as rows of the `alarms` table, each held against the neighbours."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from shm_core.times import EPOCH
from shm_core.tracking.events import Days, Event

_FEWEST_NEIGHBOURS = 2


def alarm_row(event: Event, neighbours: Sequence[Mapping[str, Days]], record: timedelta) -> dict[str, Any]:
    """An event's row. A day is judged when it is over, so its time is that of the day's last record."""
    spell = event.spell
    mode, shift_pct = next(iter(event.shifts_pct.items()))
    verdicts = [_shows(days[mode], event, shift_pct) for days in neighbours if mode in days]
    compared, alike = sum(one is not None for one in verdicts), sum(bool(one) for one in verdicts)
    farm_wide = alike >= _FEWEST_NEIGHBOURS and alike > compared / 2
    if farm_wide:
        advice = (
            f"{alike} of {compared} neighbours show the same, so the change is common to the farm: "
            "look first for a shared cause, such as weather data, a controller update or the seabed."
        )
    elif compared:
        advice = f"{alike or 'None'} of {compared} neighbours {'shows' if alike < 2 else 'show'} the same."
    else:
        advice = "There is no neighbour to compare with."
    return {
        "kind": event.kind,
        "subject": ", ".join(sorted(event.shifts_pct)),
        "raised_at": _midnight(spell.raised + 1) - record,
        "cleared_at": None if spell.cleared is None else _midnight(spell.cleared + 1) - record,
        "message": f"{_finding(event)} {advice}",
        "since": _midnight(spell.since),
        "shift_pct": _size_pct(event),
        "farm_wide": farm_wide,
    }


def _size_pct(event: Event) -> float | None:
    """The mean over the modes that moved about as far as the clearest one, which alone would overstate it."""
    shifts_pct = np.array(list(event.shifts_pct.values()))
    return None if np.isnan(shifts_pct[0]) else float(shifts_pct[shifts_pct / shifts_pct[0] >= 0.5].mean())


def _midnight(day: int) -> datetime:
    return EPOCH + timedelta(days=day)


def _shows(days: Days, event: Event, shift_pct: float) -> bool | None:
    """Whether a neighbour's mode has half the shift or more on the same days; None if it cannot tell."""
    first, last = event.spell.since, event.spell.raised
    if np.isnan(shift_pct):
        telling = (days.day >= first) & (days.day <= last) & days.telling
        return bool(days.emptied[telling].mean() > 0.5) if telling.any() else None
    level_pct, error_pct = days.level(first, last)
    if np.isnan(level_pct):
        return None
    return bool(level_pct * np.sign(shift_pct) >= max(abs(shift_pct) / 2, 2 * error_pct))


def _finding(event: Event) -> str:
    parts = []
    for mode, shift_pct in event.shifts_pct.items():
        size = f"{abs(shift_pct):.2f} % {'lower' if shift_pct < 0 else 'higher'}"
        if event.kind == "frequency_shift":
            parts.append(f"{mode} was {size}")
        elif np.isnan(shift_pct):
            parts.append(f"{mode} left its gate and was not found beside it")
        else:
            parts.append(f"{mode} left its gate and was found {size}")
    first, last = (_midnight(day).date() for day in (event.spell.since, event.spell.raised))
    days = f"On {last}" if first == last else f"From {first} to {last}"
    against = " than the conditions explain" if event.kind == "frequency_shift" else ""
    return f"{days}, {' and '.join(parts)}{against}."
