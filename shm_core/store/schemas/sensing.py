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
        "band_low_hz": (pl.Float64, "The lower end of the band that the sensors gave. SCADA may add the rest."),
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
    "The estimate against each sensor that is marked `validation_only`, within the estimate's band.",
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

STRUCTURE_CHANGES = Table(
    "structure_changes",
    "Each day from which fatigue is computed on a structure with another depth of scour.",
    {
        "valid_from": (pl.Date, "The first such day."),
        "scour_m": (pl.Float64, "The depth of scour in the beam model, beyond that of the baseline."),
        "shift_pct": (pl.Float64, "The largest shift of a tracked frequency that led to it."),
    },
    order=("valid_from",),
)

_CHECK = {
    "checked_on": (pl.Date, "The first day of the check's data."),
    "check": (pl.String, "`commissioning` or `weekly`."),
}

SENSOR_FITS = Table(
    "sensor_fits",
    "What virtual sensing takes each sensor to be, after each check.",
    {
        **_CHECK,
        "channel": (pl.String, "The channel."),
        "records": (pl.Int32, "The records behind the check."),
        "gain": (pl.Float64, "Its reading over the true value."),
        "turn_deg": (pl.Float64, "How far its axis lies clockwise of the declared one; 180 is the opposite sign."),
        "elevation_m": (pl.Float64, "The elevation that fits."),
        "delay_s": (pl.Float64, "How late its samples are against most others'."),
        "high_pass_hz": (pl.Float64, "The corner of its AC coupling; 0 for none."),
        "lowest_hz": (pl.Float64, "It is not used below this frequency."),
        "yaw_turn_deg": (pl.Float64, "What is added to the turbine's yaw signal."),
    },
    order=("checked_on", "channel"),
)

SENSOR_FINDINGS = Table(
    "sensor_findings",
    "The large errors that each check of the sensors found.",
    {
        **_CHECK,
        "kind": (
            pl.String,
            "`heading`, `sign`, `gain`, `elevation`, `clock`, `coupling`, `drift`, `unrelated`, `sweep` or `north`.",
        ),
        "channels": (pl.List(pl.String), "The channels concerned."),
        "message": (pl.String, "What was found, with the value that fits."),
    },
    order=("checked_on", "kind", "message"),
)

CROSS_SPECTRA = Table(
    "cross_spectra",
    "Binned cross-spectra of the records on which the sensors are checked.",
    {
        "time": (TIME, "The record's start."),
        "channels": (pl.List(pl.String), "The channels."),
        "matrices": (pl.List(pl.Float32), "By bin, channel and channel: the real plus the imaginary part."),
        "lines": (pl.List(pl.Float32), "The independent lines of each bin."),
        "centroids_hz": (pl.List(pl.Float32), "By bin and channel: where the power lies."),
        "means": (pl.List(pl.Float64), "Each channel's mean."),
        "sweep": (pl.List(pl.Float64), "During a yaw sweep, by step: the time, the yaw and each channel's mean."),
        **dict.fromkeys(
            (
                "wind_speed_ms",
                "wind_speed_std_ms",
                "power_kw",
                "power_std_kw",
                "pitch_deg",
                "rotor_speed_rpm",
                "yaw_deg",
            ),
            (pl.Float64, "As in `conditions`."),
        ),
    },
    order=("time",),
    internal=True,
)
