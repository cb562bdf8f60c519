"""Figures of damage detection."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from shm_core.report.charts import BLUE, GREY, ORANGE, PALETTE, VERMILION, Figure, figure, text, thin

if TYPE_CHECKING:
    from shm_core.damage.comparison import Roc

_REGULAR = "#F7F3DF"
_SIGNED = [[0, BLUE], [0.5, _REGULAR], [1, VERMILION]]
_CORRECTIONS = {"regression": "regression", "none": "uncorrected", "pca": "PCA"}
_LIMIT = {"color": "#222222", "dash": "dash", "width": 1}
_MOST_BLOCKS = 300


def roc_curves(title: str, curves: Mapping[str, "Roc"]) -> Figure:
    """A curve for each correction, with its area."""
    traces = [
        {
            "x": roc.false_rate,
            "y": roc.true_rate,
            "mode": "lines",
            "name": f"{_CORRECTIONS[name]}, AUC {roc.auc:.3f}",
        }
        for name, roc in curves.items()
    ]
    traces.append({"x": [0, 1], "y": [0, 1], "mode": "lines", "name": "chance", "line": _LIMIT})
    return figure(title, traces, x="False positive rate", y="True positive rate")


def auc_by_components(rows: pl.DataFrame) -> Figure:
    """Roberts et al., figure 14, from `correction`, `components`, `auc_damaged` and `auc_healthy`."""
    traces = [
        {
            "x": own["components"],
            "y": own[column],
            "name": f"{_CORRECTIONS[own['correction'][0]]}, {column.removeprefix('auc_')}",
            "line": {"color": colour, "dash": dash},
        }
        for own, colour in zip(rows.partition_by("correction"), PALETTE, strict=False)
        for column, dash in (("auc_damaged", "solid"), ("auc_healthy", "dot"))
        if column in rows.columns
    ]
    title = "AUC against the number of components: damage should give 1, and health 0.5"
    return figure(title, traces, x="Components of each sensor", y="AUC", xaxis={"dtick": 1})


def cell_map(residuals: np.ndarray, flagged: np.ndarray, names: Sequence[str]) -> Figure:
    """A table's cells (rows, columns): red where flagged as too high, blue as too low, and blank where missing.

    Long tables are shown in blocks of rows, as in Cevallos-Valdiviezo et al., figure 3. A block has the colour of
    most of its flagged cells, and the depth of their share.
    """
    starts = np.arange(0, len(residuals), size := -(-len(residuals) // _MOST_BLOCKS))
    present = np.add.reduceat(np.isfinite(residuals), starts, dtype=int)
    high, low = (np.add.reduceat(flagged & side, starts, dtype=int) for side in (residuals > 0, residuals < 0))
    shares = np.where(present > 0, np.where(high >= low, 100, -100) * (high + low) / np.maximum(present, 1), np.nan)
    scale = {
        "title": {"text": "Flagged"},
        "tickvals": [-100, 0, 100],
        "ticktext": ["all low", "none", "all high"],
    }
    cells = {
        "x": starts + 1,
        "z": shares.T,
        "zmin": -100,
        "zmax": 100,
        "colorscale": _SIGNED,
        "colorbar": scale,
    }
    return _heatmap("Cell map", names, cells, x="Row" if size == 1 else f"Row, in blocks of {size}")


def row_scores(scores: np.ndarray, cutoff: float) -> Figure:
    """Each row's score, with the cutoff above which the row is flagged."""
    rows = thin(pl.DataFrame({"row": np.arange(1, len(scores) + 1), "score": scores}), 5000)
    traces = [
        {"x": rows["row"], "y": rows["score"], "mode": "markers", "name": "row", "marker": {"size": 4}},
        {"x": [1, len(scores)], "y": [cutoff, cutoff], "mode": "lines", "name": "cutoff", "line": _LIMIT},
    ]
    return figure("Row scores", traces, x="Row", y="Score")


def sensor_cell_map(cells: pl.DataFrame) -> Figure:
    """Rows of `cells` by sensor and time: each sensor's share of the deviation, 100 % for the leading one."""
    cells = cells.with_columns((pl.col("share") / pl.col("share").max().over("time")).fill_nan(0.0))
    times = cells["time"].unique().sort()
    if len(times) <= _MOST_BLOCKS:
        cells, axis = (
            cells.with_columns(pl.col("time").dt.to_string("%F %T")),
            {"type": "category", "nticks": 4},
        )
        columns = times.dt.to_string("%F %T").unique(maintain_order=True)
    else:
        cells, axis = cells.with_columns(pl.col("time").dt.truncate("3h")), {}
        columns = pl.datetime_range(cells["time"][0], cells["time"][-1], "3h", eager=True)
    blocks = cells.group_by("time", "sensor").agg(value=100 * pl.col("share").mean())
    names, values = _grid(blocks, "sensor", columns)
    colours = {"zmin": 0, "zmax": 100, "colorscale": [[0, _REGULAR], [1, VERMILION]]}
    cells_trace = {"x": columns, "z": values, "colorbar": {"title": {"text": "Deviation (%)"}}, **colours}
    return _heatmap("Cell map of the raw samples", names, cells_trace, x="Time (UTC)", xaxis=axis)


