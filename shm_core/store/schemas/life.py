"""The tables of fatigue life."""

import polars as pl

from shm_core.store.table import TIME, Table

LIFE = Table(
    "life",
    "Each hot spot's damage so far and years left, in its most damaged sector. Ranges are meant as 90 %.",
    {
        "time": (TIME, "The end of the data."),
        "location": (pl.String, "The hot spot."),
        "since": (TIME, "The turbine's `commissioned` day or, without one, its first record."),
        "sector_deg": (pl.Float64, "The sector, clockwise from north, and its opposite; empty without yaw."),
        "damage": (pl.Float64, "The Miner sum so far: the five parts below, added."),
        "damage_low": (pl.Float64, "The lower end of its range."),
        "damage_high": (pl.Float64, "The upper end of its range."),
        "damage_measured": (pl.Float64, "The part counted within records from gauges at the hot spot."),
        "damage_virtual": (pl.Float64, "The part counted within records from virtual sensing."),
        "damage_scada": (pl.Float64, "The part from the SCADA load model."),
        "damage_slow": (pl.Float64, "What the slow cycles across measured and virtual records add."),
        "damage_filled": (pl.Float64, "The part filled in, for gaps and earlier years."),
        "covered_share": (pl.Float64, "The share of the time that has a result from any source."),
        "measured_share": (pl.Float64, "The share of the time taken from gauges."),
        "virtual_share": (pl.Float64, "The share taken from virtual sensing."),
        "scada_share": (pl.Float64, "The share taken from the load model."),
        "life_used": (pl.Float64, "`damage` times the design fatigue factor; life ends at 1."),
        "damage_per_year": (pl.Float64, "The long-term rate, for the conditions seen so far."),
        "years_left": (pl.Float64, "Until life is used up at that rate."),
        "years_left_low": (pl.Float64, "The lower end of its range."),
        "years_left_high": (pl.Float64, "The upper end of its range."),
        "design_life_years": (pl.Float64, "The type's design life."),
        "design_years_left": (pl.Float64, "The design life less the years since `since`."),
        "note": (pl.String, "What limits these figures. Read it before using them."),
    },
    order=("location",),
)

LIFE_HISTORY = Table(
    "life_history",
    "The Miner sum at the end of each day with data, in the sector of `life`.",
    {
        "time": (TIME, "The day's start."),
        "location": (pl.String, "The hot spot."),
        "damage": (pl.Float64, "The sum so far, with what was filled in."),
        "damage_counted": (pl.Float64, "The sum of the records that have a result."),
    },
    order=("location", "time"),
)

DAMAGE_SUMS = Table(
    "damage_sums",
    "Time and damage by day, class of conditions and best source.",
    {
        "time": (TIME, "The day's start."),
        "location": (pl.String, "The hot spot."),
        "conditions_class": (pl.Int16, "The class of load range and wind speed."),
        "source": (pl.String, "The best source; empty for records with none."),
        "seconds": (pl.Float64, "The length of the records."),
        "counted_s": (pl.Float64, "The part of it that has a result."),
        "oriented_s": (pl.Float64, "The part of that with a known yaw."),
        "limited_s": (pl.Float64, "The part of that without the slowest loads."),
        "one_way_s": (pl.Float64, "The part of that with one direction only."),
        "damage": (pl.List(pl.Float64), "Damage within records, by sector."),
        "slow": (pl.List(pl.Float64), "Its share of what the month's slow cycles add, by sector."),
        "low": (pl.Float64, "The factor to the lower end of the interval."),
        "high": (pl.Float64, "The factor to the upper end."),
    },
    order=("time", "location", "conditions_class", "source"),
    internal=True,
)

MONTH_RESIDUES = Table(
    "month_residues",
    "What stays unclosed of a month's cycles, to be joined with the next month's.",
    {
        "time": (TIME, "The start of the month's first counted record."),
        "end": (TIME, "The end of its last one."),
        "location": (pl.String, "The hot spot."),
        "opens_with": (pl.String, "The source and orientation of the first record."),
        "closes_with": (pl.String, "Those of the last."),
        "residue": (pl.List(pl.Float32), "As in `sector_damage`."),
    },
    order=("time", "location"),
    internal=True,
)
