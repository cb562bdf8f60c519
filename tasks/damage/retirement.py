"""An alarm ends with the `valid_to` of the sources that it came from."""

from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta

from shm_core.alarms.alarm import Alarm
from shm_core.alarms.life_cycle import cleared
from shm_core.site.sources import Source
from shm_core.site.spans import end_of
from shm_core.store.periods import is_dated
from shm_core.store.schemas.conditions import CONDITIONS
from tasks.engine.context import Context


def passed_ends(context: Context, turbine: str) -> list[datetime]:
    """The ends of a turbine's sources that its data has reached."""
    ends = {end for source in context.site.sources_of(turbine) if (end := end_of([source]))}
    days = [day for day in context.stamps(CONDITIONS.name, turbine) if is_dated(day)] if ends else []
    return sorted(end for end in ends if days and (end - timedelta(seconds=1)).date().isoformat() <= days[-1])


def until_retired(alarms: Iterable[Alarm], sources: Iterable[Source], passed: list[datetime]) -> Iterator[Alarm]:
    """The alarms, cleared when the last of `sources` ended if that is among the ends `passed`."""
    end = end_of(sources)
    for alarm in alarms:
        if end is None or end not in passed:
            yield alarm
        elif alarm.raised_at <= end:
            yield from cleared([alarm], end, "Its sensors were retired.")
