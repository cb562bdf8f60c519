"""A figure as a PNG, for MLflow and for print. Plotly's own export needs a browser, and its HTML weighs megabytes."""

import html
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas
from matplotlib.ticker import LogLocator, NullLocator

from shm_core.report.charts import GREY, PALETTE, Figure, plain

_MARKERS = {"x": "x", "cross": "+", "diamond": "D", "square": "s", "triangle": "^"}


def write_png(path: Path | BinaryIO, chart: Figure, *, printed: bool = False) -> None:
    """Draw the lines, points, bars, histograms and heat maps of a figure, with its straight guide lines.

    A `printed` one is sharper and has room found for its texts, which takes most of the time.
    """
    traces, layout = plain(chart["data"]), plain(chart["layout"])
    if printed:
        canvas = Canvas(figsize=(8.4, 3.7), dpi=150, layout="constrained")
    else:
        canvas = Canvas(figsize=(9, 5), dpi=90)
        canvas.subplots_adjust(left=0.11, right=0.91, bottom=0.14, top=0.92)
    axes = {"y": canvas.add_subplot()}
    if any(trace.get("yaxis") == "y2" for trace in traces):
        axes["y2"] = axes["y"].twinx()
    bars = [trace for trace in traces if trace.get("type") == "bar"]
    for number, trace in enumerate(traces):
        _draw(axes.get(trace.get("yaxis", "y"), axes["y"]), trace, PALETTE[number % len(PALETTE)], bars)
    for shape in layout.get("shapes", ()):
        if shape.get("type") == "line" and shape.get("y0") == shape.get("y1"):
            axes["y"].axhline(shape["y0"], color=GREY, linestyle="--", linewidth=1)
        elif shape.get("type") == "line" and shape.get("x0") == shape.get("x1"):
            axes["y"].axvline(_values([shape["x0"]])[0], color=GREY, linestyle="--", linewidth=1)
    _label(axes["y"], "x", layout.get("xaxis", {}))
    for name, target in axes.items():
        _label(target, "y", layout.get(name.replace("y", "yaxis"), {}))
    axes["y"].set_title(chart["title"], y=1, fontsize=11, parse_math=False)
    if not printed:
        axes["y"].xaxis.set_label_coords(0.5, -0.09)
        for name, target in axes.items():
            target.yaxis.set_label_coords(-0.1 if name == "y" else 1.08, 0.5)
    named = [
        (handle, label) for one in axes.values() for handle, label in zip(*one.get_legend_handles_labels(), strict=True)
    ]
    if 1 < len(named) <= 12:
        axes["y"].legend(*zip(*named, strict=True), fontsize=8, loc="best" if printed else "upper right")
    canvas.savefig(path, pil_kwargs={"compress_level": 3})


def _draw(axes: Axes, trace: Mapping[str, Any], default: str, bars: list[Any]) -> None:
    kind, marker = trace.get("type", "scatter"), trace.get("marker", {})
    given = trace.get("line", {}).get("color") or marker.get("color")
    style: dict[str, Any] = {"color": given if isinstance(given, str) and given.startswith("#") else default}
    if trace.get("name") and trace.get("showlegend", True):
        style["label"] = _words(trace["name"])
    x, y = _values(trace.get("x", ())), _values(trace.get("y", ()))
    if kind == "heatmap":
        cells = np.array(trace["z"], dtype=float, ndmin=2)
        image = axes.imshow(cells, aspect="auto", cmap="RdBu_r", vmin=trace.get("zmin"), vmax=trace.get("zmax"))
        axes.figure.colorbar(image, ax=axes)
        if 0 < len(y) <= 40:
            axes.set_yticks(range(len(y)), [str(label) for label in y], fontsize=7)
    elif kind == "histogram":
        axes.hist(x[np.isfinite(x)], bins=50, alpha=0.6, **style)
    elif kind == "bar":
        across = trace.get("orientation") == "h"
        places, lengths = (y, x) if across else (x, y)
        width = 0.8 / len(bars)  # bars of several traces stand side by side, each at a smaller width
        if places.dtype.kind in "fM" and len(places) > 1:
            width = width * np.diff(np.unique(places)).min()
        (axes.barh if across else axes.bar)(places, lengths, width * (len(bars) - bars.index(trace)), **style)
    elif len(y):
        mode = trace.get("mode", "lines")
        symbol = _MARKERS.get(str(marker.get("symbol", "")).split("-")[0], "o") if "markers" in mode else ""
        line = ("-" if trace.get("line", {}).get("dash", "solid") == "solid" else "--") if "lines" in mode else ""
        size = 2.5 if len(y) > 200 else 5
        axes.plot(
            x if len(x) else np.arange(len(y)),
            y,
            marker=symbol,
            markersize=size,
            linestyle=line,
            linewidth=1,
            **style,
        )


def _values(values: Any) -> np.ndarray:
    first = next((value for value in values if value is not None), 0)
    if not isinstance(first, str):
        return np.array(values, dtype=float)
    if re.match(r"\d{4}-\d\d-\d\d($|[ T]\d\d:)", first):
        return np.array(values, dtype="datetime64[ms]")
    return np.array([_words(str(value)) for value in values])


def _label(axes: Axes, which: str, axis: Mapping[str, Any]) -> None:
    title = axis.get("title", "")
    axes.set(**{f"{which}label": _words(title.get("text", "") if isinstance(title, Mapping) else title)})
    is_log = axis.get("type") == "log"
    if is_log:
        axes.set(**{f"{which}scale": "log"})
    ends = axis.get("range")
    if ends and all(isinstance(end, int | float) for end in ends):
        axes.set(**{f"{which}lim": [10.0**end if is_log else end for end in ends]})
    if is_log:
        scale, (low, high) = getattr(axes, f"{which}axis"), getattr(axes, f"get_{which}lim")()
        scale.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,)))
        scale.set_major_formatter("{x:g}")
        scale.set_minor_locator(NullLocator())


def _words(text: str) -> str:
    return html.unescape(text).replace("$", r"\$")
