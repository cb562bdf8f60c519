"""What stages hand to one another. Each stage lists these under `reads` and `writes`, and the graph follows."""

from dataclasses import dataclass
from typing import Generic, TypeVar

from shm_core.store.table import Table

Content = TypeVar("Content")


@dataclass(frozen=True)
class Rows:
    """Only those rows of a table that the named stages wrote. They are read with `stage=`."""

    table: Table
    stages: tuple[str, ...]


@dataclass(frozen=True)
class Summary(Generic[Content]):
    """The `Result.summary` of each period of the named stage. That stage need not list it under `writes`."""

    stage: str


@dataclass(frozen=True)
class Models:
    """The stored models whose names begin with one of `kinds`. `summary` says which of them are in use."""

    title: str
    kinds: tuple[str, ...]
    summary: Summary | None = None


@dataclass(frozen=True)
class Files:
    """Something in the store that is neither table nor model, such as the index of input files."""

    title: str


@dataclass(frozen=True)
class Earlier:
    """A product as the run before left it. Its reader runs before its writers."""

    product: Table | Models | Files


Product = Table | Rows | Summary | Models | Files | Earlier
