"""Figures of modal analysis: spectra, stabilisation diagrams, and the peaks of many records."""

from typing import Any

import numpy as np
import polars as pl

from shm_core.report import charts
from shm_core.report.charts import Figure, text

METHOD_NAMES = {"lscf": "LSCF", "ssi": "SSI-COV"}
_COLOURS = {"FA": charts.BLUE, "SS": charts.ORANGE}
_SYMBOLS = {"FA": "circle", "SS": "diamond"}
_MOST_SPECTRA = 16
_TICKS = [digit * 10.0**exponent for exponent in range(-3, 6) for digit in (1, 2, 3, 5)]
_HERTZ_AXIS = {"type": "log", "tickvals": _TICKS, "ticktext": [f"{tick:g}" for tick in _TICKS]}


def diagnostic_figures(diagnostics: pl.DataFrame, modes: pl.DataFrame, unit: str = "m/s²") -> list[Figure]:
    """The spectra and each method's stabilisation diagram, from one record's rows of both tables."""
    if diagnostics.is_empty():
        return []
    methods = [method for method in METHOD_NAMES if method in diagnostics["kind"]]
    return [spectra(diagnostics, unit), *(stabilisation(diagnostics, modes, method) for method in methods)]


def spectra(diagnostics: pl.DataFrame, unit: str) -> Figure:
    """Each sensor's spectral density."""
    traces = [
        {
            "type": "scatter",
            "mode": "lines",
            "name": text(name),
            "x": np.array(frequency_hz),
            "y": np.array(density),
            "line": {"width": 1.2, "dash": "solid" if index < len(charts.PALETTE) else "dot"},
            "visible": index < _MOST_SPECTRA or "legendonly",
        }
        for index, (name, frequency_hz, density) in enumerate(_curves(diagnostics, "spectrum", "value"))
    ]
    return charts.figure(
        "Spectra",
        traces,
        x="Frequency (Hz)",
        y=f"Density, ({unit})²/Hz",
        xaxis=_frequency_axis(diagnostics),
        yaxis={"type": "log", "dtick": 1},
        showlegend=True,
    )


def stabilisation(diagnostics: pl.DataFrame, modes: pl.DataFrame, method: str) -> Figure:
    """One method's poles by model order, with a line at each mode and harmonic."""
    traces, top = [], 2.0
    curves = _curves(diagnostics, method, "value", "stable")
    for index, (direction, frequency_hz, orders, stable) in enumerate(curves):
        x, y, is_stable = np.array(frequency_hz), np.array(orders), np.array(stable, dtype=bool)
        top = max(top, y.max(initial=0))
        unstable = _points("not stable", x[~is_stable], y[~is_stable], color="#C5CBD3", size=3)
        traces.append(unstable | {"legendgroup": "unstable", "showlegend": index == 0})
        traces.append(_points(f"stable {direction or ''}", x[is_stable], y[is_stable], **_marker(direction)))
    for name, harmonic, line in (
        ("mode", False, {"color": "#222222", "width": 1}),
        ("harmonic", True, {"color": charts.PURPLE, "width": 1.5, "dash": "dot"}),
    ):
        found = modes.filter(method=method, harmonic=harmonic)
        labels = [
            f"{hz:.4g} Hz, {damping:.2g} %" + (f", {order}P" if order else "")
            for hz, damping, order in found.select("frequency_hz", "damping_pct", "harmonic_order").rows()
        ]
        traces.append(
            {
                "type": "scatter",
                "mode": "lines",
                "name": name,
                "x": [value for hz in found["frequency_hz"] for value in (hz, hz, None)],
                "y": [0, top + 2, None] * len(found),
                "text": [label for label in labels for _ in range(3)],
                "hoverinfo": "text",
                "line": line,
            }
        )
    title = f"Stabilisation diagram, {METHOD_NAMES[method]}"
    axes = {"xaxis": _frequency_axis(diagnostics), "yaxis": {"range": [0, top + 2]}}
    return charts.figure(title, traces, x="Frequency (Hz)", y="Model order", **axes)


def frequency_history(modes: pl.DataFrame) -> Figure:
    """The frequency of every peak against time, before tracking names any."""
    shown = charts.thin(modes, 3000)
    is_harmonic = shown["harmonic"].fill_null(False)
    harmonics = shown.filter(is_harmonic)
    traces = [_points("harmonic", harmonics["time"], harmonics["frequency_hz"], color=charts.GREY, size=4, symbol="x")]
    for (direction,), rows in shown.filter(~is_harmonic).sort("direction").group_by("direction", maintain_order=True):
        marker = _marker(direction) | {"size": 4 if len(shown) > 200 else 7}
        traces.append(_points(direction or "mode", rows["time"], rows["frequency_hz"], **marker))
    return charts.figure(
        "Peaks against time", traces, x="Time (UTC)", y="Frequency (Hz)", yaxis=_HERTZ_AXIS, showlegend=True
    )


def _curves(diagnostics: pl.DataFrame, kind: str, *columns: str) -> list[tuple[Any, ...]]:
    return diagnostics.filter(kind=kind).select("name", "frequency_hz", *columns).rows()


def _frequency_axis(diagnostics: pl.DataFrame) -> dict[str, Any]:
    """One logarithmic axis for all figures of a record: the band of its poles."""
    poles = diagnostics.filter(pl.col("kind") != "spectrum")["frequency_hz"].to_list()
    frequency_hz = np.concatenate([np.empty(0), *poles])
    return _HERTZ_AXIS | (
        {"range": np.log10([0.6 * frequency_hz.min(), 1.05 * frequency_hz.max()])} if len(frequency_hz) else {}
    )


def _marker(direction: str | None) -> dict[str, Any]:
    key = direction or ""
    return {"color": _COLOURS.get(key, charts.GREEN), "symbol": _SYMBOLS.get(key, "square"), "size": 5}


def _points(name: str, x: Any, y: Any, **marker: Any) -> dict[str, Any]:
    return {
        "type": "scatter",
        "mode": "markers",
        "name": text(name.strip()),
        "x": x,
        "y": y,
        "marker": marker,
    }
