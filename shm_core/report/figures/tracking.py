"""Figures of mode tracking, for MLflow and the report."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from shm_core.report.charts import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PALETTE,
    PURPLE,
    SKY,
    VERMILION,
    Figure,
    figure,
    text,
    thin,
)
from shm_core.times import midnight

if TYPE_CHECKING:
    from shm_core.tracking.observations import Observations

_OUTCOMES = {
    "tracked": ("tracked", GREEN),
    "outside_gate": ("outside the gate", VERMILION),
    "no_candidate": ("no candidate", "#C5CBD3"),
    "harmonic": ("hidden by a harmonic", ORANGE),
    "uncertain": ("model uncertain", PURPLE),
    "unfamiliar": ("unfamiliar conditions", BLUE),
    "no_conditions": ("conditions missing", SKY),
    "not_measured": ("not measured", "#222222"),
}


def fit(observed_hz: np.ndarray, predicted_hz: np.ndarray) -> Figure:
    """Observed against predicted frequency."""
    shown = thin(pl.DataFrame({"observed": observed_hz, "predicted": predicted_hz}))
    ends = [float(observed_hz.min()), float(observed_hz.max())]
    traces = [
        _dots("held-out records", shown["predicted"], shown["observed"], BLUE),
        _line("equal", ends, ends, GREY),
    ]
    return figure("Observed against predicted frequency", traces, x="Predicted (Hz)", y="Observed (Hz)")


def residuals(error_hz: np.ndarray) -> Figure:
    """The distribution of held-out residuals."""
    counts, edges = np.histogram(error_hz, 60)
    bars = {"type": "bar", "x": (edges[1:] + edges[:-1]) / 2, "y": counts}
    return figure("Held-out residuals", [bars], x="Observed less predicted (Hz)", y="Records", bargap=0)


def sparsification(removed: np.ndarray, by_uncertainty: np.ndarray, best: np.ndarray) -> Figure:
    """The error that is left as the most uncertain records are removed (Weil et al., 2025, figure 7)."""
    traces = [
        _line("most uncertain first", 100 * removed, by_uncertainty, BLUE),
        _line("largest error first (best possible)", 100 * removed, best, GREY, dash="dash"),
    ]
    return figure("Sparsification curve", traces, x="Records removed (%)", y="Mean squared error (Hz²)")


def training_set(times: pl.Series, frequency_hz: np.ndarray) -> Figure:
    """The frequencies that a model learned from."""
    shown = thin(pl.DataFrame({"time": times, "hz": frequency_hz}))
    return figure("Training set", [_dots("training", shown["time"], shown["hz"], BLUE)], x="", y="Frequency (Hz)")


def control_chart(
    mode: str,
    days: pl.DataFrame,
    weeks: pl.DataFrame,
    alarms: pl.DataFrame,
    baselines: list[Any],
    limit_pct: float,
) -> Figure:
    """A mode's daily and weekly shift, with limit, baselines and alarms (Weil et al., 2025, figure 9)."""
    traces = [
        _dots("daily", days["time"].dt.date(), days["shift_pct"].round(3), SKY, size=4),
        _line("weekly", weeks["time"].dt.date(), weeks["shift_pct"].round(3), BLUE),
        _line("weekly, fixed band", weeks["time"].dt.date(), weeks["band_pct"].round(3), GREY, dash="dot")
        | {"visible": "legendonly"},
    ]
    first, last = days["time"][0], days["time"][-1] + timedelta(days=1)
    limits = [
        {
            "type": "line",
            "xref": "paper",
            "x0": 0,
            "x1": 1,
            "y0": y,
            "y1": y,
            "line": {"color": GREY, "dash": "dash", "width": 1},
        }
        for y in (-limit_pct, limit_pct)
    ]
    spans = [
        _span(max(midnight(one.start), first), min(midnight(one.end) + timedelta(days=1), last), GREEN)
        for one in baselines
        if midnight(one.start) < last
    ]
    spans += [
        _span(raised, cleared or last, VERMILION) for raised, cleared in alarms.select("raised_at", "cleared_at").rows()
    ]
    if len(alarms):
        marks = _dots("alarm", alarms["raised_at"], [0] * len(alarms), VERMILION, size=11, symbol="diamond")
        traces.append(marks | {"text": [kind.replace("_", " ") for kind in alarms["kind"]], "hoverinfo": "x+text"})
    extent = np.r_[1.1 * days["shift_pct"].drop_nulls().to_numpy(), -1.25 * limit_pct, 1.25 * limit_pct]
    return figure(
        f"{mode}: control chart", traces, x="", y="Frequency shift (%)", shapes=limits + spans, height=300,
        yaxis={"range": [extent.min(), extent.max()]},
    )  # fmt: skip


def frequencies(rows: pl.DataFrame, against: str, title: str, axis: str) -> Figure:
    """Tracked frequencies of all modes against a column, with the candidates that lay outside a gate."""
    beside = rows.filter(pl.col("status") == "outside_gate")
    traces = [
        {"type": "scatter", "mode": "markers", "name": text(str(mode)), "marker": {"size": 3}}
        | {"x": part[against], "y": part["frequency_hz"].round_sig_figs(4)}
        for (mode,), part in rows.filter(pl.col("status") == "tracked")
        .sort("mode")
        .group_by("mode", maintain_order=True)
    ]
    traces.append(_dots("outside the gate", beside[against], beside["nearest_hz"].round_sig_figs(4), GREY, symbol="x"))
    return figure(title, traces, x=axis, y="Frequency (Hz)")


