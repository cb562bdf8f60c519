"""Something amiss in the store, as the checks report it."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from shm_core.store import Store
from tasks.engine.ledger import Entry


@dataclass(frozen=True)
class Flaw:
    """`repair` does what can be done. The stages then make again all that it marks as due."""

    path: Path
    problem: str  # "is missing"
    outcome: str  # a sentence on what follows
    repair: Callable[[], object]
    is_for_good: bool = False

    def message(self, store: Store) -> str:
        """The flaw in a sentence or two."""
        return f"{self.path.relative_to(store.folder.parent).as_posix()} {self.problem}. {self.outcome}"


def mark_missing(entry: Entry, table: str, can_remake: bool) -> None:
    """Make a period due again or, if it cannot be made again, list the table as lost for good."""
    if can_remake:
        entry["fingerprint"] = None
    else:
        entry["lost"] = sorted({*entry.get("lost", ()), table})


def mark_restored(entry: Entry, table: str) -> None:
    """Take a table off a period's list of what is lost."""
    if lost := [one for one in entry.pop("lost", ()) if one != table]:
        entry["lost"] = lost


def put_aside(store: Store, path: Path) -> None:
    """Move a damaged file or folder out of the way, into `damaged/`."""
    if path.exists():
        target = store.folder / "damaged" / path.relative_to(store.folder)
        target.parent.mkdir(parents=True, exist_ok=True)
        path.replace(target.with_name(f"{path.stat().st_mtime_ns}.{path.name}"))


def files_under(folder: str) -> Iterator[tuple[str, os.stat_result]]:
    """Every file in a folder's folders, as `folder/file`."""
    for inner in entries_of(folder):
        if inner.is_dir():
            for entry in entries_of(inner.path):
                if not entry.name.startswith("."):
                    yield f"{inner.name}/{entry.name}", entry.stat()


def entries_of(folder: str | Path) -> list[os.DirEntry[str]]:
    """What a folder holds, if it is there."""
    try:
        with os.scandir(folder) as listing:
            return list(listing)
    except (FileNotFoundError, NotADirectoryError):
        return []
