"""The tables of mode tracking."""

import polars as pl

from shm_core.store.table import TIME, Table

TRACKED = Table(
    "tracked",
    "One row for each mode and each record that has mode candidates.",
    {
        "time": (TIME, "The record's start."),
        "mode": (pl.String, "The mode's name."),
        "status": (
            pl.String,
            "`tracked`, or why not: `not_measured` (no candidate in its direction), `no_conditions`, "
            "`unfamiliar` (far from the training conditions), "
            "`uncertain`, `harmonic` (the rotor hides the mode), `no_candidate`, or `outside_gate`.",
        ),
        "frequency_hz": (pl.Float64, "The tracked frequency; empty unless `status` is `tracked`."),
        "predicted_hz": (pl.Float64, "The healthy structure's frequency under the record's conditions."),
        "residual_hz": (pl.Float64, "`frequency_hz` less `predicted_hz`."),
        "uncertainty_hz": (pl.Float64, "The spread of the virtual ensemble: what the model does not know."),
        "gate_hz": (pl.Float64, "How far from the prediction a candidate may lie."),
        "damping_pct": (pl.Float64, "The tracked candidate's damping ratio."),
        "direction": (pl.String, "The mode's direction; empty where the candidates have none."),
        "state": (pl.String, "The operating state."),
        "nearest_hz": (pl.Float64, "The nearest candidate beside the gate, where none lies within it."),
        "band_hz": (pl.Float64, "What tracking by a fixed band picks, for comparison."),
        "model_version": (pl.Int32, "The version of the mode's model."),
    },
    order=("time", "mode"),
)

DAILY_RESIDUALS = Table(
    "daily_residuals",
    "Each mode's day in a row: what the frequency alarms work from.",
    {
        "time": (TIME, "The day's start."),
        "mode": (pl.String, "The mode's name."),
        "direction": (pl.String, "The mode's direction; empty where the candidates have none."),
        "reference_hz": (pl.Float64, "The mode's mean frequency in the baseline."),
        "records": (pl.Int32, "The records that have mode candidates."),
        "expected": (pl.Float64, "How many of them a healthy structure would have had tracked."),
        "tracked": (pl.Int32, "How many were tracked."),
        "residual_pct": (pl.Float64, "The mean residual of the tracked records, in % of the prediction."),
        "shift_pct": (
            pl.Float64,
            "The day's frequency shift, free of the gate's pull to zero and also beside the gate. On the "
            "days of a baseline it comes from held-out predictions.",
        ),
        "found": (pl.Int32, "The records behind `shift_pct`."),
        "shift_std_pct": (
            pl.Float64,
            "The standard deviation of `shift_pct` on a healthy day like this one.",
        ),
        "allowance_pct": (
            pl.Float64,
            "The part of a shift that the alarms put down to an unseen season, a regime or a missing condition.",
        ),
        "fallback_share": (pl.Float64, "The share of the usable records that a model with fewer inputs predicted."),
        "status": (pl.String, "The commonest `status` of the day's records."),
        "last_record": (TIME, "The start of the day's last record."),
        "band_pct": (pl.Float64, "The mean frequency by a fixed band, in % from `reference_hz`."),
        "model_version": (pl.Int32, "The version of the mode's model."),
    },
    order=("time", "mode"),
)

TRACKING_MODELS = Table(
    "tracking_models",
    "The frequency models in use, and a row with a `note` for each thing that training could not do.",
    {
        "baseline_start": (pl.Date, "The first day of the model's baseline."),
        "baseline_end": (pl.Date, "Its last day."),
        "mode": (pl.String, "The mode's name."),
        "model_version": (pl.Int32, "The version of the mode's model."),
        "reference_hz": (pl.Float64, "The mode's mean frequency in the baseline."),
        "records": (pl.Int32, "The records that the model learned from."),
        "features": (pl.String, "What it predicts from."),
        "r2": (pl.Float64, "The share of the frequency's variance that it explains on held-out time."),
        "gate_pct": (pl.Float64, "Half the gate's width."),
        "sensitivity_pct": (pl.Float64, "The minimum detectable shift of this mode alone, within two weeks."),
        "hidden_rpm": (pl.String, "The rotor speeds at which the mode blends with a harmonic."),
        "note": (pl.String, "What could not be done, and why."),
    },
    order=("baseline_start", "reference_hz", "mode"),
    internal=True,
)
