"""`shm strain`."""

import enum
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flows.cli.arguments import PlotOption, SiteArgument, StoreOption
from flows.cli.one_turbine import TurbineOption, one_turbine
from shm_core.errors import ShmError, SiteError

if TYPE_CHECKING:
    import polars as pl

    from shm_core.sensing.records import RecordEstimate
    from shm_core.sensing.scores import Score


class MethodChoice(enum.StrEnum):
    SHAPED_LOADS = "shaped_loads"
    MODAL_FORCES = "modal_forces"


def command(
    site: SiteArgument,
    turbine: TurbineOption = None,
    time: Annotated[
        str | None,
        typer.Option(
            "--time", metavar="TIME", help="A time in the record, as 2024-03-01T12:10 (UTC); else the latest."
        ),
    ] = None,
    elevations_m: Annotated[
        list[float] | None,
        typer.Option("--elevation", metavar="M", help="A place instead of the hot spots; may be repeated."),
    ] = None,
    method: Annotated[MethodChoice | None, typer.Option("--method", help="In place of the site file's.")] = None,
    loads: Annotated[bool, typer.Option("--loads", help="Print the latent loads instead of the strain.")] = False,
    store: StoreOption = None,
    plot: PlotOption = None,
) -> None:
    """Virtual strain of one record, with its 90 % band."""
    from flows.cli.output import say, show
    from flows.cli.single_record import find_record
    from shm_core.sensing.lone_sensor import with_lone_factors
    from shm_core.sensing.records import estimate_record
    from shm_core.sensing.scores import score_gauges, validation_gauges
    from shm_core.sensing.series import load_series, strain_series
    from shm_core.structure import structure_of
    from tasks.beam_model import beam_models, model_on, tuning_on
    from tasks.beam_model.commissioning import calibration_of, calibrations
    from tasks.beam_model.lone_sensor import lone_factors_of
    from tasks.engine.context import Context
    from tasks.ingestion.records.sea import seas_on, with_sea

    context = Context.open(site, store, only=(turbine,) if turbine else ())
    turbine, settings = one_turbine(context.turbines), context.site
    structure = structure_of(settings, turbine)
    places = {f"{z:g}m": z for z in elevations_m or ()}
    places = places or {name: spot.elevation_m for name, spot in settings.type_of(turbine).hot_spots.items()}
    if not places:
        raise SiteError(f"The type of '{turbine}' has no `hot_spots`. Add some, or give --elevation.")
    if outside := [z for z in places.values() if not structure.holds(z)]:
        raise SiteError(
            f"--elevation {outside[0]:g}: the structure runs from {structure.foot_m:g} to {structure.top_m:g} m."
        )
    if method:
        settings = settings.model_copy(update={"sensing": settings.sensing.model_copy(update={"method": method.value})})

    record, problems = find_record(context, turbine, _parse(time) if time else None)
    day = record.start.date().isoformat()
    model, tuning = model_on(beam_models(context, turbine), day), tuning_on(context, turbine, day)
    record = with_sea(record, seas_on(context, turbine, record.start.date()))
    calibration = calibration_of(calibrations(context, turbine)(day))
    gauged = [one.elevation_m or 0.0 for one in validation_gauges(record.sensors, structure)]
    found = estimate_record(record, settings, [*places.values(), *gauged], tuning, calibration)
    found = with_lone_factors(found, settings, lone_factors_of(context, turbine))
    title = f"{turbine}, {record.start:%Y-%m-%d %H:%M} UTC"
    say(f"{title}; beam model: {f'tuned, version {model.version}' if model else 'as in the site file'}.")
    if tuning.adjustment.scour_m:
        say(f"The model has {tuning.adjustment.scour_m:g} m of scour, by the tracked frequencies.")
    scores = list(score_gauges(found, structure))
    for line in (*problems, *_remarks(found, scores)):
        say(line)
    if not found.estimates:
        raise ShmError("This record allows no estimate.")
    strain = strain_series(found, structure, list(places))
    show(load_series(found) if loads else strain)
    if plot:
        _plot(plot, f"Virtual strain of {title}", found, strain, scores)
    if problems:
        raise typer.Exit(1)


def _parse(time: str) -> datetime:
    try:
        parsed = datetime.fromisoformat(time)
    except ValueError:
        raise SiteError(f"--time {time}: give it as 2024-03-01T12:10, in UTC or with an offset.") from None
    return parsed.astimezone(UTC) if parsed.tzinfo else parsed.replace(tzinfo=UTC)


def _remarks(found: "RecordEstimate", scores: "list[Score]") -> list[str]:
    from shm_core.sensing.rows import status_rows

    lines = [f"{one.channel} was left out: {one.detail}" for one in found.record.findings if one.left_out]
    for row in status_rows(found):
        words = f"{row.get('direction', 'The record')}: {row['status']}"
        if "band_low_hz" in row:
            words += f" from {', '.join(row['sensors'])}, {row['band_low_hz']:g} to {row['band_high_hz']:g} Hz"
        lines.append("; ".join(filter(None, [words, row["detail"]])) + ".")
    for score in scores:
        lines.append(
            "Against {gauge}: correlation {correlation:.3f}, mean relative error {mean_relative_error_pct:.1f} %, "
            "DEL error {del_error_pct:+.1f} %.".format(gauge=score.gauge, **score.figures)
        )
    return lines


def _plot(path: Path, title: str, found: "RecordEstimate", strain: "pl.DataFrame", scores: "list[Score]") -> None:
    from shm_core.report.figures.sensing import cycle_figure, gauge_figure, series_figure
    from shm_core.report.html import write_html
    from shm_core.sensing.series import load_series

    figures = []
    for series in (strain, load_series(found)):
        for (name, direction), rows in series.partition_by(series.columns[1:3], as_dict=True).items():
            unit = rows["unit"][0] if "unit" in rows.columns else "microstrain"
            rate_hz = found.estimates[direction].rate_hz
            figures.append(series_figure(f"{name}, {direction}", unit, rate_hz, *rows[:, 3:6].to_numpy().T))
    write_html(path, title, [*figures, *(draw(score) for score in scores for draw in (gauge_figure, cycle_figure))])
