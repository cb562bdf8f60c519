"""Settings of mode tracking."""

from shm_core.site.base import Settings


class TrackingSettings(Settings):
    """Settings of mode tracking."""
