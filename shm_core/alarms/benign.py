"""Spells with a known harmless cause, such as ice or a faulty gauge, and the alarms that they explain."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta

import polars as pl

from shm_core.alarms.alarm import Alarm
from shm_core.store.schemas.alarms import BENIGN_SPELLS

_TOGETHER = timedelta(days=3)
_AFTERMATH = timedelta(days=7)  # in which a slow detector may still speak of a spell that is over


def spell_table(notices: Iterable[tuple[Alarm, str]], until: datetime) -> pl.DataFrame:
    """Rows of `benign_spells` from notices, each with its explanation in a few words."""
    copied = ("turbine", "since", "raised_at", "cleared_at", "cause")
    rows = [{name: getattr(alarm, name) for name in copied} | {"explanation": words} for alarm, words in notices]
    return BENIGN_SPELLS.frame([row | {"until": until} for row in rows])


def explained(alarms: Iterable[Alarm], spells: pl.DataFrame) -> list[Alarm]:
    """A general detector's alarms, as notices where they began with one of a turbine's `benign_spells`.

    One that is still open a week after the spell is raised anew as it was. Escalations and calls for action are
    never explained away. `spells` must reach as far as the alarms' data, which `until` says.
    """
    found = []
    rows = spells.select("since", "raised_at", "cleared_at", "until", "cause", "explanation").rows()
    for alarm in alarms:
        for since, known, over, until, cause, explanation in rows:
            in_spell = known <= alarm.raised_at and (over is None or alarm.raised_at <= over + _TOGETHER)
            # A signal may stay faulty for months, and does not explain all that begins in that time.
            is_together = alarm.start >= since - _TOGETHER and (
                cause != "conditions" or alarm.start <= known + _AFTERMATH
            )
            if in_spell and is_together and alarm.severity == "warning" and not alarm.escalation:
                message = f"{alarm.message} It began together with {explanation}."
                found.append(replace(alarm, severity="notice", cause=cause, message=message, advice=None))
                if over is not None and over + _AFTERMATH < (alarm.cleared_at or until):
                    message = f"{alarm.message} It has outlasted {explanation}."
                    found.append(replace(alarm, raised_at=over + _AFTERMATH, message=message, escalation=1))
                break
        else:
            found.append(alarm)
    return found
