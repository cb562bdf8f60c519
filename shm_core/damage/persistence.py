"""From daily evidence to readings for the life cycle of alarms.

One healthy record in fifty passes the threshold, so only persistence counts.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from statistics import median

from shm_core.alarms.alarm import Alarm
from shm_core.alarms.life_cycle import Normal, Reading, life_cycle
from shm_core.damage.fault_isolation import SEVERAL, UNCLEAR

FEWEST_JUDGED = 6  # days with fewer are pooled with the next
_NOISE = 1.0  # of `Evidence.size`, which moves with the weather


@dataclass(frozen=True)
class Evidence:
    """What a detector saw from the record at `first` to the one at `last`."""

    first: datetime
    last: datetime
    judged: int
    deviating: int
    shares: dict[str, float] = field(default_factory=dict)  # by mode or sensor, summed over deviating records
    explained: dict[str, int] = field(default_factory=dict)  # by suspect: deviating records normal without it
    size: float = 0.0  # how far the middle one of the judged records lies out; 1 is the threshold
    unjudged: int = 0

    def leading(self, most: int = 4) -> dict[str, float]:
        """The largest shares of the deviation, from 0 to 1."""
        total = sum(self.shares.values())
        return {name: share / total for name, share in Counter(self.shares).most_common(most) if share > 0}


def pooled(parts: Sequence[Evidence]) -> Evidence:
    """Successive evidence as one."""
    shares: dict[str, float] = {}
    explained: Counter[str] = Counter()
    for part in parts:
        shares |= {name: shares.get(name, 0.0) + share for name, share in part.shares.items()}
        explained.update(part.explained)
    judged, deviating = sum(part.judged for part in parts), sum(part.deviating for part in parts)
    size = median([part.size for part in parts if part.judged] or [0.0])
    unjudged = sum(part.unjudged for part in parts)
    return Evidence(parts[0].first, parts[-1].last, judged, deviating, shares, dict(explained), size, unjudged)


def spells(days: Iterable[Evidence], fewest: int = FEWEST_JUDGED) -> list[Evidence]:
    """Days, pooled until each spell has `fewest` judged records."""
    found, waiting = [], []
    for day in (day for day in days if day.judged):
        waiting.append(day)
        if sum(part.judged for part in waiting) >= fewest:
            found.append(pooled(waiting))
            waiting = []
    return found


def lasting(
    evidence: Sequence[Evidence],
    *,
    limit: float,
    persistence: int,
    subject_of: Callable[[Evidence], str],
    worded: Callable[[str, Evidence], Alarm],
) -> list[Alarm]:
    """The alarms of `persistence` spells in a row whose deviating share passes `limit`.

    As many spells below half the limit are normal. While one sensor is blamed, another subject counts only if every
    one of those spells blames it; an alarm about the structure covers all that follows.
    """
    readings: dict[str, list[Reading]] = {}
    blamed: list[str] = []
    for end in range(persistence, len(evidence) + 1):
        recent = evidence[end - persistence : end]
        if all(spell.deviating > limit * spell.judged for spell in recent):
            subject = subject_of(together := pooled(recent))
            is_news = subject not in (*blamed, UNCLEAR) and SEVERAL not in blamed
            if not blamed or (is_news and all(subject_of(spell) == subject for spell in recent)):
                blamed.append(subject)
            subject = subject if subject in blamed else blamed[-1]
            readings.setdefault(subject, []).append(worded(subject, together))
        elif all(spell.deviating <= limit / 2 * spell.judged for spell in recent):
            while blamed:
                readings[blamed.pop()].append(Normal(recent[-1].last))
    return [alarm for own in readings.values() for alarm in life_cycle(own, margin=_NOISE)]
