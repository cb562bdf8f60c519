"""Fetching the rows of `database` sources into the store, where the catalogue finds them like any file."""

import json
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass, field, replace
from datetime import date, timedelta
from pathlib import Path

import polars as pl

from shm_core.conditions.normal_form import columns_of
from shm_core.errors import InputError
from shm_core.remote import database
from shm_core.remote.database import Rows, Summary
from shm_core.site import Site
from shm_core.site.remote import Database
from shm_core.site.sources import Source
from shm_core.store.files import write_json, write_parquet
from shm_core.store.periods import bounds, overlaps
from tasks.engine.context import Context
from tasks.engine.stage import Result, Stage
from tasks.ingestion import origins
from tasks.ingestion.origins import DOWNLOADS, Visit, by_folder

_DAYS_A_QUERY = 8


@dataclass
class Receipt:
    """What was fetched of a month, and what the database then said of each day."""

    columns: list[str] = field(default_factory=list)
    first: str = ""
    last: str = ""
    checked_on: str = ""
    last_change: float | str | None = None
    days: dict[str, Summary] = field(default_factory=dict)


class FetchRows(Stage[Visit]):
    """Each run asks for the days that are new, and for those whose counts and sums have changed."""

    name = "database_rows"
    title = "database downloads"
    writes = (DOWNLOADS,)
    fleet = True
    heavy = True

    def plan(self, context: Context, turbine: str) -> dict[str, Visit]:
        return {name: Visit(time.time_ns()) for name, sources in by_folder(context).items() if sources[0].database}

    def run(self, context: Context, turbine: str, period: str, inputs: Visit) -> Result:
        sources, fetched, problems = by_folder(context)[period], 0, []
        try:
            with opened(sources, context.site) as rows:
                for count in _update(context, sources, rows):
                    fetched += count
        except InputError as error:
            problems.append(str(error))
        return Result(counts={"rows_fetched": fetched}, problems=problems)


def opened(sources: list[Source], site: Site) -> AbstractContextManager[Rows]:
    """The rows of sources that share a table, with the columns of them all."""
    return database.connected(sources[0], [name for one in sources for name in columns_of(one, site.known_names)])


def months_of(settings: list[Database]) -> Iterator[tuple[date, date]]:
    """The first and the last day to fetch of each month. A clock ahead of UTC has rows of tomorrow."""
    first, tomorrow = min(one.start for one in settings), origins.today() + timedelta(days=1)
    end = min(max(one.end or tomorrow for one in settings), tomorrow)
    while first <= end:
        last = min(bounds(first.isoformat()[:7])[1], end)
        yield first, last
        first = last + timedelta(days=1)


def _update(context: Context, sources: list[Source], rows: Rows) -> Iterator[int]:
    """Bring each month up to date, and give the number of rows that it took. A month is written in one step."""
    settings = [source.database for source in sources if source.database]
    folder, change = origins.folder_of(context, sources[0]), rows.last_change()
    patience = timedelta(days=max(one.corrections_days for one in settings))
    for first, last in months_of(settings):
        month = first.isoformat()[:7]
        if not overlaps(month, context.first_day, context.last_day):
            continue
        path, receipt_path = folder / f"rows-{month}.parquet", folder / f"{month}.json"
        before = Receipt() if context.force else _receipt(receipt_path, path)
        if not set(rows.columns) <= set(before.columns):
            before = Receipt()
        now = Receipt(rows.columns, first.isoformat(), last.isoformat(), origins.today().isoformat(), change)
        is_settled = (before.first, before.last) == (now.first, now.last) and before.checked_on > str(last + patience)
        if is_settled and change == before.last_change:
            continue
        if is_settled and before.last_change is not None and not rows.changed_since(before.last_change, first, last):
            write_json(receipt_path, asdict(replace(before, last_change=change)), context.store.scratch)
            continue
        stored = _stored(path)
        numeric = {column.name for column in stored if column.dtype.is_numeric()} or rows.numeric(first, last)
        found = dict(sorted(rows.summaries(first, last, numeric).items()))
        now.days = before.days | {day.isoformat(): summary for day, summary in found.items()}
        wanted = [day for day, summary in found.items() if not _is_known(summary, before.days.get(day.isoformat()))]
        parts = [rows.fetch(*span) for span in _spans(wanted)]
        if parts:
            write_parquet(
                path, _merged(stored, pl.concat(parts, how="vertical_relaxed"), rows.keys), context.store.scratch
            )
        write_json(receipt_path, asdict(now), context.store.scratch)
        yield sum(map(len, parts))


def _is_known(summary: Summary, before: Summary | None) -> bool:
    return before is not None and database.is_same(summary, before)


def _receipt(path: Path, rows_path: Path) -> Receipt:
    """A receipt that is damaged, or whose rows are, counts as none."""
    try:
        receipt = Receipt(**json.loads(path.read_bytes()))
        if receipt.days:
            pl.read_parquet_schema(rows_path)
    except (OSError, ValueError, TypeError, pl.exceptions.PolarsError):
        return Receipt()
    return receipt


def _stored(path: Path) -> pl.DataFrame:
    try:
        return pl.read_parquet(path, glob=False)
    except (FileNotFoundError, pl.exceptions.PolarsError):
        return pl.DataFrame()


def _spans(days: list[date]) -> list[tuple[date, date]]:
    spans: list[tuple[date, date]] = []
    for day in days:
        if spans and (day - spans[-1][1]).days == 1 and (day - spans[-1][0]).days < _DAYS_A_QUERY:
            spans[-1] = spans[-1][0], day
        else:
            spans.append((day, day))
    return spans


def _merged(stored: pl.DataFrame, fetched: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """Fetched rows replace those of their time and turbine. Rows that the database has since purged stay."""
    if stored.is_empty() or not set(keys) <= set(stored.columns):
        return fetched
    both = pl.concat([stored, fetched], how="diagonal_relaxed")
    old, new = both[: len(stored)], both[len(stored) :]
    kept = old.join(new, on=keys, how="anti", nulls_equal=True, maintain_order="left")
    return pl.concat([kept, new]).sort(keys, maintain_order=True)
