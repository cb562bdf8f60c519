"""Errors that are the user's to mend. Commands print them as a message, never as a traceback."""

from os import PathLike

__all__ = ["InputError", "ShmError", "SiteError", "StoreError"]


class ShmError(Exception):
    """Base of every error that is written for the user."""


class SiteError(ShmError):
    """The site file or the usage is wrong (exit code 2)."""


class StoreError(ShmError):
    """The store cannot be used as it stands."""


class InputError(ShmError):
    """An input file cannot be used: which file, where in it, what is wrong and how to mend it."""

    def __init__(self, file: str | PathLike[str], problem: str, mend: str, place: str | None = None) -> None:
        super().__init__(str(file), problem, mend, place)
        self.file, self.problem, self.mend, self.place = str(file), problem, mend, place

    def __str__(self) -> str:
        where = f"{self.file}, {self.place}" if self.place else self.file
        return f"{where}: {self.problem.rstrip('.')}. {self.mend}".rstrip()
