"""Figures of data availability and sensor health."""

from collections.abc import Collection, Sequence
from datetime import date, datetime

import numpy as np
import polars as pl

from shm_core.report import charts
from shm_core.report.charts import Figure

KINDS = {"signals": "Signals", "scada": "SCADA", "modes": "Modes"}
_MOST_CHANNELS = 24


def availability_figure(availability: pl.DataFrame) -> Figure:
    """The share of each day's records with data, a strip for each kind, from rows of `availability`."""
    kinds = [kind for kind in KINDS if availability[kind].null_count() < len(availability)]
    names = [KINDS[kind] for kind in kinds]
    return day_strips("Records with data", availability["time"][0], names, _by_day(availability, kinds))


def flags_figure(
    flags: pl.DataFrame, availability: pl.DataFrame, records_a_day: int, logged: Collection[str]
) -> Figure:
    """The share of each day's records in which a channel's commonest flag stood, from `channel_health`.

    The `logged` channels are among the signals, which may have fewer records than the tables.
    """
    names, rows = np.unique(flags["channel"].to_numpy(), return_inverse=True)
    by_kind = _by_day(availability, list(KINDS)) * records_a_day
    present = np.array([by_kind[0] if name in logged else by_kind.max(axis=0) for name in names])
    days = _days_from(flags["time"], availability["time"][0])
    inside = (days >= 0) & (days < present.shape[1])
    counts = np.zeros(present.shape)
    np.maximum.at(counts, (rows[inside], days[inside]), flags["records"].to_numpy()[inside])
    shown = np.sort(np.argsort(-counts.sum(axis=1), kind="stable")[:_MOST_CHANNELS])
    shares = np.minimum(counts / np.where(present > 0, present, np.nan), 1)[shown]
    return day_strips("Records with a flag", availability["time"][0], list(names[shown]), shares, is_good=False)


def _days_from(times: pl.Series, first: datetime) -> np.ndarray:
    return (times.to_physical().to_numpy() // 10**6 - int(first.timestamp())) // 86_400


def _by_day(availability: pl.DataFrame, kinds: list[str]) -> np.ndarray:
    """Shares of shape (kinds, days), from the first day to the last, with zero for days without a row."""
    days = _days_from(availability["time"], availability["time"][0])
    shares = np.zeros((len(kinds), days[-1] + 1))
    for row, kind in zip(shares, kinds, strict=True):
        row[days] = np.nan_to_num(availability[kind].to_numpy())
    return shares


def day_strips(title: str, first: date, names: Sequence[str], shares: np.ndarray, *, is_good: bool = True) -> Figure:
    """Shares of shape (names, days), as a strip for each name. One record in a day stands out from none."""
    some = (
        [[0.005, "#F7C873"], [0.6, "#9CC7E0"], [1, charts.BLUE]]
        if is_good
        else [[0.005, "#F5D7C0"], [1, charts.VERMILION]]
    )
    trace = {
        "type": "heatmap",
        "x0": f"{first:%Y-%m-%d} 12:00",
        "dx": 86_400_000,
        "y": [charts.text(name) for name in names],
        "z": np.ceil(100 * shares - 1e-6) + 0.0,
        "zmin": 0,
        "zmax": 100,
        "ygap": 1,
        "colorscale": [[0, "#EEF1F4"], *some],
        "colorbar": {"ticksuffix": " %", "thickness": 10, "lenmode": "pixels", "len": 90, "dtick": 50},
        "hoverongaps": False,
        "hovertemplate": "%{y}, %{x|%Y-%m-%d}: %{z} %<extra></extra>",
    }
    xaxis = {"type": "date", "showgrid": False, "tickformat": "%Y-%m-%d" if shares.shape[1] < 4 else ""}
    xaxis |= {"dtick": 86_400_000, "tick0": trace["x0"]} if shares.shape[1] < 4 else {}
    yaxis = {"type": "category", "autorange": "reversed", "showgrid": False, "dtick": 1}
    height = 130 + (14 if len(names) > 20 else 22) * len(names)
    return charts.figure(title, [trace], x="Day (UTC)", y="", xaxis=xaxis, yaxis=yaxis, height=height)
