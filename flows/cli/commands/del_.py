"""`shm del`."""

from pathlib import Path
from typing import Annotated

import typer

from flows.cli.arguments import ChannelsOption, PlotOption, RateOption

_DOUBTS = {
    "spikes": "it has spikes, or codes for no value such as -9999, which can make most of the DEL.",
    "step": "its level jumps, which counts as a large cycle.",
}


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A signal file in any format that windshm reads.")],
    rate_hz: RateOption = None,
    channels: ChannelsOption = None,
    slopes: Annotated[
        list[float] | None, typer.Option("--m", help="The slope; may be repeated.  [default: 3, 4 and 5]")
    ] = None,
    n_eq: Annotated[
        float | None, typer.Option("--n-eq", metavar="N", help="Equivalent cycles.  [default: one a second]")
    ] = None,
    plot: PlotOption = None,
) -> None:
    """Damage-equivalent loads of one file: ranges, in each channel's unit."""
    import math

    import numpy as np
    import polars as pl

    from flows.cli.output import say, show
    from shm_core.errors import SiteError
    from shm_core.fatigue import count_cycles, equivalent_load
    from shm_core.readers import read_channels
    from shm_core.signals.faults import inspect
    from shm_core.site.fatigue import FatigueSettings

    for name, value in [("--n-eq", n_eq), ("--rate", rate_hz), *(("--m", slope) for slope in slopes or ())]:
        if value is not None and not 0 < value < math.inf:
            raise SiteError(f"{name} must be a positive number, not {value:g}.")
    rows, counted = [], {}
    for trace in read_channels(
        file,
        rate_hz=rate_hz,
        channels=channels,
        on_note=lambda note: say(f"warning: {note.detail}"),
        fallback_rate_hz=1.0 if n_eq else None,
    ):
        cycles = count_cycles(trace.values)
        counted[trace.name] = cycles, trace.unit
        samples = int(np.isfinite(trace.values).sum())
        if cycles.gaps:
            missing = len(trace.values) - samples
            say(f"warning: {trace.name}: {missing} samples are missing, in {cycles.gaps} gaps. No cycle spans a gap.")
        if samples:
            for fault in inspect(trace.name, trace.values, trace.rate_hz, skip=("flat", "wrong_rate"))[1]:
                if fault.flag in _DOUBTS:
                    say(f"warning: {trace.name}: {_DOUBTS[fault.flag]} The samples are counted as they stand.")
        equivalent = n_eq or round(samples / trace.rate_hz, 6)
        for slope in slopes or FatigueSettings().slopes:
            load = equivalent_load(cycles, slope=slope, equivalent_cycles=equivalent or 1)
            rows.append((trace.name, slope, equivalent, load if samples or not cycles.gaps else None))
    schema = {"channel": pl.String, "m": pl.Float64, "n_eq": pl.Float64, "del": pl.Float64}
    show(pl.DataFrame(rows, schema=schema, orient="row"))
    if plot:
        from shm_core.report.figures.fatigue import cycle_diagram
        from shm_core.report.html import write_html

        write_html(plot, f"Cycles of {file.name}", [cycle_diagram(name, *found) for name, found in counted.items()])
