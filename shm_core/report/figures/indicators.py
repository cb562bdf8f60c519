"""Figures of the daily indicators."""

from collections.abc import Sequence
from itertools import cycle

import polars as pl

from shm_core.report.charts import PALETTE, VERMILION, Figure, figure, text

_LIMIT = {"color": VERMILION, "dash": "dash", "width": 1}


def indicator_history(
    title: str, rows: pl.DataFrame, axis: str, *, limit: float | None = None, logarithmic: bool = False
) -> Figure:
    """One kind's rows of `indicators`: each subject's daily `value` as dots, and the `limit` of a warning."""
    traces: list[dict[str, object]] = [
        {
            "x": own["time"].dt.date(),
            "y": own["value"].round_sig_figs(3),
            "name": text(own["subject"][0]),
            "mode": "markers",
            "marker": {"size": 5, "color": colour},
        }
        for own, colour in zip(rows.sort("subject", "time").partition_by("subject"), cycle(PALETTE))
    ]
    if limit is not None:
        ends = rows["time"].dt.date().sort()[[0, -1]]
        traces.append({"x": ends, "y": [limit, limit], "mode": "lines", "name": "warning", "line": _LIMIT})
    return figure(title, traces, x="Day", y=axis, yaxis=_scale(logarithmic), showlegend=True)


def _scale(logarithmic: bool) -> dict[str, object]:
    ticks: Sequence[float] = (0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)
    return {"type": "log", "tickvals": ticks, "exponentformat": "none"} if logarithmic else {"rangemode": "tozero"}
