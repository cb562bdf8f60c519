"""The `quality` table."""

import polars as pl

from shm_core.store.table import TIME, Table

QUALITY = Table(
    "quality",
    "All that was dropped, filled or flagged as unreliable.",
    {
        "time": (TIME, "The record's start; empty where a file's time is unknown."),
        "source": (pl.String, "The file, or the kind of source."),
        "channel": (pl.String, "The channel; empty where the whole file or record is meant."),
        "flag": (pl.String, "What was found, in a word."),
        "detail": (pl.String, "What was found and what was done about it."),
    },
    order=("time", "source", "channel", "flag"),
)
