"""Settings of damage detection."""

from shm_core.site.base import Settings


class DamageSettings(Settings):
    """Settings of damage detection."""
