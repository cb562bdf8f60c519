"""The tables of fatigue life."""

import polars as pl

from shm_core.store.table import TIME, Table

_LOCATION = {"location": (pl.String, "The hot spot.")}
_HISTOGRAM = {
    "sector_deg": (pl.Float64, "The sector, clockwise from north, and its opposite."),
    "range_knm": (pl.Float64, "The range of the bending moment, on a grid of twenty a decade."),
    "cycles": (
        pl.Float64,
        "The number of cycles. Low-frequency ones come less the half cycles that they replace, so can be negative.",
    ),
}
_PHASE = {"phase": (pl.Int8, "1 from `protection_ends` on, else 0.")}

LIFE = Table(
    "life",
    "Each hot spot's damage so far and years left, in its most damaged sector. Ranges are meant as 90 %.",
    {
        "time": (TIME, "The end of the data."),
        "location": (pl.String, "The hot spot."),
        "since": (TIME, "The turbine's `commissioned` day or, without one, its first record."),
        "sector_deg": (pl.Float64, "The sector, clockwise from north, and its opposite; empty without yaw."),
        "damage": (pl.Float64, "The Miner sum so far: the six parts below, added."),
        "damage_low": (pl.Float64, "The lower end of its range."),
        "damage_high": (pl.Float64, "The upper end of its range."),
        "damage_measured": (pl.Float64, "The part counted within records from gauges at the hot spot."),
        "damage_virtual": (pl.Float64, "The part counted within records from virtual sensing."),
        "damage_scada": (pl.Float64, "The part from the SCADA load model."),
        "damage_slow": (pl.Float64, "What the low-frequency fatigue cycles across records add, from every source."),
        "damage_filled": (pl.Float64, "The part filled in within records, for gaps and earlier years."),
        "damage_initial": (pl.Float64, "The hot spot's `initial_damage`."),
        "covered_share": (pl.Float64, "Data coverage: the share of the time that has a result from any source."),
        "measured_share": (pl.Float64, "The share of the time taken from gauges."),
        "virtual_share": (pl.Float64, "The share taken from virtual sensing."),
        "scada_share": (pl.Float64, "The share taken from the load model."),
        "life_used": (pl.Float64, "`damage` times the design fatigue factor; life ends at 1."),
        "damage_per_year": (pl.Float64, "The long-term rate, in the sector where it is highest."),
        "years_left": (pl.Float64, "Until life is used up at that rate, and at the one after protection ends."),
        "years_left_low": (pl.Float64, "The lower end of its range."),
        "years_left_high": (pl.Float64, "The upper end of its range."),
        "design_life_years": (pl.Float64, "The type's design life."),
        "design_years_left": (pl.Float64, "The design life less the years since `since`."),
        "note": (pl.String, "What limits these figures. Read it before using them."),
        "design_fatigue_factor": (pl.Float64, "The factor in use."),
        "is_factor_given": (pl.Boolean, "False where the site file gives none, so that 1 is used."),
        "rate_sector_deg": (pl.Float64, "The sector of `damage_per_year`."),
        "damage_per_year_low": (pl.Float64, "The lower end of the long-term rate's range."),
        "damage_per_year_high": (pl.Float64, "The upper end of its range."),
        "damage_per_year_unprotected": (pl.Float64, "The long-term rate from `protection_ends` on."),
        "design_damage_so_far": (pl.Float64, "The design's Miner sum at this age, from `design_damage`."),
        "design_damage_per_year": (pl.Float64, "The design's damage a year."),
        "reliability_index": (pl.Float64, "The annual reliability index of the present year of service, up to 8."),
        "reliability_target": (pl.Float64, "Its target."),
        "reliability_year": (pl.Int32, "The first year in which it lies below that; empty if none of the next 100."),
        "climate_years": (pl.Float64, "The years of SCADA and weather by which the long-term rate is weighed."),
        "station_wind_factor": (pl.Float64, "The turbine's wind over that of a hindcast or mast, where they overlap."),
        "thrust_factor": (pl.Float64, "The gauges' mean thrust over its estimate from SCADA, at 12 m/s; else empty."),
        "uncaptured_share": (pl.Float64, "The share of the long-term rate within records from classes with no result."),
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

RAINFLOW = Table(
    "rainflow",
    "Rainflow histograms of the bending moment, by day, hot spot and sector, from each record's best source.",
    {
        "time": (TIME, "The day's start."),
        **_LOCATION,
        "source": (pl.String, "`measured`, `virtual` or `scada` within records, and `low_frequency` across them."),
        **_HISTOGRAM,
    },
    order=("time", "location", "source", "sector_deg", "range_knm"),
)

LOAD_SPECTRA = Table(
    "load_spectra",
    "The histograms that `life` follows from: all cycles so far, and those of a long-term year.",
    {
        **_LOCATION,
        "part": (
            pl.String,
            "A source of `rainflow`; `filled` and `filled_low_frequency` for the time without a result; or `per_year`.",
        ),
        "unprotected": (pl.Boolean, "Whether the cycles fall after `protection_ends`."),
        **_HISTOGRAM,
    },
    order=("location", "part", "unprotected", "sector_deg", "range_knm"),
)

RELIABILITY = Table(
    "reliability",
    "The reliability of each hot spot in each year of service, past and future, without inspections.",
    {
        **_LOCATION,
        "year": (pl.Int32, "The calendar year in which the year of service starts."),
        "age_years": (pl.Float64, "The age at its start."),
        "annual_index": (pl.Float64, "The reliability index of that year, given survival until then, up to 8."),
        "failure_probability": (pl.Float64, "The probability of failure by its end."),
    },
    order=("location", "year"),
)

DAMAGE_BY_SECTOR = Table(
    "damage_by_sector",
    "Damage around the pile.",
    {
        **_LOCATION,
        "sector_deg": _HISTOGRAM["sector_deg"],
        "damage": (pl.Float64, "The Miner sum so far."),
        "damage_per_year": (pl.Float64, "The long-term rate."),
    },
    order=("location", "sector_deg"),
)

DAMAGE_BY_CLASS = Table(
    "damage_by_class",
    "The capture matrix: the time with a result in each class of conditions, beside that of a long-term year. A "
    "class's column is empty where the quantity is unknown.",
    {
        **_LOCATION,
        "state": (
            pl.String,
            "A `load_range` of `conditions`, or `start_or_stop` for a producing record beside a standstill.",
        ),
        "wind_from_ms": (pl.Float64, "The lower edge of the wind class."),
        "wave_from_m": (pl.Float64, "The lower edge of the class of significant wave height."),
        "counted_h": (pl.Float64, "The hours with a result from any source."),
        "sensed_h": (pl.Float64, "The hours of those that are measured or virtual."),
        "hours_per_year": (pl.Float64, "The hours in a long-term year."),
        "damage_per_year": (pl.Float64, "Their damage within records, in the sector of the long-term rate."),
    },
    order=("location", "state", "wind_from_ms", "wave_from_m"),
)

WHAT_IF = Table(
    "what_if",
    "The years left if the future differs from the past.",
    {
        **_LOCATION,
        "case": (pl.String, "What differs, from now on."),
        "damage_per_year": (pl.Float64, "The long-term rate then."),
        "years_left": (pl.Float64, "The years left then."),
    },
    order=("location",),
)

CONDITION_DAYS = Table(
    "condition_days",
    "The time in each class of conditions, by day.",
    {
        "time": (TIME, "The day's start."),
        "conditions_class": (pl.Int16, "The class of operating state, wind speed and wave height."),
        "weather_only": (pl.Boolean, "Whether nothing of the turbine was recorded."),
        "station": (pl.Boolean, "Whether the wind is a station's, in place of the turbine's own."),
        "seconds": (pl.List(pl.Float32), "The time for each heading of the rotor, and for an unknown one."),
        "overlap_s": (pl.Float64, "The time for which both winds are known."),
        "own_wind_m": (pl.Float64, "The run of the turbine's wind in that time."),
        "station_wind_m": (pl.Float64, "That of the station's."),
    },
    order=("time", "conditions_class", "weather_only", "station"),
    internal=True,
)

CLASS_CYCLES = Table(
    "class_cycles",
    "A month's histograms by class of conditions, in sectors that lie from the rotor's axis.",
    {
        "time": (TIME, "The month's start."),
        **_LOCATION,
        **_PHASE,
        "conditions_class": (pl.Int16, "As in `condition_days`."),
        "source": (pl.String, "As in `rainflow`."),
        "seconds": (pl.List(pl.Float64), "The time counted, by heading as in `condition_days`."),
        "day_seconds": (pl.List(pl.Float32), "The same for each day of the month."),
        "day_damage": (pl.List(pl.Float64), "Each day's damage by the reference detail, as a mean of the sectors."),
        "observed": (pl.List(pl.Float64), "The damage by that detail in the pile's sectors."),
        "damage": (pl.List(pl.Float64), "The damage of `counts` by sector: by that detail, then by each phase's."),
        "first_bin": (pl.Int16, "As in `sector_damage`."),
        "counts": (pl.List(pl.Float32), "As in `sector_damage`."),
    },
    order=("time", "location", "phase", "conditions_class", "source"),
    internal=True,
)

MONTH_CYCLES = Table(
    "month_cycles",
    "The sums of `rainflow` over a month.",
    {
        "time": (TIME, "The month's start."),
        **_LOCATION,
        **_PHASE,
        "source": (pl.String, "As in `rainflow`."),
        **_HISTOGRAM,
    },
    order=("time", "location", "phase", "source", "sector_deg", "range_knm"),
    internal=True,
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
        "slow": (pl.List(pl.Float64), "What the low-frequency cycles add that peak in these records."),
        "low": (pl.Float64, "The factor to the lower end of the systematic error."),
        "high": (pl.Float64, "The factor to the upper end."),
        "scatter": (pl.Float64, "The relative standard deviation of `damage` that averages out between rows."),
        "thrust_s": (pl.Float64, "The time whose low-frequency cycles come from SCADA's thrust."),
        "no_mean_s": (pl.Float64, "The time with a result whose mean load is unknown."),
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
        "opens_with": (pl.String, "What the level of the first record rests on."),
        "closes_with": (pl.String, "Those of the last."),
        "residue": (pl.List(pl.Float32), "As in `sector_damage`, but in kNm."),
    },
    order=("time", "location"),
    internal=True,
)
