"""Figures of cycles, measured DELs and life."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Any

import numpy as np
import polars as pl

from shm_core.fatigue import Cycles
from shm_core.report.charts import BLUE, GREY, PALETTE, VERMILION, Figure, figure, text, thin

_YEAR = timedelta(days=365.25)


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


def projection(life: Mapping[str, Any]) -> Figure:
    """The share of life used at one hot spot, carried on past the design life with its range."""
    now, used = life["time"], 100 * life["life_used"]
    design_end = now + _YEAR * life["design_years_left"]
    years = max(life["design_years_left"], 0) + 10
    scale = used / life["damage"] if life["damage"] else 100.0

    def line(damage: float, years_left: float | None) -> list[float]:
        start = scale * damage
        return [start, start + (years * (100 - start) / years_left if years_left else 0)]

    ahead = [now, now + _YEAR * years]
    edge = {"x": ahead, "mode": "lines", "line": {"width": 0, "color": BLUE}, "hoverinfo": "skip"}
    band = {"fill": "tonexty", "fillcolor": "rgba(0,114,178,0.15)", "name": "90 % range"}
    highest = line(life["damage_high"], life["years_left_low"])
    top = min(max(highest[1], 1e-9), max(150, 1.2 * used))
    traces: list[dict[str, Any]] = [
        edge | {"y": line(life["damage_low"], life["years_left_high"]), "showlegend": False},
        edge | band | {"y": highest},
        {
            "x": [life["since"], now],
            "y": [0, used],
            "name": "so far",
            "mode": "lines",
            "line": {"color": BLUE},
        },
        {
            "x": ahead,
            "y": line(life["damage"], life["years_left"]),
            "name": "projected",
            "mode": "lines",
            "line": {"color": BLUE, "dash": "dash"},
        },
        {
            "x": [design_end] * 2,
            "y": [0, top],
            "name": "end of design life",
            "mode": "lines",
            "line": {"color": GREY, "dash": "dot"},
        },
    ]
    if top >= 100:
        traces.append(
            {
                "x": [life["since"], ahead[1]],
                "y": [100, 100],
                "name": "life used up",
                "mode": "lines",
                "line": {"color": VERMILION},
            }
        )
    return figure(f"Projection at {life['location']}", traces, x="Year", y="Life used (%)", yaxis={"range": [0, top]})
