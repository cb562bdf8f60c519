"""The store: Parquet tables, their schemas and provenance, and versioned models."""

from shm_core.store.tables import Store

__all__ = ["Store"]
