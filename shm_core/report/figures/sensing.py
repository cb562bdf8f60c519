"""Figures of the beam model and of virtual sensing."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from shm_core.report.charts import BLUE, GREY, ORANGE, PALETTE, Figure, figure, text
from shm_core.site.model import TurbineType

if TYPE_CHECKING:
    from shm_core.sensing.scores import Score
    from shm_core.structure import Beam
    from shm_core.structure.elements import Floats

_MOST_POINTS = 6000
_SHOWN_S = 120.0


def shape_figures(beams: Mapping[str, "Beam"], design: TurbineType, modes: int) -> list[Figure]:
    """For each direction the mode shapes, and the bending moment in each mode."""
    figures = []
    for direction, beam in beams.items():
        nodes, shapes = beam.nodes_m, beam.shapes[:, :modes]
        moments = np.array([beam.moment(z) for z in nodes]) @ shapes
        for title, values in (("mode shapes", shapes[0::2]), ("bending moment in each mode", moments)):
            traces = [
                {"x": column / np.abs(column).max(), "y": nodes, "mode": "lines", "name": f"{hz:.3f} Hz"}
                for column, hz in zip(values.T, beam.frequencies_hz, strict=False)
            ]
            figures.append(_along(f"{direction}: {title}", traces, "Share of the largest value", design))
    return figures


def profile_figure(profile: pl.DataFrame, design: TurbineType) -> Figure:
    """The DEL along the structure with its interval, from one record's rows of `moment_profiles`."""
    traces = []
    for colour, ((direction,), rows) in zip(
        PALETTE, profile.partition_by("direction", as_dict=True).items(), strict=False
    ):
        z, middle, low, high = rows.select("elevation_m", "del_knm", "del_low_knm", "del_high_knm").to_numpy().T
        traces += [
            _band(np.r_[low, high[::-1]] / 1e3, np.r_[z, z[::-1]], colour),
            {"x": middle / 1e3, "y": z, "mode": "lines", "name": text(direction), "line": {"color": colour}},
        ]
    chart = _along("Moment along the pile", traces, "DEL of the bending moment, m = 4 (MNm)", design)
    if design.structure:  # the tower is there too, a double click away
        foot_m, spots = design.structure.foot_m, [spot.elevation_m for spot in design.hot_spots.values()]
        chart["layout"]["yaxis"]["range"] = [foot_m - 1, max(design.structure.bed_m, 0, *spots) + 15]
    return chart


def frequency_figure(modes: pl.DataFrame) -> Figure:
    """The model's frequencies against the measured ones, from rows of `model_modes`."""
    rows = modes.drop_nulls("measured_hz")
    names = [f"{direction}{order}" for direction, order in rows.select("direction", "order").iter_rows()]
    traces = [
        {"type": "bar", "name": name, "x": names, "y": 100 * (rows[column] / rows["measured_hz"] - 1)}
        | {"marker": {"color": colour}}
        for name, column, colour in (("site file", "design_hz", GREY), ("in use", "updated_hz", BLUE))
    ]
    return figure("The model's modes against the measured ones", traces, x="Mode", y="Model less measured (%)")


def series_figure(title: str, unit: str, rate_hz: float, values: "Floats", low: "Floats", high: "Floats") -> Figure:
    """A series with its 90 % band."""
    step = max(len(values) // _MOST_POINTS, 1)
    seconds = np.arange(0, len(values), step) / rate_hz
    edge = {"x": seconds, "mode": "lines", "line": {"width": 0}, "hoverinfo": "skip"}
    filled = np.nan_to_num(np.nanmean(values))  # a fill cannot break, so the band closes up in a gap
    traces = [
        edge | {"y": np.nan_to_num(low[::step], nan=filled), "showlegend": False},
        edge | {"y": np.nan_to_num(high[::step], nan=filled), "name": "90 % band"}
        | {"fill": "tonexty", "fillcolor": _faint(BLUE)},
        {"x": seconds, "y": values[::step], "mode": "lines", "name": "estimate", "line": {"color": BLUE, "width": 1}},
    ]  # fmt: skip
    return figure(title, traces, x="Time in the record (s)", y=unit)


def gauge_figure(score: "Score") -> Figure:
    """Two minutes of a validation gauge and of the estimate, around the gauge's largest swing."""
    count, step = int(_SHOWN_S * score.rate_hz), max(int(score.rate_hz // 20), 1)
    first = max(min(int(np.nanargmax(np.abs(score.measured))) - count // 2, len(score.measured) - count), 0)
    shown = np.arange(len(score.measured))[first : first + count : step]
    traces = [
        {
            "x": shown / score.rate_hz,
            "y": values[shown],
            "mode": "lines",
            "name": name,
            "line": {"color": colour},
        }
        for name, values, colour in (("gauge", score.measured, ORANGE), ("estimate", score.estimated, BLUE))
    ]
    return figure(
        f"{score.gauge}: sensor and estimate", traces, x="Time in the record (s)", y=f"Reading ({score.unit})"
    )


def cycle_figure(score: "Score") -> Figure:
    """How many cycles exceed each range, by the gauge and by the estimate (Zou et al. 2023, figure 15)."""
    traces = []
    for name, cycles, colour in (
        ("gauge", score.measured_cycles, ORANGE),
        ("estimate", score.estimated_cycles, BLUE),
    ):
        order = np.argsort(-cycles.ranges)[:1000]
        line = {"color": colour, "shape": "vh"}
        traces.append({"x": cycles.counts[order].cumsum(), "y": cycles.ranges[order], "name": name, "line": line})
    return figure(
        f"{score.gauge}: cycle diagram",
        [trace | {"mode": "lines"} for trace in traces],
        x="Cycles of this range or more",
        y=f"Range ({score.unit})",
        xaxis={"type": "log"},
    )


def _along(title: str, traces: list[dict[str, Any]], x: str, design: TurbineType) -> Figure:
    """A figure over elevation, with the bed and the waterline on the left and the hot spots on the right."""
    bed_m = design.structure.bed_m if design.structure else 0.0
    levels = [("mudline", bed_m, 0), ("water", 0.0, 0)] if bed_m < 0 else []
    levels += [(name, spot.elevation_m, 1) for name, spot in design.hot_spots.items()]
    across = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "layer": "below"}
    label = {"xref": "paper", "showarrow": False, "yanchor": "bottom", "borderpad": 0, "font": {"size": 10}}
    return figure(
        title,
        traces,
        x=x,
        y="Elevation (m)",
        showlegend=True,
        shapes=[
            across | {"y0": z, "y1": z, "line": {"color": GREY, "width": 1, "dash": "dot" if side else "solid"}}
            for _, z, side in levels
        ],
        annotations=[label | {"x": side, "y": z, "text": text(name)} for name, z, side in levels],
    )


def _band(x: "Floats", y: "Floats", colour: str) -> dict[str, Any]:
    style = {"fill": "toself", "fillcolor": _faint(colour), "line": {"width": 0}}
    return {"x": x, "y": y, "mode": "lines", "hoverinfo": "skip", "showlegend": False, **style}


def _faint(colour: str) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},0.25)"
