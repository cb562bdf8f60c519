"""`shm status`."""

import sys
from typing import Annotated

import typer

from flows.cli.arguments import SiteArgument, StoreOption, TurbinesOption

DetailOption = Annotated[
    bool | None,
    typer.Option(
        "--detail/--no-detail",
        help="Also give the table of each turbine's stages. It is given by default only into a pipe or a file.",
    ),
]


def command(
    site: SiteArgument, store: StoreOption = None, turbines: TurbinesOption = None, detail: DetailOption = None
) -> None:
    """Say which turbines need attention, what has failed, and what the next run will do."""
    from flows.cli.output import say, show
    from flows.cli.status import stage_table, verdict_lines
    from flows.pipeline import ANALYSIS
    from tasks.engine.context import Context
    from tasks.engine.status import open_faults

    context = Context.open(site, store, only=tuple(turbines or ()))
    context.store.require()
    detail = not sys.stdout.isatty() if detail is None else detail
    stages, faults = stage_table(context, ANALYSIS.stages), open_faults(context, ANALYSIS.stages)
    for line in verdict_lines(context, stages, faults, is_whole=detail):
        (say if detail else print)(line)
    if detail:
        show(stages)
    raise typer.Exit(1 if faults else 0)
