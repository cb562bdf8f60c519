"""The record of what each stage has done: a JSON file for each turbine and stage, written by the flow alone."""

import hashlib
import json
from collections import OrderedDict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NotRequired, TypedDict

from shm_core.names import key_of
from shm_core.store import Store
from shm_core.store.files import write_json

FLEET = ""  # in place of a turbine's name, for the stages that work on all turbines
_PAGES_KEPT = 96
_Identity = tuple[int, int, int] | None


class Entry(TypedDict):
    """One period of one stage."""

    fingerprint: str | None  # of the settings and inputs; None while the period is under way, or has failed
    digests: dict[str, dict[str, dict[str, str]]]  # table -> turbine -> day -> digest of the rows
    settings: NotRequired[str]  # the fingerprint of the settings alone
    restrictions: NotRequired[str]  # that of the exclusions and spans that touch the period
    seals: NotRequired[dict[str, dict[str, str]]]  # table -> turbine -> seal of the partition
    models: NotRequired[dict[str, str]]  # the folder of each model that it put in use -> its seal
    lost: NotRequired[list[str]]  # the tables whose partitions are lost for good
    withheld: NotRequired[list[str]]  # the tables that have rows set aside by an exclusion
    withheld_summary: NotRequired[Any]
    problems: NotRequired[list[str]]
    error: NotRequired[str]
    skipped: NotRequired[str]
    summary: NotRequired[Any]  # JSON, whose type its `Summary` declares


class Page(TypedDict):
    """All periods of one stage for one turbine."""

    periods: dict[str, Entry]
    skipped: str | None
    error: str | None


def faults_of(entry: Entry) -> list[str]:
    """An entry's error and its messages about bad input."""
    return [*([entry["error"]] if "error" in entry else []), *entry.get("problems", [])]


def is_done(entry: Entry | None) -> bool:
    """Whether an entry stands for a result without fault."""
    return entry is not None and entry["fingerprint"] is not None and "skipped" not in entry and not faults_of(entry)


class Ledger:
    """Reads pages through a small cache, and writes them atomically."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._cache: OrderedDict[Path, tuple[_Identity, Page]] = OrderedDict()
        self._tables: dict[Path, tuple[_Identity, set[str]]] = {}

    def __reduce__(self) -> tuple[type["Ledger"], tuple[Store]]:
        return Ledger, (self._store,)

    def page(self, stage: str, turbine: str) -> Page:
        """A stage's page; an empty one if it has done nothing."""
        return self.page_at(self.path(stage, turbine))

    def pages(self, turbine: str) -> dict[str, Page]:
        """The pages of a turbine, by stage."""
        return {path.stem: self.page_at(path) for path in sorted(self.folder(turbine).glob("*.json"))}

    def pages_with(self, table: str, turbine: str) -> Iterator[Page]:
        """The pages of a turbine that have rows of a table. Years make pages long, so no other is opened twice."""
        for path in sorted(self.folder(turbine).glob("*.json")):
            identity = _identity(path)
            if path not in self._tables or self._tables[path][0] != identity:
                entries = self.page_at(path)["periods"].values()
                self._tables[path] = identity, {name for entry in entries for name in entry["digests"]}
            if table in self._tables[path][1]:
                yield self.page_at(path)

    def digest(self, stage: str, turbine: str) -> str:
        """A value that changes whenever a page does."""
        try:
            return hashlib.blake2b((self.path(stage, turbine)).read_bytes(), digest_size=8).hexdigest()
        except FileNotFoundError:
            return ""

    def save(self, stage: str, turbine: str, page: Page) -> None:
        """Replace a page."""
        path = self.path(stage, turbine)
        self._cache.pop(path, None)
        self._tables.pop(path, None)
        write_json(path, page, self._store.scratch)

    def path(self, stage: str, turbine: str) -> Path:
        """The file of a page."""
        return self.folder(turbine) / f"{stage}.json"

    def folder(self, turbine: str) -> Path:
        """The folder of a turbine's pages."""
        return self._store.folder / "ledger" / ("fleet" if turbine == FLEET else key_of(turbine))

    def page_at(self, path: Path) -> Page:
        """The page in a file."""
        try:
            identity = _identity(path)
            if path not in self._cache or self._cache[path][0] != identity:
                self._cache[path] = (identity, json.loads(path.read_bytes()))
        except (FileNotFoundError, ValueError):  # the store's check makes a lost page again
            return Page(periods={}, skipped=None, error=None)
        self._cache.move_to_end(path)
        if len(self._cache) > _PAGES_KEPT:
            self._cache.popitem(last=False)
        return self._cache[path][1]


def _identity(path: Path) -> _Identity:
    """What changes when a page is replaced."""
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    return status.st_ino, status.st_mtime_ns, status.st_size
