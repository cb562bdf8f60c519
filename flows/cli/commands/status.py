"""`shm status`."""

import typer

from flows.cli.arguments import SiteArgument, StoreOption, TurbinesOption


def command(site: SiteArgument, store: StoreOption = None, turbines: TurbinesOption = None) -> None:
    """Show, for each stage, the periods that are done, failed and stale."""
    import polars as pl

    from flows.cli.output import say, show
    from flows.pipeline import ANALYSIS
    from tasks.engine import planning
    from tasks.engine.context import Context
    from tasks.engine.ledger import is_done
    from tasks.engine.status import standing_faults, status_of

    context = Context.open(site, store, only=tuple(turbines or ()))
    context.store.require()
    rows = []
    for stage in ANALYSIS.stages:
        for turbine in planning.owners(context, stage):
            status, plan = status_of(context, stage, turbine), planning.plan(context, stage, turbine)
            outdated = sum(is_done(unit.before) for unit in plan.units)
            counts = (status.done - outdated, status.failed, len(plan.units))
            rows.append((turbine or None, stage.title, *counts, status.latest, plan.skipped or status.skipped))
    kinds = dict.fromkeys(("turbine", "stage"), pl.String) | dict.fromkeys(("done", "failed", "stale"), pl.Int64)
    show(pl.DataFrame(rows, schema=kinds | dict.fromkeys(("latest", "skipped"), pl.String), orient="row"))
    if any(row[4] for row in rows):
        say("Stale work is done by the next `shm run`, and may make later stages stale in turn.")
    faults = standing_faults(context, ANALYSIS.stages)
    for fault in faults:
        say(f"failed: {fault}")
    raise typer.Exit(1 if faults else 0)
