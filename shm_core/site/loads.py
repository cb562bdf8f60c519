"""Settings of the load models."""

from shm_core.site.base import Settings


class LoadSettings(Settings):
    """Settings of the load models."""
