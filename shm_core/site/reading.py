"""How a source's files are read."""

from shm_core.site.base import Settings


class ReadOptions(Settings):
    """What a reader needs to know beyond the file itself."""

    time_column: str | None = None
    timezone: str | None = None
    turbine_column: str | None = None
    rate_hz: float | None = None
