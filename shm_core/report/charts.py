"""Plotly figures as plain dictionaries, which are many times quicker to build than Plotly's own objects.

Traces may hold NumPy arrays and Polars series. Plotly reads markup in its texts, so pass every name that
comes from the user through `text`.
"""

import html
import json
import math
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from typing import Any

import numpy as np
import polars as pl

Figure = dict[str, Any]

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE, GREY = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7", "#7F8790",
)  # fmt: skip
PALETTE = (BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION, "#222222", GREY)

_AXIS = {"gridcolor": "#E6E9ED", "zerolinecolor": "#C5CBD3", "automargin": True, "exponentformat": "power"}
_TEMPLATE = {
    "layout": {
        "colorway": PALETTE,
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#1F2933"},
        "xaxis": _AXIS,
        "yaxis": _AXIS,
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "itemsizing": "constant"},
        "margin": {"l": 55, "r": 15, "t": 30, "b": 45},
        "hovermode": "closest",
    }
}


def text(words: str) -> str:
    """`words` as Plotly must get them to show them literally."""
    return html.escape(words, quote=False).replace("%{", "%&#123;").replace("$", "&#36;")


def figure(title: str, traces: Iterable[Mapping[str, Any]], *, x: str, y: str, **layout: Any) -> Figure:
    """A figure with a title and axis titles (plain text, with units); `layout` takes Plotly's further keys.

    The title is shown above the plot as a heading, where it can wrap. Use `scatter` rather than `scattergl`
    traces, which do not print, and keep a figure to a few thousand points.
    """
    for axis, words in (("xaxis", x), ("yaxis", y)):
        layout[axis] = {"title": {"text": text(words)}, **layout.get(axis, {})}
    return {"title": title, "data": list(traces), "layout": {"template": _TEMPLATE, **layout}}


def thin(rows: pl.DataFrame, most: int = 2000) -> pl.DataFrame:
    """At most `most` rows, drawn without a stride that could beat against the tide or the day."""
    if len(rows) <= most:
        return rows
    return rows[np.sort(np.random.default_rng(0).choice(len(rows), most, replace=False))]


def plain(value: Any) -> Any:
    """`value` with only what JSON holds: arrays as lists, six significant digits, times as text, NaN as null."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray):
        if value.ndim != 1 or value.dtype.kind not in "fiubM":
            return [plain(item) for item in value] if value.ndim else plain(value.item())
        value = pl.Series(value.astype("datetime64[ms]") if value.dtype.kind == "M" else value)
    if isinstance(value, pl.Series):
        if value.dtype.is_float():
            value = value.cast(pl.Float64)
            return value.set(~value.is_finite().fill_null(True), None).round_sig_figs(6).to_list()
        if value.dtype == pl.Datetime:
            return value.dt.to_string("%F %T%.f").to_list()
        return value.cast(pl.String).to_list() if value.dtype == pl.Date else value.to_list()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.datetime64):
        return str(value.astype("datetime64[ms]"))
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return float(f"{value:.6g}") if math.isfinite(value) else None
    if isinstance(value, datetime):
        return value.replace(tzinfo=None).isoformat(" ")
    return value.isoformat() if isinstance(value, date) else value


def embedded(chart: Figure) -> str:
    """A figure as JSON that is safe inside a page's script element."""
    content = {"data": plain(chart["data"]), "layout": plain(chart["layout"])}
    return json.dumps(content, separators=(",", ":")).replace("<", "\\u003c")
