"""The status of the stages, as the pages tell it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class StageNote:
    """One stage: the periods it has done, why it was skipped, and what failed."""

    title: str
    done: int
    latest: str | None
    skipped: str | None
    faults: tuple[str, ...]
