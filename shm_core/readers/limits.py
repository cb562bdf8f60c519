"""The most that is read from one file. Each limit lies far above a day of a turbine's signals."""

from pathlib import Path

from shm_core.errors import InputError

FILE_BYTES = 8 * 2**30
UNPACKED_BYTES = 8 * 2**30
PACKING_RATIO = 500  # measured data packs 3 to 30 times; the ratio counts from PACKING_RATIO_FROM_BYTES on
PACKING_RATIO_FROM_BYTES = 256 * 2**20
WORKBOOK_BYTES = 2**30  # unpacked; a workbook is held in memory whole
CHANNELS = 10_000
VALUES = 500_000_000
LINE_BYTES = 4 * 2**20


def check_channels(path: Path, count: int) -> None:
    """Refuse a file with more channels than the limit."""
    if count > CHANNELS:
        raise InputError(
            path,
            f"it has {count:,} channels, and the limit is {CHANNELS:,}",
            "Export fewer channels, with a column for each and a row for each time.",
        )


def check_values(path: Path, count: int, limit: int | None = None) -> None:
    """Refuse to load more values than the limit."""
    limit = limit or VALUES
    if count > limit:
        raise InputError(
            path,
            f"it holds {count:,} values or more, and the limit is {limit:,}",
            "Split it into shorter files, or list fewer channels.",
        )
