"""From daily evidence to alarms. One healthy record in fifty passes the threshold, so only persistence counts."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

from shm_core.damage.suspects import SEVERAL, UNCLEAR

FEWEST_JUDGED = 6  # days with fewer are pooled with the next


@dataclass(frozen=True)
class Evidence:
    """What a detector saw from the record at `first` to the one at `last`."""

    first: datetime
    last: datetime
    judged: int
    deviating: int
    shares: dict[str, float] = field(default_factory=dict)  # by mode or sensor, summed over deviating records
    explained: dict[str, int] = field(default_factory=dict)  # by suspect: deviating records normal without it

    def leading(self, most: int = 4) -> dict[str, float]:
        """The largest shares of the deviation, from 0 to 1."""
        total = sum(self.shares.values())
        return {name: share / total for name, share in Counter(self.shares).most_common(most) if share > 0}


@dataclass(frozen=True)
class Episode:
    """An alarm, with the evidence that raised it."""

    subject: str
    evidence: Evidence
    cleared_at: datetime | None = None


def pooled(parts: Sequence[Evidence]) -> Evidence:
    """Successive evidence as one."""
    shares: dict[str, float] = {}
    explained: Counter[str] = Counter()
    for part in parts:
        shares |= {name: shares.get(name, 0.0) + share for name, share in part.shares.items()}
        explained.update(part.explained)
    judged, deviating = sum(part.judged for part in parts), sum(part.deviating for part in parts)
    return Evidence(parts[0].first, parts[-1].last, judged, deviating, shares, dict(explained))


def spells(days: Iterable[Evidence], fewest: int = FEWEST_JUDGED) -> list[Evidence]:
    """Days, pooled until each spell has `fewest` judged records."""
    found, waiting = [], []
    for day in days:
        waiting.append(day)
        if sum(part.judged for part in waiting) >= fewest:
            found.append(pooled(waiting))
            waiting = []
    return found


def episodes(
    evidence: Sequence[Evidence], *, limit: float, persistence: int, subject_of: Callable[[Evidence], str]
) -> list[Episode]:
    """Alarms, each raised by `persistence` spells in a row whose deviating share passes `limit`.

    As many spells below half the limit clear them. While one sensor is blamed, a further alarm is raised if every
    one of those spells blames something else; an alarm about the structure covers all that follows.
    """
    found: list[Episode] = []
    for end in range(persistence, len(evidence) + 1):
        recent = evidence[end - persistence : end]
        standing = {episode.subject for episode in found if episode.cleared_at is None}
        if all(spell.deviating > limit * spell.judged for spell in recent):
            subject = subject_of(together := pooled(recent))
            news = subject not in standing and subject != UNCLEAR and SEVERAL not in standing
            if not standing or (news and all(subject_of(spell) == subject for spell in recent)):
                found.append(Episode(subject, together))
        elif standing and all(spell.deviating <= limit / 2 * spell.judged for spell in recent):
            found = closed(found, recent[-1].last)
    return found


def closed(found: Iterable[Episode], time: datetime) -> list[Episode]:
    """The episodes, with those that are open cleared at `time`."""
    return [replace(episode, cleared_at=episode.cleared_at or time) for episode in found]
