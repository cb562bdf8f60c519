"""`shm oma`."""

import enum
from pathlib import Path
from typing import Annotated

import typer

from flows.cli.arguments import ChannelsOption, PlotOption, RateOption
from shm_core.names import some


class MethodChoice(enum.StrEnum):
    LSCF = "lscf"
    SSI = "ssi"


class CheckChoice(enum.StrEnum):
    FLAT = "flat"
    CLIPPED = "clipped"
    SPIKES = "spikes"
    STEP = "step"
    NOISY = "noisy"
    NO_SIGNAL = "no_signal"
    WRONG_RATE = "wrong_rate"


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A signal file in any format that windshm reads.")],
    rate_hz: RateOption = None,
    channels: ChannelsOption = None,
    method: Annotated[
        MethodChoice | None,
        typer.Option("--method", case_sensitive=False, help="One method.  [default: both]"),
    ] = None,
    band_hz: Annotated[
        tuple[float, float] | None,
        typer.Option("--band", metavar="LOW HIGH", help="The band in Hz.  [default: all from 0.05 Hz up]"),
    ] = None,
    speed_rpm: Annotated[
        float | None,
        typer.Option("--rpm", help="The mean rotor speed; 0 for no rotor.  [default: from the spectrum]"),
    ] = None,
    skip: Annotated[
        list[CheckChoice] | None,
        typer.Option("--skip-check", case_sensitive=False, help="A signal check to leave out; may be repeated."),
    ] = None,
    plot: PlotOption = None,
) -> None:
    """Modes of one file, the whole file as one record."""
    import math

    from flows.cli.output import say, show
    from shm_core.errors import InputError, SiteError
    from shm_core.oma import Rotor, analyse_record
    from shm_core.oma.traces import sensors_of
    from shm_core.readers import read_channels
    from shm_core.site.oma import OmaSettings
    from shm_core.store.schemas.modes import MODE_DIAGNOSTICS, MODES

    if rate_hz is not None and not 0 < rate_hz < math.inf:
        raise SiteError(f"--rate must be a positive number, not {rate_hz:g}.")
    if speed_rpm is not None and not 0 <= speed_rpm < math.inf:
        raise SiteError(f"--rpm must be zero or a positive number, not {speed_rpm:g}.")
    if band_hz and not 0 <= band_hz[0] < band_hz[1] < math.inf:
        raise SiteError("--band takes two frequencies in Hz, the lower first.")

    traces = read_channels(file, rate_hz=rate_hz, channels=list(dict.fromkeys(channels or ())))
    sensors, findings, start = sensors_of(traces, choose=not channels, skip=[check.value for check in skip or ()])
    for finding in findings:
        left_out = " It is left out." if finding.left_out else ""
        if finding.left_out and finding.flag in list(CheckChoice):
            left_out += f" `--skip-check {finding.flag}` keeps it."
        say(f"warning: {finding.channel}: {finding.flag}: {finding.detail}{left_out}")
    if not sensors:
        raise InputError(file, "no channel is fit for modal analysis", "See the warnings above.")

    chosen: dict[str, object] = {"methods": (method.value,)} if method else {}
    if band_hz:
        chosen |= {"lowest_hz": max(band_hz[0], 1e-9), "highest_hz": band_hz[1]}
    else:
        highest_hz = max(sensor.rate_hz for sensor in sensors) / 2
        chosen |= {"lowest_hz": min(OmaSettings().lowest_hz, highest_hz / 20), "highest_hz": highest_hz}
    found = analyse_record(sensors, OmaSettings.model_validate(chosen), Rotor(speed_rpm))
    if not found.analysed:
        raise InputError(
            file,
            "it is too short or too slowly sampled for the band",
            "Modal analysis needs 500 samples and ten periods, below 45 % of the sampling rate.",
        )
    used = [name for group in found.groups for name in group.channels]
    if unused := [trace.name for trace in traces if trace.name not in used]:
        say(f"Analysed {some(used)}; not {some(unused)}. Choose others with --channel.")

    modes = MODES.conform(MODES.frame(found.rows(time=start)))
    if modes.is_empty():
        say("No mode stands out from the noise.")
    show(modes.drop("turbine"))
    if plot:
        from shm_core.report.figures.modes import diagnostic_figures
        from shm_core.report.html import write_html

        diagnostics = MODE_DIAGNOSTICS.frame(found.diagnostic_rows())
        write_html(plot, f"Modes of {file.name}", diagnostic_figures(diagnostics, modes, unit="unit"))
