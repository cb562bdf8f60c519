"""The tables of damage detection."""

import polars as pl

from shm_core.store.table import TIME, Table

_VERSION = (pl.Int32, "The version of the model that evaluated it.")

NOVELTY = Table(
    "novelty",
    "The Mahalanobis index of each record, for each kind of feature.",
    {
        "time": (TIME, "The record's start."),
        "features": (
            pl.String,
            "`frequencies`, or the spectra of continuous records (`spectra`), `snapshots` or `hits`.",
        ),
        "status": (
            pl.String,
            "`normal`, `novel`, `benign` (normal once a frequency far above its prediction is left out), or "
            "`unfamiliar` (the baseline lacks such a state or such conditions; it counts towards no alarm).",
        ),
        "index": (pl.Float64, "The squared Mahalanobis distance of the corrected features."),
        "degrees": (pl.Int32, "The number of features scored."),
        "threshold": (pl.Float64, "The index above which the record is novel, set on held-out baseline days."),
        "leading": (pl.String, "The mode or sensor with the largest share of the index."),
        "leading_share": (pl.Float64, "That share, from 0 to 1."),
        "model_version": _VERSION,
    },
    order=("time", "features"),
)

CELLS = Table(
    "cells",
    "Deviating cells among raw samples: a row for each evaluated window and sensor.",
    {
        "time": (TIME, "The window's start."),
        "sensor": (pl.String, "The channel, or what it became after rotation to FA and SS."),
        "flagged_pct": (pl.Float64, "The share of its samples that DDC flags."),
        "score": (pl.Float64, "The size of its residuals against healthy windows; above 1 it deviates."),
        "share": (
            pl.Float64,
            "Its instrument's share of the deviation, from 0 to 1; 0 in a healthy window. It places a change "
            "better than `score`, which also rises on the neighbours.",
        ),
        "model_version": _VERSION,
    },
    order=("time", "sensor"),
)

FLEET_CELLS = Table(
    "fleet_cells",
    "Deviating cells across the fleet: a row for each day and mode.",
    {
        "time": (TIME, "The day's start."),
        "mode": (pl.String, "The mode's name."),
        "shift_pct": (pl.Float64, "The day's frequency shift."),
        "expected_pct": (
            pl.Float64,
            "The shift that the fleet leads to expect; empty where too few turbines have one to compare.",
        ),
        "expected_from": (
            pl.String,
            "`ddc`, from the turbines that moved with this one in the baseline, or else the fleet's `median`.",
        ),
        "residual": (pl.Float64, "The standardised cell residual."),
        "deviates": (
            pl.Boolean,
            "True where it is beyond the limit, and the other turbines do not share it.",
        ),
        "model_version": _VERSION,
    },
    order=("time", "mode"),
)

DETECTOR_DAYS = Table(
    "detector_days",
    "Each detector's day in a row: what the `novelty` and `deviating_cells` alarms work from.",
    {
        "time": (TIME, "The day's start."),
        "detector": (pl.String, "The `features` of the novelty index, or `sensors` for deviating cells."),
        "judged": (pl.Int32, "The records or windows that could be compared with the baseline."),
        "deviating": (pl.Int32, "How many of them were novel, or held a deviating sensor."),
        "not_evaluated": (pl.Int32, "The records that could not be compared with the baseline."),
        "limit": (pl.Float64, "The share of them above which the day deviates."),
        "names": (pl.List(pl.String), "The modes or sensors behind the deviation, the largest share first."),
        "shares": (pl.List(pl.Float64), "Their shares, from 0 to 1."),
    },
    order=("time", "detector"),
)

SPECTRAL_FEATURES = Table(
    "spectral_features",
    "The principal components of each record's spectra.",
    {
        "time": (TIME, "The record's start."),
        "recording": (pl.String, "`continuous`, `snapshots` or `triggered`."),
        "scores": (pl.List(pl.Float32), "The components of each sensor in turn; NaN where it is missing."),
        "lowered": (pl.List(pl.Float32), "In the baseline: the same with all frequencies lowered."),
        "log_level": (pl.Float64, "The logarithm of the sensors' standard deviation against the baseline's."),
        "log_peak": (pl.Float64, "The same for their largest value."),
        "model_version": _VERSION,
    },
    order=("time", "recording"),
    internal=True,
)

VIBRATION = Table(
    "vibration",
    "Each accelerometer's level, 1P line and tilt in each record.",
    {
        "time": (TIME, "The record's start."),
        "sensor": (pl.String, "The channel, or what it became after rotation to FA and SS."),
        "direction": (
            pl.String,
            "`FA`, `SS`, `Z`, or `horizontal` for two axes together where yaw is unknown; else empty.",
        ),
        "elevation_m": (pl.Float64, "The sensor's height above mean water level."),
        "heading_deg": (pl.Float64, "The axis of `tilt_deg`, for a channel that is fixed to the tower."),
        "level_ms2": (pl.Float64, "The root mean square from 0.1 to 4 Hz."),
        "rotor_speed_rpm": (pl.Float64, "The speed at which 1P was sought; empty below 3 rpm."),
        "one_p_ms2": (pl.Float64, "The root mean square in the band that 1P sweeps."),
        "one_p_background_ms2": (pl.Float64, "What the spectrum beside that band leads to expect in it."),
        "one_p_lines": (pl.Int32, "The number of spectral lines in the band."),
        "tilt_deg": (pl.Float64, "The channel's mean as a tilt along its axis, the sensor's own offset included."),
    },
    order=("time", "sensor"),
)

INDICATORS = Table(
    "indicators",
    "Each indicator's day in a row: what the alarms of its `kind` work from.",
    {
        "time": (TIME, "The day's start."),
        "kind": (pl.String, "`damping`, `mode_shape`, `imbalance`, `resonance`, `inclination` or `vibration`."),
        "subject": (pl.String, "The mode, direction or instrument; empty where nothing could be evaluated."),
        "records": (pl.Int32, "The records that were evaluated."),
        "value": (
            pl.Float64,
            "By `kind`: the damping in % of critical, the change of shape in %, the eccentricity in mm, the margin "
            "in %, the lasting tilt in degrees, or the level in m/s2.",
        ),
        "expected": (pl.Float64, "The same for the healthy structure in the day's conditions."),
        "change": (
            pl.List(pl.Float64),
            "What is tested: the logarithm of `value` over `expected` for damping and level, that ratio's square "
            "less one for imbalance, each sensor's part of a shape, the tilt to north and east, or the margins to "
            "1P and 3P.",
        ),
        "std": (pl.Float64, "The standard deviation of `change` that averages out over days."),
        "lasting_std": (pl.Float64, "The standard deviation of `change` that does not."),
        "not_evaluated": (pl.String, "Why no record of the day could be evaluated."),
        "last_record": (TIME, "The start of the day's last record."),
        "model_version": _VERSION,
    },
    order=("time", "kind", "subject"),
)
