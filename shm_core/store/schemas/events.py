"""The `events` table."""

import polars as pl

from shm_core.store.table import TIME, Table

EVENTS = Table(
    "events",
    "The entries of the turbines' status and event logs.",
    {
        "time": (TIME, "When the event began."),
        "end": (TIME, "When it ended; empty if the log does not tell."),
        "kind": (pl.String, "`maintenance`, `icing`, `curtailment`, `stop` or `other`: the first that fits."),
        "is_stop": (pl.Boolean, "Whether it stops the turbine, as icing and maintenance may."),
        "code": (pl.String, "The log's code."),
        "message": (pl.String, "The log's text."),
        "category": (pl.String, "The log's own class."),
    },
)
