"""The tables of what data there was, and of its health."""

import polars as pl

from shm_core.store.table import TIME, Table

SIGNAL_RECORDS = Table(
    "signal_records",
    "A row for each record and logger that had signals.",
    {
        "time": (TIME, "The record's start."),
        "logger": (pl.String, "`signals`; further loggers have their path in brackets."),
        "seconds": (pl.Float64, "The time covered by its fullest channel."),
        "files": (pl.List(pl.String), "The files that the samples came from."),
        "faulty": (pl.List(pl.String), "The channels with a fault of their own."),
        "faults": (pl.List(pl.String), "The flag of each of those."),
        "sensors": (
            pl.String,
            "As JSON: each channel that the record was made with, its source's path and its settings.",
        ),
        "archived": (
            pl.Boolean,
            "True where files were gone when the day was redone, and the results were kept.",
        ),
    },
    order=("time", "logger"),
    internal=True,
)

AVAILABILITY = Table(
    "availability",
    "The share of each day's records that have data. A share is empty where the turbine has no such source.",
    {
        "time": (TIME, "The day's start."),
        "signals": (pl.Float64, "The share of records with signals."),
        "scada": (pl.Float64, "The share with SCADA, from tables or among the signals."),
        "modes": (pl.Float64, "The share with modes, identified or imported."),
    },
)

CHANNEL_HEALTH = Table(
    "channel_health",
    "The rows of `quality` counted by day, channel and flag.",
    {
        "time": (TIME, "The day's start."),
        "channel": (pl.String, "The channel; empty where whole files or records are meant."),
        "flag": (pl.String, "What was found."),
        "records": (pl.Int32, "The number of records in which it was found."),
        "detail": (pl.String, "The day's last detail."),
    },
    order=("time", "channel", "flag"),
    internal=True,
)
