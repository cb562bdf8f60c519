"""Settings of modal analysis."""

from shm_core.site.base import Settings


class OmaSettings(Settings):
    """Settings of modal analysis."""
