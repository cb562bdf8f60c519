"""Figures that set the turbines side by side, from their summaries."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from shm_core.report.charts import BLUE, Figure, figure, text

Summary = Mapping[str, Any]
_MOST_RANKED = 20
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "x", "cross")
_KINDS = {"signals": "Signals", "scada": "SCADA", "modes": "Modes"}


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
        "marker": {"color": BLUE},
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
    for kind, label in _KINDS.items():
        cells = np.zeros((len(turbines), int((last - first).astype(int)) + 1), dtype=int)
        for row, (turbine, days) in enumerate(zip(turbines, dated, strict=True)):
            shares = np.nan_to_num(np.array(turbine["availability"][kind], dtype=float))
            cells[row, (days[days >= first] - first).astype(int)] = np.ceil(100 * shares[days >= first] - 1e-6)
        has_any = np.flatnonzero(cells.any(axis=1)).tolist()
        if len(has_any):
            shown = [turbines[row] for row in has_any]
            heat = {
                "type": "heatmap",
                "x0": str(first),
                "dx": 86_400_000,
                "y": [text(turbine["name"]) for turbine in shown],
                "z": cells[has_any].tolist(),
                "zmin": 0,
                "zmax": 100,
                "ygap": 1,
                "colorscale": [[0, "#FFFFFF"], [0.005, "#F7C873"], [0.6, "#9CC7E0"], [1, BLUE]],
                "colorbar": {
                    "ticktext": ["1 %", "50 %", "100 %"],
                    "thickness": 10,
                    "lenmode": "pixels",
                    "len": 90,
                    "tickvals": [0, 50, 100],
                },
                "hovertemplate": "%{y}, %{x|%Y-%m-%d}: %{z} %<extra></extra>",
            }
            layout = _rows(shown, pixels=14 if len(shown) > _MOST_RANKED else 22)
            days_axis = {"type": "date", "showgrid": False} | (
                {"dtick": 86_400_000, "tickformat": "%Y-%m-%d"} if cells.shape[1] < 4 else {}
            )
            charts.append(
                figure(
                    f"{label}: share of each day's records",
                    [heat],
                    x="Day (UTC)",
                    y="",
                    xaxis=days_axis,
                    **layout,
                )
            )
    return charts


def _rows(turbines: Sequence[Summary], pixels: int = 26) -> dict[str, Any]:
    names = [text(turbine["name"]) for turbine in turbines]
    axis = {"type": "category", "categoryorder": "array", "categoryarray": names[::-1], "dtick": 1}
    return {"yaxis": axis, "height": 120 + pixels * len(names)}


def _title(subject: str, shown: Sequence[Summary], ranked: Sequence[Summary]) -> str:
    return subject if len(shown) == len(ranked) else f"{subject}: the first {len(shown)} of {len(ranked)}"
