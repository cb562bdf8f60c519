"""The `conditions` table, and the two tables that it is merged from."""

import polars as pl

from shm_core.store.table import TIME, Table

CONDITIONS = Table(
    "conditions",
    "Operating and weather conditions of each record. Further quantities and statistics that the site gives "
    "have columns too, with the statistic before the unit: `wind_speed_std_ms`. A site with an event log "
    "has `stop_share`, `curtailment_share`, `icing_share` and `maintenance_share`. Where turbines and a station both "
    "measure the wind, the station's is `station_wind_speed_ms`.",
    {
        "time": (TIME, "The record's start."),
        "state": (pl.String, "The operating state, such as `parked`, `rated_power` or `missing_scada`."),
        "load_range": (pl.String, "`standstill`, `partial_load` or `full_load`; empty where it is unknown."),
        "wind_speed_ms": (pl.Float64, "Mean wind speed."),
        "wind_direction_deg": (pl.Float64, "Mean direction that the wind comes from, clockwise from north."),
        "yaw_deg": (pl.Float64, "Mean heading of the nacelle, clockwise from north."),
        "rotor_speed_rpm": (pl.Float64, "Mean rotor speed."),
        "pitch_deg": (pl.Float64, "Mean blade pitch."),
        "power_kw": (pl.Float64, "Mean active power."),
        "air_temperature_c": (pl.Float64, "Air temperature."),
        "sea_temperature_c": (pl.Float64, "Sea temperature."),
        "air_pressure_hpa": (pl.Float64, "Air pressure."),
        "tide_m": (pl.Float64, "Water level above the gauge's datum."),
        "wave_height_m": (pl.Float64, "Significant wave height."),
        "wave_period_s": (pl.Float64, "Wave period."),
    },
    open=True,
)

SCADA = Table(
    "scada",
    "What the `scada` sources give for each record, under the column names of `conditions`.",
    {"time": (TIME, "The record's start.")},
    open=True,
    internal=True,
)

SIGNAL_STATISTICS = Table(
    "signal_statistics",
    "Statistics of each record's accelerations and high-rate SCADA, under the column names of `conditions`.",
    {"time": (TIME, "The record's start.")},
    open=True,
    internal=True,
)
