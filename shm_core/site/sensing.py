"""Settings of virtual sensing."""

from shm_core.site.base import Settings


class SensingSettings(Settings):
    """Settings of virtual sensing."""
