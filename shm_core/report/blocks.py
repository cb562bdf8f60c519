"""What a page is made of. All texts are plain: the page escapes them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from shm_core.report.charts import Figure


@dataclass(frozen=True)
class Text:
    """A paragraph."""

    words: str


@dataclass(frozen=True)
class Facts:
    """A few headline values, by label."""

    values: Mapping[str, str]


@dataclass(frozen=True)
class Grid:
    """A table. Numbers are shown to four digits, times to the minute, None as a dash."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    wide: bool = True

    @property
    def numeric(self) -> list[bool]:
        """For each column, whether it holds numbers."""
        return [any(isinstance(row[at], Real) for row in self.rows) for at in range(len(self.columns))]

    @property
    def is_wordy(self) -> bool:
        """Whether sentences stand beside other columns, so that a phone must show each row as a card."""
        return len(self.columns) > 2 and any(isinstance(one, str) and len(one) > 40 for row in self.rows for one in row)


@dataclass(frozen=True)
class Link:
    """A table's cell that leads to another page of the report."""

    words: str
    page: str


@dataclass(frozen=True)
class Chart:
    """A figure, with a sentence on how to read it. A `wide` one takes the page's width; others share it."""

    figure: Figure
    caption: str = ""
    wide: bool = False


Block = Text | Facts | Grid | Chart


@dataclass(frozen=True)
class Section:
    """A titled part of a page."""

    title: str
    blocks: Sequence[Block]
