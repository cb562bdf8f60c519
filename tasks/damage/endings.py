"""Alarms end with the next baseline, and with the `valid_to` of the sources that they came from."""

from collections.abc import Iterable
from datetime import datetime

from shm_core.alarms.alarm import Alarm
from shm_core.alarms.life_cycle import cleared, ended
from shm_core.site.sources import Source
from shm_core.site.spans import end_of
from tasks.damage.baselines import Watch, watches
from tasks.engine.context import Context
from tasks.quality.health import reached


def ends_reached(context: Context, turbine: str) -> list[datetime]:
    """The ends of a turbine's sources and baselines that the data has come to, for a stage's inputs."""
    ends = {end_of([source]) for source in context.site.sources_of(turbine)}
    ends |= {watch.ends_at for watch in watches(context.site, turbine)}
    return sorted(end for end in ends if end and reached(context, end))


def until_ended(context: Context, watch: Watch, alarms: Iterable[Alarm], sources: Iterable[Source]) -> list[Alarm]:
    """The alarms of one baseline and some sources, cleared at whichever ends first."""
    alarms = ended(alarms, reached(context, end_of(sources)))
    end = reached(context, watch.ends_at)
    return cleared(alarms, end, "A new baseline ended it.") if end else alarms