def campbell(rows: pl.DataFrame, orders: tuple[int, ...]) -> Figure:
    """Tracked frequencies against rotor speed, over the rotor's harmonics."""
    chart = frequencies(rows, "rotor_speed_rpm", "Frequency against rotor speed", "Rotor speed (rpm)")
    speed_rpm, frequency_hz = (rows[name].drop_nulls().to_numpy() for name in ("rotor_speed_rpm", "frequency_hz"))
    chart["data"] += _rotor_lines(orders, speed_rpm, frequency_hz)
    return chart


def candidates(seen: "Observations", shown: np.ndarray, modes: Mapping[str, np.ndarray]) -> dict[str, Figure]:
    """The `shown` candidates by mode, against `time` and, where it is known, against `rotor_speed`."""
    others = np.setdiff1d(shown, np.concatenate([shown[:0], *modes.values()]))
    groups = [
        ("refused by a rule", others[~seen.eligible[others]], "#D5DAE0"),
        ("in no mode", others[seen.eligible[others]], "#52606D"),
        *((text(name), members, colour) for (name, members), colour in zip(modes.items(), cycle(PALETTE[:6]))),
    ]

    def against(along: np.ndarray, title: str, axis: str) -> Figure:
        dots = [
            _dots(name, along[seen.record[part]], seen.frequency_hz[part], colour, size=4)
            for name, part, colour in groups
        ]
        return figure(title, dots, x=axis, y="Frequency (Hz)", margin={"t": 70})

    charts = {"time": against(seen.seconds.astype("datetime64[s]"), "Frequency against time", "Time (UTC)")}
    speed_rpm = seen.rotor.speed_rpm
    if np.isfinite(speed_rpm).any():
        charts["rotor_speed"] = against(speed_rpm, "Campbell diagram", "Rotor speed (rpm)")
        lines = _rotor_lines(
            seen.rotor.rules.harmonic_orders, speed_rpm[np.isfinite(speed_rpm)], seen.frequency_hz[shown]
        )
        charts["rotor_speed"]["data"] += lines
    return charts


def shares(counts: pl.DataFrame) -> Figure:
    """What became of each mode's records, from rows of `mode`, `status` and `len`."""
    counts = counts.with_columns(share=100 * pl.col("len") / pl.col("len").sum().over("mode")).sort("mode")
    bars = [
        {"type": "bar", "orientation": "h", "name": label, "marker": {"color": colour}}
        | {"x": part["share"], "y": [text(mode) for mode in part["mode"]]}
        for status, (label, colour) in _OUTCOMES.items()
        if len(part := counts.filter(pl.col("status") == status))
    ]
    axis = {"type": "category", "autorange": "reversed"}
    legend = {"traceorder": "normal"}
    return figure("What became of the records", bars, x="Records (%)", y="", barmode="stack", yaxis=axis, legend=legend)


def shares_by_state(counts: pl.DataFrame) -> Figure:
    """Each mode's tracked share by operating state, from rows of `mode`, `state`, `status` and `len`."""
    tracked = pl.col("len").filter(pl.col("status") == "tracked").sum()
    table = counts.group_by("mode", "state").agg(share=100 * tracked / pl.col("len").sum(), records=pl.col("len").sum())
    bars = [
        {"type": "bar", "name": text(str(mode)), "y": part["share"], "customdata": part["records"]}
        | {"x": [text(state.replace("_", " ")) for state in part["state"]]}
        | {"hovertemplate": "%{x}: %{y:.0f} % of %{customdata} records"}
        for (mode,), part in table.sort("mode", "state").group_by("mode", maintain_order=True)
    ]
    return figure("Tracked share by operating state", bars, x="", y="Tracked (%)", yaxis={"range": [0, 100]})


def _rotor_lines(orders: tuple[int, ...], speed_rpm: np.ndarray, frequency_hz: np.ndarray) -> list[dict[str, Any]]:
    fastest_rpm, highest_hz = 1.05 * speed_rpm.max(initial=1.0), 1.1 * frequency_hz.max(initial=0.1)
    look = {"mode": "lines+text", "showlegend": False, "hoverinfo": "skip", "textposition": "top center"}
    lines = []
    for order in orders:
        end_rpm = min(fastest_rpm, 60 * highest_hz / order)
        line = _line(f"{order}P", [0, end_rpm], [0, order * end_rpm / 60], "#AEB6BF", width=1)
        lines.append(line | look | {"text": ["", f"{order}P"]})
    return lines


def _dots(name: str, x: Any, y: Any, colour: str, **marker: Any) -> dict[str, Any]:
    return {
        "type": "scatter",
        "mode": "markers",
        "name": name,
        "x": x,
        "y": y,
        "marker": {"color": colour, "size": 3, **marker},
    }


def _line(name: str, x: Any, y: Any, colour: str, **line: Any) -> dict[str, Any]:
    return {
        "type": "scatter",
        "mode": "lines",
        "name": name,
        "x": x,
        "y": y,
        "line": {"color": colour, **line},
    }


def _span(start: datetime, end: datetime, colour: str) -> dict[str, Any]:
    look = {"fillcolor": colour, "opacity": 0.1, "line": {"width": 0}, "layer": "below"}
    return {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "x0": start, "x1": end} | look
