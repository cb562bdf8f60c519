"""The tables of the beam model and of virtual sensing."""

import polars as pl

from shm_core.store.table import TIME, Table

MODEL_MODES = Table(
    "model_modes",
    "The beam model's modes beside the measured ones that tuned it; one set for each baseline.",
    {
        "valid_from": (pl.Date, "The first day that uses this model; empty for a turbine's first model."),
        "direction": (pl.String, "`FA` or `SS`."),
        "order": (pl.Int32, "1 for the lowest mode of that direction."),
        "design_hz": (pl.Float64, "The frequency of the structure as the site file gives it."),
        "updated_hz": (pl.Float64, "The frequency of the model in use."),
        "measured_hz": (pl.Float64, "The measured frequency; empty where none was matched."),
        "records": (pl.Int32, "The records behind it."),
        "measured_by": (pl.String, "The table that it came from: `tracked` or `modes`."),
        "model_version": (pl.Int32, "The version of the model in use."),
    },
    order=("valid_from", "direction", "order"),
)

SCOUR = Table(
    "scour",
    "Each frequency alarm as the depth of scour that would cause it. Other causes look the same.",
    {
        "raised_at": (TIME, "That of the alarm."),
        "subject": (pl.String, "That of the alarm."),
        "as_of": (pl.Date, "The last day of the shifts that were used."),
        "depth_m": (pl.Float64, "The equivalent scour depth; empty where scour cannot explain the alarm."),
        "depth_low_m": (pl.Float64, "The lower end of its 90 % range."),
        "depth_high_m": (pl.Float64, "The upper end."),
        "message": (pl.String, "The same in a sentence or two."),
    },
    order=("raised_at", "subject"),
)

SENSING = Table(
    "sensing",
    "What virtual sensing did with each record and direction, or why it did nothing.",
    {
        "time": (TIME, "The record's start."),
        "direction": (pl.String, "`FA`, `SS`, or a compass axis where yaw is unknown."),
        "status": (pl.String, "`estimated`, `doubted` (stored, but left out of `life`) or `skipped`."),
        "detail": (pl.String, "Why, and which sensors were left out."),
        "sensors": (pl.List(pl.String), "The sensors used."),
        "band_low_hz": (pl.Float64, "The lower end of the estimate's band."),
        "band_high_hz": (pl.Float64, "Its upper end."),
        "first_hz": (pl.Float64, "`shaped_loads`: the record's first natural frequency."),
        "damping_pct": (pl.Float64, "`shaped_loads`: that mode's damping ratio."),
        "misfit_pct": (pl.Float64, "`shaped_loads`: the share of the signals that the model cannot explain."),
        "amplitude": (pl.Float64, "`modal_forces`: the kernel's amplitude."),
        "length_s": (pl.Float64, "`modal_forces`: the kernel's length scale."),
    },
    order=("time", "direction"),
)

SENSING_SCORES = Table(
    "sensing_scores",
    "The estimate against each gauge that is marked `validation_only`, within the estimate's band.",
    {
        "time": (TIME, "The record's start."),
        "gauge": (pl.String, "The gauge."),
        "correlation": (pl.Float64, "The correlation of estimate and gauge."),
        "mean_relative_error_pct": (
            pl.Float64,
            "The mean absolute error, in % of the gauge's largest swing.",
        ),
        "del_error_pct": (pl.Float64, "The error of the DEL for m = 4; positive where it is overestimated."),
        "in_interval": (pl.Boolean, "Whether the gauge's DEL lies in the estimate's 90 % interval."),
    },
    order=("time", "gauge"),
)

MOMENT_PROFILES = Table(
    "moment_profiles",
    "The DEL of the bending moment along the structure, in the most damaging record of each day.",
    {
        "time": (TIME, "The record's start."),
        "direction": (pl.String, "The direction of bending."),
        "elevation_m": (pl.Float64, "Height above mean water level."),
        "del_knm": (pl.Float64, "The DEL for m = 4, at one cycle a second."),
        "del_low_knm": (pl.Float64, "The lower end of its 90 % interval."),
        "del_high_knm": (pl.Float64, "The upper end."),
    },
    order=("time", "direction", "elevation_m"),
)
