"""`shm structure`."""

from typing import Annotated

import typer

from flows.cli.arguments import PlotOption, SiteArgument, StoreOption
from flows.cli.one_turbine import TurbineOption, one_turbine


def command(
    site: SiteArgument,
    turbine: TurbineOption = None,
    modes: Annotated[int, typer.Option("--modes", min=1, max=12, help="Modes in each direction.")] = 3,
    updated: Annotated[
        bool, typer.Option("--updated", help="The model as `shm run` tuned it, in place of the site file's.")
    ] = False,
    store: StoreOption = None,
    plot: PlotOption = None,
) -> None:
    """Natural frequencies of a turbine's beam model."""
    import polars as pl

    from flows.cli.output import say, show
    from shm_core.errors import SiteError
    from shm_core.structure import Adjustment, build_beam, structure_of
    from shm_core.structure.assumptions import assumptions
    from shm_core.structure.beam import DIRECTIONS
    from tasks.beam_model import beam_models, model_on, tuning_on
    from tasks.engine.context import Context

    context = Context.open(site, store, only=(turbine,) if turbine else ())
    turbine = one_turbine(context.turbines)
    structure, design = structure_of(context.site, turbine), context.site.type_of(turbine)
    model = model_on(beam_models(context, turbine), "9999")
    if updated and model is None:
        mend = "`shm run` tunes one once the turbine has modes; `shm status` tells how far that is."
        raise SiteError(f"--updated: {context.store.folder} has no tuned model of '{turbine}'. {mend}")
    in_use = tuning_on(context, turbine, "9999").adjustment
    adjustment = in_use if updated else Adjustment()
    beams = {one: build_beam(structure, one, adjustment, modes=max(modes, 3)) for one in DIRECTIONS}
    for note in assumptions(design):
        say(note)
    if updated and in_use.scour_m:
        say(f"It has {in_use.scour_m:g} m of scour, by the tracked frequencies.")
    if in_use != adjustment:
        say("Measured modes have changed the model that the nights use; see it with --updated.")
    rows = [(one, beam.frequencies_hz[index], index + 1) for one, beam in beams.items() for index in range(modes)]
    show(pl.DataFrame(rows, ["direction", "frequency_hz", "order"], orient="row"))
    if plot:
        from shm_core.report.figures.sensing import shape_figures
        from shm_core.report.html import write_html

        write_html(plot, f"The beam model of {turbine}", shape_figures(beams, design, modes))
