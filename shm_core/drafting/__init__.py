"""Drafting a site file from a folder of data."""

from shm_core.drafting.draft import Draft, draft_site

__all__ = ["Draft", "draft_site"]
