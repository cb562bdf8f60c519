"""Figures that set the turbines side by side, from their summaries."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from shm_core.report.charts import SKY, Figure, figure, text
from shm_core.report.figures.health import KINDS, day_strips

Summary = Mapping[str, Any]
_MOST_RANKED = 20
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "x", "cross")


def shifts(ranked: Sequence[Summary]) -> Figure:
    """Every mode's shift, a row for each turbine."""
    shown = ranked[:_MOST_RANKED]
    by_mode: dict[str, list[tuple[float, str]]] = {}
    for turbine in shown:
        for shift in turbine["shifts"]:
            by_mode.setdefault(shift["mode"], []).append((shift["shift_pct"], text(turbine["name"])))
    traces = [
        {
            "x": [value for value, _ in points],
            "y": [name for _, name in points],
            "name": text(mode),
            "mode": "markers",
            "marker": {"size": 10, "symbol": _SYMBOLS[number % len(_SYMBOLS)]},
        }
        for number, (mode, points) in enumerate(sorted(by_mode.items()))
    ]
    # The axis spans the 1 % limit at least, so that a quiet fleet looks quiet.
    reach = {"autorangeoptions": {"include": [-1, 0.3]}, "zerolinewidth": 2}
    title = _title("Frequency shift", shown, ranked)
    return figure(title, traces, x="Shift (%)", y="", xaxis=reach, showlegend=True, **_rows(shown))


def life_used(ranked: Sequence[Summary]) -> Figure:
    """The share of life used, with its range."""
    shown = ranked[:_MOST_RANKED]
    used, low, high = np.array([turbine["life"]["used_pct"] for turbine in shown]).T
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": used,
        "y": [text(turbine["name"]) for turbine in shown],
        "marker": {"color": SKY},
        "error_x": {"array": high - used, "arrayminus": used - low, "color": "#1F2933", "thickness": 1},
    }
    return figure(_title("Life used", shown, ranked), [bars], x="Life used (%)", y="", **_rows(shown))


def availability(turbines: Sequence[Summary]) -> list[Figure]:
    """For each kind of data, the share of each day's records that have it."""
    dated = [np.array(turbine["availability"]["time"], dtype="datetime64[D]") for turbine in turbines]
    if not any(len(days) for days in dated):
        return []
    last = max(days[-1] for days in dated if len(days))
    first = max(min(days[0] for days in dated if len(days)), last - 730)
    charts = []
    for kind, label in KINDS.items():
        shares = np.zeros((len(turbines), int((last - first).astype(int)) + 1))
        for row, turbine, days in zip(shares, turbines, dated, strict=True):
            own = np.nan_to_num(np.array(turbine["availability"][kind], dtype=float))
            row[(days[days >= first] - first).astype(int)] = own[days >= first]
        if has_any := np.flatnonzero(shares.any(axis=1)).tolist():
            names = [turbines[row]["name"] for row in has_any]
            charts.append(day_strips(f"{label}: share of each day's records", first.item(), names, shares[has_any]))
    return charts


def _rows(turbines: Sequence[Summary]) -> dict[str, Any]:
    names = [text(turbine["name"]) for turbine in turbines]
    axis = {"type": "category", "categoryorder": "array", "categoryarray": names[::-1], "dtick": 1}
    return {"yaxis": axis, "height": 120 + 26 * len(names)}


def _title(subject: str, shown: Sequence[Summary], ranked: Sequence[Summary]) -> str:
    return subject if len(shown) == len(ranked) else f"{subject}: the first {len(shown)} of {len(ranked)}"
