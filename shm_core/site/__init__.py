"""The site file as frozen models."""

from shm_core.site.loading import load_site
from shm_core.site.model import Site

__all__ = ["Site", "load_site"]
