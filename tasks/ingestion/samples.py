"""A source's files for `shm check`, which fetches the few that it reads into a temporary folder."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from shm_core.conditions.meetnet import PASSWORD_VARIABLE, USERNAME_VARIABLE, has_credentials
from shm_core.errors import InputError
from shm_core.remote.database import Rows
from shm_core.remote.storage import connected
from shm_core.site.remote import Database, split_address
from shm_core.site.sources import Source
from tasks.engine.context import Context
from tasks.ingestion.database_rows import months_of, opened
from tasks.ingestion.file_index import owner_of
from tasks.ingestion.inventory import holdings, path_of
from tasks.ingestion.listing import Pattern
from tasks.ingestion.origins import glob_of
from tasks.ingestion.remote_files import fetch, matching

_FEW_FILES = 24
_FEW_BYTES = 100_000_000
_DAYS_OF_ROWS = 3


@dataclass(frozen=True)
class Offer:
    """Each file's turbine, which is empty if its path does not tell, and the way to get at the file."""

    files: dict[str, str]
    size: int
    path_of: Callable[[str], Path]
    strangers: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    is_database: bool = False

    @property
    def is_small(self) -> bool:
        """Whether all of it is worth reading."""
        return len(self.files) <= _FEW_FILES and self.size <= _FEW_BYTES

    def by_turbine(self) -> dict[str, list[str]]:
        """The files' names, in order."""
        names: dict[str, list[str]] = {}
        for name, turbine in self.files.items():
            names.setdefault(turbine, []).append(name)
        return names

    def count(self, read: int) -> str:
        """How much there is, and how much of it was read."""
        if self.is_database:
            return "the latest days with rows"
        return f"{len(self.files)} file{'s' * (len(self.files) != 1)}" + f" ({read} read)" * (read < len(self.files))


@contextmanager
def offer_of(context: Context, source: Source, folder: Path) -> Iterator[Offer]:
    """What a source holds. Raises `InputError` if its server cannot be used."""
    site, owner, local = context.site, owner_of(context.site, source), holdings(context, source)
    if source.meetnet and not has_credentials():
        mend = f"Set {USERNAME_VARIABLE} and {PASSWORD_VARIABLE} in the environment."
        raise InputError(source.label, "it needs an account", mend)
    if source.database and not local.faults:
        with opened([source], site) as rows:
            rows.fetch(*_latest_days(rows, source.database, source.label)).write_parquet(folder / "rows")
        yield Offer({source.label: owner}, 0, lambda _: folder / "rows", is_database=True)
    elif split_address(source.path) and not local.faults:
        with connected(source, context.site_folder) as server:
            files = {file.name: file for file in matching(server, source, site)}
            if not files:
                raise InputError(source.label, "no file on the server matches this path", "Letter case counts.")

            def fetched(name: str) -> Path:
                fetch(server, folder, folder, files[name])
                return folder / name

            pattern = Pattern(glob_of(source), site.known_names)
            named = {name: pattern.turbine_in(name) if pattern.has_turbine else None for name in files}
            owners = {name: site.known_names[turbine] if turbine else owner for name, turbine in named.items()}
            yield Offer(owners, sum(file.size for file in files.values()), fetched)
    else:
        owners, size = {file.name: turbine for file, turbine in local.files}, sum(file.size for file, _ in local.files)
        yield Offer(owners, size, lambda name: path_of(context, source, name), local.strangers, local.faults)


def _latest_days(rows: Rows, settings: Database, label: str) -> tuple[date, date]:
    for first, last in reversed(list(months_of([settings]))):
        if days := sorted(rows.summaries(first, last, set()))[-_DAYS_OF_ROWS:]:
            return days[0], days[-1]
    raise InputError(label, f"it has no rows from {settings.start} on", "Check `start`, `end` and `time_column`.")