def fleet_cell_map(cells: pl.DataFrame) -> Figure:
    """One turbine's rows of `fleet_cells`: its standardised residuals by mode and day."""
    days = pl.datetime_range(cells["time"][0], cells["time"][-1], "1d", eager=True)
    names, values = _grid(cells.with_columns(value=pl.col("residual").round(1)), "mode", days)
    colours = [[0, BLUE], [0.34, _REGULAR], [0.66, _REGULAR], [1, VERMILION]]  # plain within the cutoff
    trace = {"x": days.dt.date(), "z": values, "zmin": -8, "zmax": 8, "colorscale": colours}
    return _heatmap(
        "Cell map against the fleet",
        names,
        trace | {"colorbar": {"title": {"text": "Residual (σ)"}}},
        x="Day",
    )


def novelty_index(title: str, rows: pl.DataFrame) -> Figure:
    """Rows of `novelty` as index over threshold, which makes records with missing features comparable."""
    rows = thin(rows.drop_nulls("index"), 1200).with_columns(
        relative=(pl.col("index") / pl.col("threshold")).clip(0.01)
    )
    colours = {"normal": BLUE, "novel": VERMILION, "benign": ORANGE, "unfamiliar": GREY}
    traces: list[dict[str, Any]] = [
        {"x": own["time"], "y": own["relative"].round_sig_figs(3), "name": status, "mode": "markers",
         "marker": {"size": 4, "color": colour, "symbol": "x" if status == "unfamiliar" else "circle"}}
        for status, colour in colours.items()
        if len(own := rows.filter(status=status))
    ]  # fmt: skip
    ends = [rows["time"].min(), rows["time"].max()]
    traces.append({"x": ends, "y": [1, 1], "mode": "lines", "name": "threshold", "line": _LIMIT})
    return figure(
        title,
        traces,
        x="Time (UTC)",
        y="Index / threshold",
        yaxis={"type": "log", "tickvals": [0.01, 0.1, 0.3, 1, 3, 10, 100, 1000], "exponentformat": "none"},
    )


def deviating_days(title: str, days: pl.DataFrame) -> Figure:
    """One detector's rows of `detector_days`: the share that deviates, split by the modes or sensors behind it."""
    days = days.with_columns(day=pl.col("time").dt.date(), pct=100 * pl.col("deviating") / pl.col("judged"))
    parts = days.filter(pl.col("names").list.len() > 0).explode("names", "shares")
    parts = parts.with_columns(part=(pl.col("pct") * pl.col("shares")).round(1))
    leading = parts.group_by("names").agg(pl.col("part").sum()).sort("part", "names", descending=True)["names"][:5]
    traces: list[dict[str, Any]] = [
        {"type": "bar", "x": own["day"], "y": own["part"], "name": text(name), "marker": {"color": colour}}
        for name, colour in zip(leading.sort(), PALETTE, strict=False)
        if len(own := parts.filter(names=name))
    ]
    dots = {"size": 3, "color": "#222222"}
    traces.append({"x": days["day"], "y": days["pct"].round(1), "mode": "markers", "name": "all", "marker": dots})
    limits = days.filter(pl.col("limit").ne_missing(pl.col("limit").shift()) | (pl.col("day") == pl.col("day").max()))
    steps = _LIMIT | {"shape": "hv"}
    traces.append({"x": limits["day"], "y": 100 * limits["limit"], "mode": "lines", "name": "limit", "line": steps})
    layout = {"barmode": "stack", "bargap": 0, "legend": {"traceorder": "normal"}}
    return figure(title, traces, x="Day", y="Deviating (%)", yaxis={"range": [-2, 104]}, **layout)


def _grid(rows: pl.DataFrame, name: str, columns: pl.Series) -> tuple[list[str], np.ndarray]:
    names = rows[name].unique().sort()
    values = np.full((len(names), len(columns)), np.nan)
    values[names.search_sorted(rows[name]), columns.search_sorted(rows["time"])] = rows["value"]
    return names.to_list(), values


def _heatmap(title: str, names: Sequence[str], cells: dict[str, Any], *, x: str, **layout: Any) -> Figure:
    trace = {
        "type": "heatmap",
        "y": [text(name) for name in names],
        "hoverongaps": False,
        "name": "",
        **cells,
    }
    trace["colorbar"] |= {"thickness": 12}
    rows = {"type": "category", "autorange": "reversed", "showgrid": False}
    return figure(title, [trace], x=x, y="", yaxis=rows, **layout)
