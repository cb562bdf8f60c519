"""The stage by which the store checks itself before a night's work."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace

from shm_core.names import some
from shm_core.store import Store
from shm_core.store.files import fingerprint
from tasks.engine.context import Context
from tasks.engine.ledger import FLEET
from tasks.engine.stage import Result, Stage
from tasks.ingestion.file_index import SOUND_STORE
from tasks.upkeep.catalogue import catalogue_flaws
from tasks.upkeep.flaw import Flaw
from tasks.upkeep.models import model_flaws
from tasks.upkeep.partitions import partition_flaws
from tasks.upkeep.renames import RENAMED
from tasks.upkeep.withheld import withheld_flaws

_logger = logging.getLogger(__name__)
_MOST_TOLD = 20


def flaws_of(context: Context, stages: Sequence[Stage], *, is_deep: bool = False) -> Iterator[Flaw]:
    """All that is amiss. With `is_deep` every file is read; else only those whose size or time has changed.

    The catalogue comes first, since it tells which partitions can be made again.
    """
    context = Context(context.site, context.site_file, Store(context.store.folder), only=context.only)
    by_name = {stage.name: stage for stage in stages}
    yield from catalogue_flaws(context, is_deep=is_deep)
    yield from partition_flaws(replace(context), by_name, is_deep=is_deep)
    yield from withheld_flaws(replace(context), by_name, is_deep=is_deep)
    yield from model_flaws(context, by_name, is_deep=is_deep)


def lost_for_good(context: Context, stages: Sequence[Stage]) -> list[str]:
    """A sentence for each turbine and table of which earlier runs found partitions lost."""
    lost: dict[tuple[str, str], list[str]] = {}
    for stage in (one for one in stages if one.keeps_unplanned):
        for owner in (FLEET,) if stage.fleet else context.turbines:
            for period, entry in sorted(context.ledger.page(stage.name, owner)["periods"].items()):
                for table in entry.get("lost", ()):
                    lost.setdefault((owner, table), []).append(period)
    return [f"{owner}: rows of `{table}` are lost for good, of {some(days)}." for (owner, table), days in lost.items()]


class StoreCheck(Stage[str]):
    """It has a period only while something is amiss. What is lost for good fails the run that finds it."""

    name, title = "store_check", "check of the store"
    reads, writes = (RENAMED,), (SOUND_STORE,)
    fleet = in_flow = True

    def __init__(self, stages: Sequence[Stage]) -> None:
        self._stages = stages

    def plan(self, context: Context, turbine: str) -> dict[str, str]:
        flaw = next(flaws_of(context, self._stages), None)
        return {"repair": fingerprint([flaw.message(context.store), context.run])} if flaw else {}

    def is_lost(self, context: Context, turbine: str) -> bool:
        return True  # the same flaw may come twice

    def run(self, context: Context, turbine: str, period: str, inputs: str) -> Result:
        messages: dict[bool, list[str]] = {True: [], False: []}
        for flaw in flaws_of(context, self._stages):
            flaw.repair()
            messages[flaw.is_for_good].append(flaw.message(context.store))
        for own in messages.values():
            own[_MOST_TOLD:] = [f"{len(own) - _MOST_TOLD} more files of the store fare alike."] * (
                len(own) > _MOST_TOLD
            )
        for message in messages[False]:
            _logger.warning("%s", message)
        return Result(problems=messages[True])
