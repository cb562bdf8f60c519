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
            "Miner damage at the fibre in this direction, by the hot spot's S-N curve and SCF when the row was made. "
            "It is the same in the rows of every m, so pick one m before summing; `life` holds the sums.",
        ),
        "flag": (pl.String, "Empty, or why the row is in doubt. `life` leaves flagged rows out."),
        "model_version": (pl.Int64, "The version of the model that made the row."),
        "hot_spot_key": (
            pl.String,
            "Of a measured or virtual row: the hot spot's place, tube, curve and SCF when it was made.",
        ),
        "elevation_m": (pl.Float64, "The hot spot's elevation then. `life` leaves the row out while it is another."),
        "section_modulus_m3": (pl.Float64, "That of its tube then. `life` leaves a measured row out likewise."),
        "del_mean": (pl.Float64, "Of an estimate from SCADA: the DEL whose m-th power sums without bias."),
        "del_scatter": (pl.Float64, "The standard deviation of ln DEL that averages out over many records."),
        "del_systematic": (pl.Float64, "The standard deviation of ln DEL that does not."),
        "basis": (
            pl.String,
            "Of a `scada` row: empty where the learnt model holds, else why physics alone gave it, with a wider range.",
        ),
        "correlation": (pl.Float64, "Of an estimate from SCADA: the correlation of the FA and SS moments."),
    },
    order=("time", "location", "direction", "source", "m"),
)

SECTOR_DAMAGE = Table(
    "sector_damage",
    "Each record's cycles in sectors fixed to the pile, and the residues that give the low-frequency cycles.",
    {
        "time": (TIME, "The record's start."),
        "location": (pl.String, "The hot spot."),
        "source": (pl.String, "`measured` or `virtual`."),
        "seconds": (pl.Float64, "The time counted."),
        "oriented": (pl.Boolean, "Whether the sectors lie from north; else they lie from the fore-aft axis."),
        "damage": (pl.List(pl.Float64), "Miner damage in each sector, by the curve and SCF of that time."),
        "low": (pl.Float64, "The factor that takes the damage to the lower end of its systematic error."),
        "high": (pl.Float64, "The factor to the upper end."),
        "band_low_hz": (pl.Float64, "Loads slower than this are not counted."),
        "residue": (
            pl.List(pl.Float32),
            "Each sector's unclosed turning points in MPa, each list ended by infinity.",
        ),
        "hot_spot_key": (pl.String, "As in `fatigue`."),
        "elevation_m": (pl.Float64, "As in `fatigue`."),
        "section_modulus_m3": (pl.Float64, "As in `fatigue`."),
        "del_scatter": (pl.Float64, "As in `fatigue`, for both directions together."),
        "mpa_per_knm": (pl.Float64, "The stress of a unit moment, with which `residue` was made."),
        "true_mean": (pl.Boolean, "Whether the mean is a gauge's."),
        "means_knm": (pl.List(pl.Float32), "The mean moment in the sectors at 0 and 90 degrees."),
        "first_bin": (pl.Int16, "The first bin of `counts`, on the grid of `shm_core.fatigue.histograms`."),
        "counts": (pl.List(pl.Float32), "The sectors' rainflow histograms of the moment, one after the other."),
        "spectrum_fa": (pl.List(pl.Float32), "The fore-aft moment's power in the windows of `fatigue.spectra`."),
        "spectrum_ss": (pl.List(pl.Float32), "The same for the side-side moment."),
    },
    order=("time", "location", "source"),
    internal=True,
)
