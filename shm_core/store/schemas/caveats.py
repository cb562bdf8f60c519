"""The `caveats` table."""

import polars as pl

from shm_core.store.table import Table

CAVEATS = Table(
    "caveats",
    "Where a change of the site file, or a loss in the store, concerns results whose raw files are gone.",
    {"message": (pl.String, "What is concerned, how much, and what can be done.")},
    order=(),
)
