"""The `alarms` table."""

import polars as pl

from shm_core.store.table import TIME, Table

ALARMS = Table(
    "alarms",
    "One row an event. It stays open until it clears.",
    {
        "kind": (
            pl.String,
            "`frequency_shift`, `mode_lost`, `novelty`, `deviating_cells`, `sensor_fault`, `data_gap` or `fatigue`.",
        ),
        "subject": (pl.String, "The mode, channel, source or hot spot."),
        "raised_at": (TIME, "The data time at which the evidence first sufficed."),
        "cleared_at": (TIME, "The data time at which it ended; empty while it is open."),
        "message": (pl.String, "What was seen, in a sentence or two."),
        "since": (TIME, "When the change probably began, where that can be told."),
        "shift_pct": (pl.Float64, "The size of a frequency shift; negative for a drop."),
        "farm_wide": (pl.Boolean, "True where the neighbours show the same change."),
    },
    order=("raised_at", "kind", "subject"),
)
