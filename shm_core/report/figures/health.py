"""Figures of data availability and sensor health."""

from datetime import timedelta

import polars as pl

from shm_core.report import charts
from shm_core.report.charts import Figure

_KINDS = {"signals": "Signals", "scada": "SCADA", "modes": "Modes"}
_MOST_CHANNELS = 24


def availability_figure(availability: pl.DataFrame) -> Figure:
    """The share of each day's records with data, a strip for each kind, from rows of `availability`."""
    days = _all_days(availability).join(availability, on="time", how="left", maintain_order="left")
    kinds = [kind for kind in _KINDS if availability[kind].is_not_null().any()]
    shares = [(days[kind].fill_null(0) * 100).round(1) for kind in kinds]
    return _strips("Records with data", days["time"], [_KINDS[kind] for kind in kinds], shares, charts.BLUE)


def flags_figure(flags: pl.DataFrame, availability: pl.DataFrame, records_a_day: int) -> Figure:
    """The share of each day's records in which a channel's commonest flag stood, from `channel_health`."""
    days = _all_days(availability).join(availability, on="time", how="left", maintain_order="left")
    present = days.select(pl.max_horizontal(*_KINDS)).to_series() * records_a_day
    worst = flags.group_by("channel", "time").agg(pl.col("records").max())
    totals = (
        worst.group_by("channel")
        .agg(pl.col("records").sum())
        .sort("records", "channel", descending=[True, False])
    )
    names = sorted(totals["channel"][:_MOST_CHANNELS])
    shares = []
    for name in names:
        own = days.select("time").join(
            worst.filter(channel=name), on="time", how="left", maintain_order="left"
        )
        shares.append((own["records"].fill_null(0) / present * 100).clip(0, 100).round(1))
    return _strips("Records with a flag", days["time"], names, shares, charts.VERMILION)


def _all_days(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.select(time=pl.datetime_range(pl.col("time").min(), pl.col("time").max(), timedelta(days=1)))


def _strips(title: str, days: pl.Series, names: list[str], shares: list[pl.Series], colour: str) -> Figure:
    red, green, blue = bytes.fromhex(colour[1:])  # one record in a day must stand out from none
    trace = {
        "type": "heatmap",
        "x0": f"{days[0]:%Y-%m-%d} 12:00",
        "dx": 86_400_000,
        "y": [charts.text(name) for name in names],
        "z": shares,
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
