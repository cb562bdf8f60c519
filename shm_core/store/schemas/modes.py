"""The `modes` table, and the diagnostics that are kept for one record a day."""

import polars as pl

from shm_core.store.table import TIME, Table

MODES = Table(
    "modes",
    "Each cluster of stable poles that modal analysis found in a record.",
    {
        "time": (TIME, "The record's start."),
        "method": (pl.String, "`lscf` or `ssi`; for modes computed elsewhere, what the source says."),
        "direction": (pl.String, "`FA`, `SS` or `Z`; empty where sensors were analysed in their own axes."),
        "frequency_hz": (pl.Float64, "The undamped natural frequency."),
        "damping_pct": (pl.Float64, "The damping ratio, in per cent of critical."),
        "cluster_size": (pl.Int32, "The number of model orders at which the pole is stable."),
        "harmonic": (pl.Boolean, "True where the rotor, or another steady tone, explains the peak."),
        "harmonic_order": (pl.Int32, "The multiple of the rotor speed, where that is known: 3 for 3P."),
        "frequency_std_hz": (
            pl.Float64,
            "The spread of frequency over model orders; no confidence interval.",
        ),
        "damping_std_pct": (pl.Float64, "The spread of damping over model orders."),
        "shape": (pl.List(pl.Float32), "The real part of the mode shape, whose largest entry is 1."),
        "shape_imaginary": (pl.List(pl.Float32), "Its imaginary part: near zero for a standing wave."),
        "shape_channels": (pl.List(pl.String), "The sensor of each entry of the shape."),
    },
    order=("time", "method", "direction", "frequency_hz"),
)

MODE_DIAGNOSTICS = Table(
    "mode_diagnostics",
    "The spectra and stabilisation diagrams of one record a day, a row for each curve or set of poles.",
    {
        "time": (TIME, "The record's start."),
        "kind": (pl.String, "`spectrum`, or the method whose poles these are."),
        "name": (pl.String, "The sensor of a spectrum; the direction of poles."),
        "frequency_hz": (pl.List(pl.Float32), "The frequency of each point."),
        "value": (pl.List(pl.Float32), "Its spectral density, or its model order."),
        "stable": (pl.List(pl.Boolean), "Whether each pole is stable."),
    },
    order=("time", "kind", "name"),
    internal=True,
)
