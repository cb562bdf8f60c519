"""Figures of cycles, measured DELs and life."""

from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from shm_core.fatigue import Cycles
from shm_core.report.charts import BLUE, GREY, ORANGE, PALETTE, SKY, VERMILION, Figure, figure, text, thin


def cycle_diagram(name: str, cycles: Cycles, unit: str | None = None) -> Figure:
    """Each range against the number of cycles that reach it."""
    order = np.argsort(cycles.ranges)[::-1]
    ranges, reached = cycles.ranges[order], cycles.counts[order].cumsum()
    shown = np.unique(np.geomspace(1, len(order), 600).round().astype(int)) - 1 if len(order) else order
    line = {"x": reached[shown], "y": ranges[shown], "mode": "lines", "line": {"shape": "vh", "color": BLUE}}
    y = f"Range ({unit or 'unit of the file'})"
    return figure(f"Cycles of {name}", [line], x="Cycles of this range or more", y=y, xaxis={"type": "log"})


def dels_over_time(rows: pl.DataFrame, unit: str, slope: float) -> Figure:
    """DELs of one unit and slope, a trace for each location and direction."""
    groups = rows.partition_by("location", "direction", as_dict=True)
    traces = []
    for (location, direction), group in groups.items():
        group = thin(group, max(4000 // len(groups), 200))
        name = location if location.endswith(direction or "") else f"{location} {direction}"
        size = 4 if len(group) > 50 else 9
        traces.append(
            {
                "x": group["time"],
                "y": group["del"],
                "name": text(name),
                "mode": "markers",
                "marker": {"size": size},
            }
        )
    layout = {"yaxis": {"rangemode": "tozero"}, "showlegend": True}
    return figure(f"Measured DELs, m = {slope:g}", traces, x="Time (UTC)", y=f"DEL ({unit})", **layout)


def damage_so_far(history: pl.DataFrame) -> Figure:
    """The Miner sum of each hot spot over the days with data."""
    traces = []
    for number, ((location,), rows) in enumerate(history.partition_by("location", as_dict=True).items()):
        colour = PALETTE[number % len(PALETTE)]
        mode = "lines" if len(rows) > 10 else "lines+markers"
        traces.append(
            {
                "x": rows["time"],
                "y": rows["damage"],
                "name": text(location),
                "mode": mode,
                "line": {"color": colour},
            }
        )
    return figure("Damage over time", traces, x="Day", y="Miner sum", showlegend=True)


def projection(life: Mapping[str, Any], protection_ends: date | None = None) -> Figure:
    """The share of life used at one hot spot, carried on past the design life with its range, beside the design's."""
    start, now, scale = _year(life["since"]), _year(life["time"]), 100 * life["design_fatigue_factor"]
    design_end = now + life["design_years_left"]
    last = max(design_end + 10, now + 10, min(now + 1.1 * (life["years_left"] or 0), now + 60))
    bend = min(max(_year(protection_ends), now), last) if protection_ends else last
    rates = np.array([0, life["damage_per_year"], life["damage_per_year_unprotected"] or 0.0])
    growth = (rates * np.diff([now, now, bend, last])).cumsum() / (life["damage_per_year"] or 1)

    def ahead(end: str, name: str, dash: str, **more: object) -> dict[str, object]:
        used = scale * (life[f"damage{end}"] + growth * life[f"damage_per_year{end}"])
        return _line([now, bend, last], used, name, SKY if end else BLUE, dash) | more

    highest = scale * (life["damage_high"] + growth[-1] * life["damage_per_year_high"])
    top = min(max(highest, 1e-9), max(150, 120 * life["life_used"]))
    traces = [
        _line([start, now], [scale * life["damage_initial"], 100 * life["life_used"]], "so far", BLUE),
        ahead("", "projected", "dash"),
        ahead("_low", "90 % range", "dot", showlegend=False),
        ahead("_high", "90 % range", "dot", fill="tonexty", fillcolor="rgba(0,114,178,0.12)"),
        _line([design_end] * 2, [0, top], "end of design life", GREY, "dot"),
    ]
    if (rate := life["design_damage_per_year"]) is not None:
        designed = scale * (life["damage_initial"] + rate * np.array([0, life["design_life_years"]]))
        traces.append(_line([start, design_end], designed, "design", ORANGE))
        top = max(top, 1.05 * designed[1])
    if top >= 100:
        traces.append(_line([start, last], [100, 100], "life used up", VERMILION))
    return figure("Life used, and its projection", traces, x="Year", y="Life used (%)", yaxis={"range": [0, top]})


def reliability(years: pl.DataFrame, life: Mapping[str, Any]) -> Figure:
    """The annual reliability index of one hot spot against its target."""
    now, target = _year(life["time"]), life["reliability_target"]
    last = max(now + max(life["design_years_left"], 0) + 15, (life["reliability_year"] or 0) + 10)
    years = years.filter(pl.col("year") <= last)
    ends = [min(target - 1, *years["annual_index"]), min(max(target + 1, *years["annual_index"]), 7)]
    traces = [
        _line(_year(life["since"]) + years["age_years"] + 0.5, years["annual_index"], "annual index", BLUE),
        _line([years["year"][0], years["year"][-1] + 1], [target] * 2, f"target {target:g}", VERMILION),
        _line([now] * 2, ends, "end of the data", GREY, "dot"),
    ]
    return figure("Reliability without inspections", traces, x="Year", y="Reliability index", yaxis={"range": ends})


def load_spectra(spectra: pl.DataFrame, sector_deg: float) -> Figure:
    """Rows of `load_spectra` of one hot spot: each range in a sector against the cycles that reach it."""
    part, spectra = pl.col("part"), spectra.filter(sector_deg=sector_deg)
    chosen = {
        "so far, with gaps filled": part != "per_year",
        "a long-term year": (part == "per_year") & ~pl.col("unprotected"),
        "counted": ~part.str.contains("filled|per_year"),
    }
    traces = []
    for (name, kept), colour in zip(chosen.items(), PALETTE, strict=False):
        rows = spectra.filter(kept).group_by("range_knm").agg(pl.col("cycles").sum()).sort("range_knm", descending=True)
        rows = rows.with_columns(pl.col("cycles").cum_sum().cum_max()).filter(pl.col("cycles") >= 0.5)
        traces.append(_line(rows["cycles"], rows["range_knm"] / 1e3, name, colour))
    axes = {"x": "Cycles of this range or more", "y": "Moment range (MNm)"}
    return figure(f"Load spectra at {sector_deg:g} degrees", traces, **axes, xaxis={"type": "log"})


def damage_by_sector(sectors: pl.DataFrame) -> Figure:
    """Damage so far and the long-term rate around the pile, each over its highest."""
    traces = [
        _line(sectors["sector_deg"], 100 * sectors[column] / (max(sectors[column]) or 1), name, colour)
        | {"mode": "lines+markers"}
        for column, name, colour in (("damage", "so far", BLUE), ("damage_per_year", "long-term rate", ORANGE))
    ]
    axes = {"x": "Sector and its opposite (degrees from north)", "y": "Share of the worst sector (%)"}
    return figure("Damage around the pile", traces, **axes, yaxis={"range": [0, 105]})


def damage_by_wind(classes: pl.DataFrame) -> Figure:
    """The long-term rate by wind class, for each operating state."""
    total, traces = classes["damage_per_year"].sum() or 1, []
    rows = classes.drop_nulls("wind_from_ms").filter(pl.col("hours_per_year") > 0)
    for number, ((state,), own) in enumerate(rows.partition_by("state", as_dict=True).items()):
        own = own.group_by("wind_from_ms").agg(pl.col("damage_per_year").sum()).sort("wind_from_ms")
        line = _line(own["wind_from_ms"] + 1, 100 * own["damage_per_year"] / total, state_name(state), PALETTE[number])
        traces.append(line | {"mode": "lines+markers"})
    axes = {"x": "Wind speed, in classes of 2 m/s", "y": "Share of the long-term rate (%)"}
    return figure("Damage by wind and operating state", traces, **axes, showlegend=True)


def state_name(state: object) -> str:
    """An operating state of `damage_by_class` in words."""
    return str(state or "state unknown").replace("_", " ")


def _line(x: object, y: object, name: str, colour: str, dash: str = "solid") -> dict[str, object]:
    return {"x": x, "y": y, "name": name, "mode": "lines", "line": {"color": colour, "dash": dash, "width": 1.5}}


def _year(time: date) -> float:
    return time.year + (time.timetuple().tm_yday - 1) / 365.25
