"""Figures of data availability and sensor health."""

from datetime import datetime

import numpy as np
import polars as pl

from shm_core.report import charts
from shm_core.report.charts import Figure

_KINDS = {"signals": "Signals", "scada": "SCADA", "modes": "Modes"}
_MOST_CHANNELS = 24


def availability_figure(availability: pl.DataFrame) -> Figure:
    """The share of each day's records with data, a strip for each kind, from rows of `availability`."""
    kinds = [kind for kind in _KINDS if availability[kind].null_count() < len(availability)]
    names = [_KINDS[kind] for kind in kinds]
    return _strips("Records with data", availability["time"][0], names, _by_day(availability, kinds), charts.BLUE)


def flags_figure(flags: pl.DataFrame, availability: pl.DataFrame, records_a_day: int) -> Figure:
    """The share of each day's records in which a channel's commonest flag stood, from `channel_health`."""
    present = _by_day(availability, list(_KINDS)).max(axis=0) * records_a_day
    names, rows = np.unique(flags["channel"].to_numpy(), return_inverse=True)
    days = _days_from(flags["time"], availability["time"][0])
    inside = (days >= 0) & (days < len(present))
    counts = np.zeros((len(names), len(present)))
    np.maximum.at(counts, (rows[inside], days[inside]), flags["records"].to_numpy()[inside])
    shown = np.sort(np.argsort(-counts.sum(axis=1), kind="stable")[:_MOST_CHANNELS])
    shares = np.minimum(counts[shown] / np.where(present > 0, present, np.nan), 1)
    return _strips("Records with a flag", availability["time"][0], list(names[shown]), shares, charts.VERMILION)


def _days_from(times: pl.Series, first: datetime) -> np.ndarray:
    return (times.to_physical().to_numpy() // 10**6 - int(first.timestamp())) // 86_400


def _by_day(availability: pl.DataFrame, kinds: list[str]) -> np.ndarray:
    """Shares of shape (kinds, days), from the first day to the last, with zero for days without a row."""
    days = _days_from(availability["time"], availability["time"][0])
    shares = np.zeros((len(kinds), days[-1] + 1))
    for row, kind in zip(shares, kinds, strict=True):
        row[days] = np.nan_to_num(availability[kind].to_numpy())
    return shares


def _strips(title: str, first: datetime, names: list[str], shares: np.ndarray, colour: str) -> Figure:
    red, green, blue = bytes.fromhex(colour[1:])  # one record in a day must stand out from none
    trace = {
        "type": "heatmap",
        "x0": f"{first:%Y-%m-%d} 12:00",
        "dx": 86_400_000,
        "y": [charts.text(name) for name in names],
        "z": np.round(100 * shares, 1),
        "zmin": 0,
        "zmax": 100,
        "ygap": 2,
        "colorscale": [[0, "#EEF1F4"], [0.005, f"rgba({red},{green},{blue},0.25)"], [1, colour]],
        "colorbar": {"ticksuffix": " %", "thickness": 12},
        "hoverongaps": False,
        "hovertemplate": "%{y}, %{x|%Y-%m-%d}: %{z} %<extra></extra>",
    }
    xaxis = {"type": "date", "showgrid": False}
    yaxis = {"type": "category", "autorange": "reversed", "showgrid": False}
    return charts.figure(title, [trace], x="Day (UTC)", y="", xaxis=xaxis, yaxis=yaxis)
