"""`shm check`."""

from typing import Annotated

import typer

from flows.cli.arguments import SiteArgument, StoreOption


def command(
    site: SiteArgument,
    store: StoreOption = None,
    every_file: Annotated[
        bool, typer.Option("--all", help="Read every file, not only each turbine's first and last.")
    ] = False,
) -> None:
    """Check the site file against the data, and say how much a run would keep and which stages it gets."""
    from flows.cli.output import say, show
    from flows.cli.sensor_check import sensor_warnings
    from flows.pipeline import ANALYSIS
    from tasks import ingestion
    from tasks.engine.context import Context
    from tasks.ingestion.site_check import check_data, stage_table

    context = Context.open(site, store)
    check = check_data(context, every_file=every_file)
    doubts = sensor_warnings(context)
    check.warnings.extend(doubts)
    check.losses.extend(doubts)
    for line in check.sources:
        say(line)
    stages = [stage for stage in ANALYSIS.stages if stage not in ingestion.STEP.stages]
    show(stage_table(context, stages, check.unserved))
    for kind, messages in (("note", check.notes), ("warning", check.warnings), ("error", check.problems)):
        for message in messages:
            say(f"{kind}: {message}")
    if check.problems:
        raise typer.Exit(1)
    say(check.verdict)
