"""What a stage is given: the site, the store, and what was asked of this run."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from os import PathLike
from pathlib import Path
from typing import Self, TypedDict, Unpack

from shm_core.errors import SiteError
from shm_core.names import nearest_hint
from shm_core.site import Site, load_site
from shm_core.site.loading import site_file_of
from shm_core.site.model import Baseline
from shm_core.store import Store
from shm_core.store.files import write_json
from shm_core.store.periods import is_dated, overlaps
from shm_core.store.retired import with_retired
from tasks.engine.ledger import FLEET, Ledger
from tasks.engine.products import Content, Summary


class Request(TypedDict, total=False):
    """What can be asked of a run; `Context` explains each."""

    first_day: date | None
    last_day: date | None
    only: tuple[str, ...]
    force: bool
    retrain: bool
    compare: bool


@dataclass(frozen=True)
class Context:
    """One run on one site and store. It travels to the workers, so it holds no data."""

    site: Site
    site_file: Path
    store: Store
    first_day: date | None = None
    last_day: date | None = None
    only: tuple[str, ...] = ()  # the turbines asked for; none means all
    force: bool = False
    retrain: bool = False
    compare: bool = False  # do the papers' whole model comparisons
    run: str | None = None  # the flow run that holds the store
    ledger: Ledger = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "ledger", Ledger(self.store))
        object.__setattr__(self, "site", with_retired(self.site, self.store))

    @classmethod
    def open(
        cls, site: str | PathLike[str], store: str | PathLike[str] | None = None, **asked: Unpack[Request]
    ) -> Self:
        """Load a site file and open its store, by default `store/` beside it."""
        site_file = site_file_of(site)
        context = cls(load_site(site_file), site_file, Store(store or site_file.parent / "store"), **asked)
        for name in context.only:
            if name not in context.site.turbines:
                hint = nearest_hint(name, context.site.turbines)
                raise SiteError(f"{site_file}: there is no turbine '{name}'. {hint}")
        if context.first_day and context.last_day and context.last_day < context.first_day:
            raise SiteError(f"The last day, {context.last_day}, lies before the first, {context.first_day}.")
        return context

    @property
    def site_folder(self) -> Path:
        """The folder to which the site file's paths are relative."""
        return self.site_file.parent

    @property
    def turbines(self) -> tuple[str, ...]:
        """The turbines that this run works on. A fleet stage looks at all of `site.turbines`."""
        return tuple(name for name in self.site.turbines if not self.only or name in self.only)

    @property
    def silent_after(self) -> datetime | None:
        """The time up to which data should have come, by the last scheduled night.

        It is None on a store that is only run by hand, where old data is no fault, and in a run that ends earlier.
        """
        try:
            night = datetime.fromisoformat(json.loads(self._night_file.read_bytes()))
        except (OSError, ValueError, TypeError):
            return None
        return None if self.last_day else night - timedelta(hours=self.site.schedule.data_delay_hours)

    def note_scheduled_night(self, time: datetime) -> None:
        """Keep the time of a scheduled night, so that a later run by hand does not clear its alarms."""
        write_json(self._night_file, time, self.store.scratch)

    @property
    def _night_file(self) -> Path:
        return self.store.folder / "last_night.json"

    def stamps(
        self,
        table: str,
        turbine: str,
        start: date | None = None,
        end: date | None = None,
        *,
        stage: str | None = None,
    ) -> dict[str, str]:
        """For each day on which a table has rows, in order, a stamp that changes when those rows do.

        Rows without a time are under `all`. `stage` keeps the rows that one stage wrote, which a stage needs
        when it reads a table that it also writes.
        """
        stamps: dict[str, str] = {}
        is_whole = start is None and end is None
        for owner in (turbine, FLEET):
            for page in [self.ledger.page(stage, owner)] if stage else self.ledger.pages_with(table, owner):
                for entry in page["periods"].values():
                    if table in entry["digests"]:
                        for day, digest in entry["digests"][table].get(turbine, {}).items():
                            stamps[day] = stamps.get(day, "") + digest
        return {day: stamps[day] for day in sorted(stamps) if is_whole or overlaps(day, start, end)}

    def summaries(self, summary: Summary[Content], turbine: str) -> dict[str, Content]:
        """The `Result.summary` of each period that a stage has done."""
        periods = self.ledger.page(summary.stage, turbine)["periods"]
        return {period: entry["summary"] for period, entry in periods.items() if "summary" in entry}

    def admitted(self, days: Iterable[str], stored: Iterable[str]) -> list[str]:
        """Those `days` that were asked for or are `stored` already.

        A stage that takes in input by the month plans with these: `--to` then hides later days, as if they had
        not yet happened, and still nothing stored is lost.
        """
        kept = set(stored)
        return [day for day in days if day in kept or overlaps(day, self.first_day, self.last_day)]

    def is_in(self, baseline: Baseline, table: str, turbine: str) -> bool:
        """Whether a table's rows have reached the last day of a baseline."""
        return any(is_dated(day) for day in self.stamps(table, turbine, start=baseline.end))
