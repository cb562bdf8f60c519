"""The part of a turbine's page on its sensors and its data."""

from datetime import timedelta

import polars as pl

from shm_core.report.blocks import Block, Chart, Facts, Grid, Section, Text
from shm_core.report.figures.health import availability_figure, flags_figure
from shm_core.report.view import TurbineView

ORDER = 70
_RECENT_DAYS = 30
_FLAG_DAYS = 90
_MOST_ROWS = 25
_ROUTINE = ("askew", "clock_offset", "jitter")  # mended in every record alike, and no sign of decay


def sections(view: TurbineView) -> list[Section]:
    """Availability over all history, and the flags of the latest months."""
    availability = view.read("availability")
    flags = view.read("channel_health", _FLAG_DAYS)
    blocks: list[Block] = []
    if len(availability):
        first, last = availability["time"][0], availability["time"][-1]
        days = min(_RECENT_DAYS, (last - first).days + 1)
        recent = availability.filter(pl.col("time") > last - timedelta(days=days))
        span = f"last {days} days" if days > 1 else f"{last:%Y-%m-%d}"
        facts = {
            f"Records with {words}, {span}": f"{100 * recent[kind].sum() / days:.1f} %"
            for kind, words in (("signals", "signals"), ("scada", "SCADA"), ("modes", "modes"))
            if availability[kind].is_not_null().any()
        }
        blocks.append(Facts(facts))
        if last > first:
            blocks.append(Chart(availability_figure(availability), "Grey days have none.", wide=True))
        since = last - timedelta(days=_FLAG_DAYS)
        flags = flags.filter(pl.col("time") > since)
        of_channels = flags.filter(pl.col("channel").str.len_bytes() > 0, ~pl.col("flag").is_in(_ROUTINE))
        if len(of_channels) and last > first:
            shown = availability.filter(pl.col("time") > since)
            logged = view.site.channels_of(view.turbine, "signals")
            chart = flags_figure(of_channels, shown, 1440 // view.site.record_minutes, logged)
            blocks.append(Chart(chart, f"The last {_FLAG_DAYS} days. Only channels with flags are shown.", wide=True))
    if len(flags):
        blocks += _flag_table(flags)
    elif blocks:
        blocks.append(
            Text(f"Nothing was dropped, filled or flagged as unreliable in the last {_FLAG_DAYS} days of data.")
        )
    return [Section("Sensor health and data", blocks)] if blocks else []


def _flag_table(flags: pl.DataFrame) -> list[Block]:
    kinds = (
        flags.group_by("channel", "flag", maintain_order=True)
        .agg(pl.col("records").sum(), pl.col("time").last().dt.to_string("%F"), pl.col("detail").last())
        .sort("time", "records", descending=True, maintain_order=True)
    )
    columns = ("Channel", "Flag", "Times", "Last seen", "Last detail")
    grid = Grid(f"Flags of the last {_FLAG_DAYS} days", columns, kinds.head(_MOST_ROWS).rows())
    if len(kinds) <= _MOST_ROWS:
        return [grid]
    return [grid, Text(f"{len(kinds) - _MOST_ROWS} more kinds of flag are in the table `quality`.")]
