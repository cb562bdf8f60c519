"""What a page is made of. All texts are plain: the page escapes them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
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
