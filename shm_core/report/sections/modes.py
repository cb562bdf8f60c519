"""The modes of a turbine's page: one recent record in detail, and the peaks of the last days."""

from datetime import timedelta

import polars as pl

from shm_core.report.blocks import Block, Chart, Grid, Section, Text
from shm_core.report.figures.modes import METHOD_NAMES, diagnostic_figures, frequency_history
from shm_core.report.view import TurbineView

ORDER = 60
_DAYS = 14
_COLUMNS = [
    "time",
    "method",
    "direction",
    "frequency_hz",
    "damping_pct",
    "cluster_size",
    "harmonic",
    "harmonic_order",
]


def sections(view: TurbineView) -> list[Section]:
    """The section on modes, if any are stored."""
    last = view.last_day("modes")
    if last is None:
        return []
    modes = view.store.read("modes", view.turbine, last - timedelta(days=_DAYS - 1), columns=_COLUMNS)
    diagnostics = view.store.read("mode_diagnostics", view.turbine, last - timedelta(days=1))
    time = (modes if diagnostics.is_empty() else diagnostics)["time"].max()
    record = modes.filter(time=time).sort("frequency_hz")

    blocks: list[Block] = [Text(f"The record of {time:%Y-%m-%d %H:%M} UTC.")]  # type: ignore[str-bytes-safe]
    for index, chart in enumerate(diagnostic_figures(diagnostics.filter(time=time), record)):
        caption = "A mode is a column of poles that stay in place as the order rises." if index == 1 else ""
        blocks.append(Chart(chart, caption, wide=True))
    blocks.append(_table("Modes of this record", record.filter(~pl.col("harmonic").fill_null(False))))
    if record["harmonic"].any():
        blocks.append(Text(_harmonics(record.filter("harmonic"))))
    if modes["time"].n_unique() > 1:
        caption = f"Up to {_DAYS} days. Modes lie level; harmonics follow the rotor's speed."
        blocks.append(Chart(frequency_history(modes), caption, wide=True))
    return [Section("Modal analysis", blocks)]


def _table(title: str, modes: pl.DataFrame) -> Grid:
    method = pl.col("method").replace(METHOD_NAMES)
    rows = modes.select("frequency_hz", pl.col("damping_pct").round(2), "direction", method, "cluster_size").rows()
    return Grid(title, ("Frequency (Hz)", "Damping (%)", "Direction", "Method", "Cluster size"), rows)


def _harmonics(peaks: pl.DataFrame) -> str:
    lines = peaks.drop_nulls("harmonic_order").group_by("harmonic_order").agg(pl.median("frequency_hz"))
    words = [f"{order}P at {hz:.3g} Hz" for order, hz in lines.sort("harmonic_order").rows()]
    tones = peaks.filter(pl.col("harmonic_order").is_null())["frequency_hz"]
    words += dict.fromkeys(f"a tone at {hz:.3g} Hz" for hz in tones)
    return f"Flagged as harmonics, and left out of the table: {', '.join(words)}."
