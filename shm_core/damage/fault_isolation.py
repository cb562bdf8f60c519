"""Telling a fault in one sensor from a change in the structure.

A fault stays within one instrument: leave that out, and the others agree with the baseline again. A change in
the structure is still there whichever instrument is left out.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from shm_core.alarms.alarm import UNCLEAR
from shm_core.signals.record import Sensor

SEVERAL = "several sensors"
_AXIS = re.compile(r"(?<![a-z])(?:[xyz]|fa|ss)(?![a-z])|[xyz]$", re.IGNORECASE)
_EXPLAINED_SHARE = 0.6


@dataclass(frozen=True)
class Layout:
    """Which of a list of sensors belong together. Groups are named after their site channels."""

    names: list[str]
    instruments: dict[str, list[int]]  # the axes of one housing
    suspects: dict[str, list[int]]  # what may fail alone: an instrument, or one of its channels

    @classmethod
    def of(cls, sensors: Sequence[Sensor]) -> "Layout":
        """Channels share an instrument if they were rotated together, or differ only in the axis they name."""
        housings: list[set[object]] = []
        for sensor in sensors:
            stems = ((sensor.quantity, sensor.elevation_m, _AXIS.sub("", name)) for name in sensor.origin)
            keys: set[object] = {*sensor.origin, *stems}
            touching = [housing for housing in housings if housing & keys]
            housings = [housing for housing in housings if not housing & keys] + [keys.union(*touching)]

        def groups(channel_sets: Iterable[set[str]]) -> dict[str, list[int]]:
            return {
                subject_of(channels): [n for n, sensor in enumerate(sensors) if channels & set(sensor.origin)]
                for channels in channel_sets
            }

        instruments = groups({key for key in housing if isinstance(key, str)} for housing in housings)
        suspects = groups(set(sensor.origin) for sensor in sensors) | instruments
        return cls([sensor.name for sensor in sensors], instruments, suspects)


def subject_of(channels: Iterable[str]) -> str:
    """The subject of an alarm about these channels."""
    return ", ".join(sorted(channels))


def culprit(layout: Layout, explained: Mapping[str, int], deviating: int) -> str:
    """The one suspect behind `deviating` records, or `SEVERAL`, or `UNCLEAR`.

    `explained` counts, for each suspect, the records that are normal without it. The one must leave
    far fewer unexplained than any other does.
    """
    if len(layout.instruments) < 2:
        return UNCLEAR
    counts = {name: explained.get(name, 0) for name in layout.suspects}
    most = max(counts.values())
    if most < _EXPLAINED_SHARE * deviating:
        return SEVERAL if len(layout.instruments) > 2 else UNCLEAR
    best = min((name for name in counts if counts[name] >= 0.9 * most), key=lambda n: len(layout.suspects[n]))
    own = set(layout.suspects[best])
    rivals = [count for name, count in counts.items() if own.isdisjoint(layout.suspects[name])]
    left_by_rival = deviating - max(rivals, default=0)
    return best if left_by_rival >= max(deviating / 4, 2.5 * (deviating - counts[best])) else UNCLEAR
