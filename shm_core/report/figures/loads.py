"""Figures of the load models."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from shm_core.report.charts import BLUE, GREEN, GREY, ORANGE, Figure, figure, text, thin

_SOURCES = {"scada": (BLUE, "circle"), "virtual": (ORANGE, "diamond"), "measured": (GREEN, "square")}


def del_against_wind(rows: pl.DataFrame, title: str, unit: str) -> Figure:
    """`del` over `wind_speed_ms`, with a colour and symbol for each `source`; flagged rows are crosses."""
    parts = rows.drop_nulls(["del", "wind_speed_ms"]).partition_by("source")
    shown = pl.concat([rows.clear(), *(thin(part, 600) for part in parts)])
    sound = shown.filter(pl.col("flag").is_null())
    groups = {"flagged": (shown.drop_nulls("flag"), GREY, "x")}
    groups |= {source: (sound.filter(source=source), *look) for source, look in _SOURCES.items()}
    traces = [
        _points(part["wind_speed_ms"], part["del"], name, colour, symbol)
        for name, (part, colour, symbol) in groups.items()
        if len(part)
    ]
    axis = {"rangemode": "tozero", "exponentformat": "none", "separatethousands": True}
    return figure(title, traces, x="Wind speed (m/s)", y=f"DEL ({unit})", showlegend=True, yaxis=axis)


def predicted_against_actual(actual: np.ndarray, predicted: np.ndarray, title: str, unit: str) -> Figure:
    """Predictions beside the line on which they should lie."""
    shown = thin(pl.DataFrame({"actual": actual, "predicted": predicted}))
    ends = [float(actual.min()), float(actual.max())]
    line = {
        "type": "scatter",
        "mode": "lines",
        "x": ends,
        "y": ends,
        "name": "exact",
        "line": {"color": GREY},
    }
    traces = [_points(shown["actual"], shown["predicted"], "records"), line]
    return figure(title, traces, x=f"Actual ({unit})", y=f"Predicted ({unit})")


def error_against_wind(wind_speed_ms: np.ndarray, actual: np.ndarray, predicted: np.ndarray) -> Figure:
    """Figure 6 of Movsessian et al. (2021)."""
    shown = thin(pl.DataFrame({"wind": wind_speed_ms, "error": 100 * (1 - predicted / actual)}))
    traces = [_points(shown["wind"], shown["error"], "records")]
    return figure("Error against wind", traces, x="Wind speed (m/s)", y="Actual minus predicted (%)")


def feature_weights(weights: Mapping[str, float]) -> Figure:
    """How strongly the prediction depends on each feature."""
    bars = {"type": "bar", "orientation": "h", "x": list(weights.values()), "y": [*map(text, weights)]}
    axis = {"autorange": "reversed", "type": "category", "dtick": 1}
    return figure("Features in use", [bars], x="Change of log DEL for one standard deviation", y="", yaxis=axis)


def learning_curve(curve: pl.DataFrame) -> Figure:
    """The error on the second half of the data, by the number of records learnt from the first."""
    line = {
        "type": "scatter",
        "mode": "lines+markers",
        "x": curve["rows"],
        "y": curve["later_mean_abs_error_pct"],
    }
    return figure("Error against training data", [line], x="Records", y="Mean absolute error (%)")


def _points(x: Any, y: Any, name: str, colour: str = BLUE, symbol: str = "circle") -> dict[str, Any]:
    marker = {"color": colour, "symbol": symbol, "size": 5, "opacity": 0.6}
    return {"type": "scatter", "mode": "markers", "x": x, "y": y, "name": name, "marker": marker}
