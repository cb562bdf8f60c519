"""Where a source's files lie: beside the site file, or in the store if they are fetched from a server."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

from shm_core.site.remote import split_address
from shm_core.site.sources import Source
from shm_core.store.files import fingerprint
from tasks.engine.context import Context
from tasks.engine.products import Files

DOWNLOADS = Files("downloads")
_LATE_DATA = timedelta(days=35)


@dataclass(frozen=True)
class Visit:
    """Only a server knows whether it has anything new, so each run's visit differs from the last."""

    time_ns: int


def today() -> date:
    """The day in UTC."""
    return datetime.now(UTC).date()


def is_fetched(source: Source) -> bool:
    """Whether the source's files are copies that a run makes."""
    return bool(source.meetnet or source.database or split_address(source.path))


def service_key(source: Source) -> list[str | None] | None:
    """What tells a source without a `path` from others."""
    if source.database:
        return [source.database.address_variable, source.database.table, source.database.query]
    return list(source.channels) if source.meetnet else None


def folder_of(context: Context, source: Source) -> Path:
    """The folder to which the names of a source's files are relative."""
    downloads = context.store.folder / "downloads"
    if source.meetnet:
        return downloads / fingerprint(sorted(source.channels))
    if source.database:
        return downloads / fingerprint(
            [service_key(source), source.time_column, source.turbine_column, source.name_column]
        )
    if address := split_address(source.path):
        return downloads / fingerprint(
            [*address[:2], source.storage and (source.storage.account or source.storage.endpoint)]
        )
    return context.site_folder


def by_folder(context: Context) -> dict[str, list[Source]]:
    """The fetched sources, by the name of their folder. Those of one table or one bucket share it.

    A source that ended some weeks ago, and was fetched, is left in peace: its server may be gone.
    """
    folders: dict[str, list[Source]] = {}
    for source in filter(is_fetched, context.site.sources):
        folder = folder_of(context, source)
        if context.force or not folder.exists() or source.span.end.date() > today() - _LATE_DATA:
            folders.setdefault(f"server-{folder.name}", []).append(source)
    return folders


def glob_of(source: Source) -> str:
    """The pattern of a source's files in that folder."""
    if source.meetnet or source.database:
        return "meetnet-*.parquet" if source.meetnet else "rows-*.parquet"
    address = split_address(source.path)
    return address[2].lstrip("/") if address else source.path
