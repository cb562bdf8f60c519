"""The `alarms` table, and the tables that alarms are worked out from."""

import polars as pl

from shm_core.store.table import TIME, Table

ALARMS = Table(
    "alarms",
    "One row for an event, and a further one each time it grows worse. They stay open until it clears.",
    {
        "kind": (
            pl.String,
            "`frequency_shift`, `mode_lost`, `novelty`, `deviating_cells`, `damping`, `mode_shape`, `imbalance`, "
            "`resonance`, `inclination`, `vibration`, `unwatched`, `sensor_fault`, `data_gap` or `fatigue`.",
        ),
        "subject": (pl.String, "The mode, channel, source or hot spot."),
        "raised_at": (TIME, "The data time at which the evidence first sufficed."),
        "cleared_at": (TIME, "The data time at which it ended; empty while it is open."),
        "message": (pl.String, "What was seen, in a sentence or two."),
        "since": (TIME, "When the change probably began, where that can be told."),
        "shift_pct": (pl.Float64, "The size of a frequency shift; negative for a drop."),
        "farm_wide": (pl.Boolean, "True where the neighbours show the same change."),
        "severity": (pl.String, "`notice` (no decision is needed today), `warning` or `action`."),
        "cause": (
            pl.String,
            "The likeliest explanation: `foundation`, `joint`, `mass at the rotor`, `mass under water`, `damper`, "
            "`blade pitch`, `operation`, `sensor`, `conditions`, `baseline`, `data` or `fatigue`. It is `structure` "
            "where the evidence names no part, and `unclear` where it may be the structure or a sensor.",
        ),
        "advice": (pl.String, "What to check next, where the detector knows more than the cause says."),
        "size": (pl.Float64, "How far the watched value is from normal, in the unit of the message."),
        "escalation": (pl.Int32, "0 for an event's first row, and one more each time it is raised anew."),
    },
    order=("raised_at", "kind", "subject"),
)

BENIGN_SPELLS = Table(
    "benign_spells",
    "Spells in which ice or a fault in the conditions makes a healthy structure look changed.",
    {
        "since": (TIME, "When it probably began."),
        "raised_at": (TIME, "When it became known."),
        "cleared_at": (TIME, "When it was over; empty while it lasts."),
        "until": (TIME, "The end of the data that was looked at."),
        "cause": (pl.String, "As in `alarms`."),
        "explanation": (pl.String, "A few words, such as `ice on the rotor`."),
    },
    order=("raised_at", "explanation"),
    internal=True,
)

DAILY_CONDITIONS = Table(
    "daily_conditions",
    "Each condition signal's day in a row: what the watch on the conditions and the diagnosis work from.",
    {
        "time": (TIME, "The day's start."),
        "signal": (pl.String, "The column of `conditions`."),
        "records": (pl.Int32, "The records that have a value."),
        "last_record": (TIME, "The start of the last of them."),
        "mean": (pl.Float64, "Their mean."),
        "spread": (pl.Float64, "Their standard deviation."),
        "anomaly": (
            pl.Float64,
            "The gauge less the predicted tide in m, the yaw less the wind direction in degrees, or the power's "
            "share above the baseline's curve.",
        ),
        "lag_minutes": (pl.Float64, "By how much the tide came later than predicted."),
    },
    order=("time", "signal"),
    internal=True,
)
