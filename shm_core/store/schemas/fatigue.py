"""The tables of fatigue per record."""

import polars as pl

from shm_core.store.table import TIME, Table

FATIGUE = Table(
    "fatigue",
    "Damage-equivalent loads and damage per record, with a row for each slope m.",
    {
        "time": (TIME, "The record's start."),
        "location": (pl.String, "A hot spot, or the name of a measured channel."),
        "direction": (pl.String, "`FA`, `SS`, or a sensor's own axis."),
        "source": (pl.String, "`measured`, `virtual` or `scada`."),
        "m": (pl.Float64, "The slope for which the DEL holds."),
        "n_eq": (pl.Float64, "Equivalent cycles: one for each second counted."),
        "del": (pl.Float64, "The damage-equivalent load, as a range."),
        "del_low": (pl.Float64, "The lower end of its 90 % interval."),
        "del_high": (pl.Float64, "The upper end of its 90 % interval."),
        "unit": (pl.String, "`kNm` at a hot spot; a measured channel's own unit."),
        "band_low_hz": (pl.Float64, "Loads slower than this are not in the DEL."),
        "damage": (
            pl.Float64,
            "Miner damage by the hot spot's S-N curve, at the fibre in this direction. It is the same in the "
            "rows of every m, so pick one m before summing; `life` holds the sums.",
        ),
        "flag": (pl.String, "Empty, or why the row is in doubt. `life` leaves flagged rows out."),
        "model_version": (pl.Int64, "The version of the model that made the row."),
        "hot_spot_key": (
            pl.String,
            "Of a measured or virtual row: the hot spot's place, tube, curve and SCF when it was made. `life` leaves "
            "the row out while they are otherwise.",
        ),
    },
    order=("time", "location", "direction", "source", "m"),
)

SECTOR_DAMAGE = Table(
    "sector_damage",
    "Damage per record in sectors fixed to the pile, and the residues that give the slow cycles.",
    {
        "time": (TIME, "The record's start."),
        "location": (pl.String, "The hot spot."),
        "source": (pl.String, "`measured` or `virtual`."),
        "seconds": (pl.Float64, "The time counted."),
        "oriented": (pl.Boolean, "Whether the sectors lie from north; else they lie from the fore-aft axis."),
        "damage": (pl.List(pl.Float64), "Miner damage in each sector."),
        "low": (pl.Float64, "The factor that takes the damage to the lower end of its 90 % interval."),
        "high": (pl.Float64, "The factor to the upper end."),
        "band_low_hz": (pl.Float64, "Loads slower than this are not counted."),
        "residue": (
            pl.List(pl.Float32),
            "Each sector's unclosed turning points in MPa, each list ended by infinity.",
        ),
        "hot_spot_key": (pl.String, "As in `fatigue`."),
    },
    order=("time", "location", "source"),
    internal=True,
)
