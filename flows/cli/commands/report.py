"""`shm report`."""

import typer

from flows.cli.arguments import SiteArgument, StoreOption


def command(site: SiteArgument, store: StoreOption = None) -> None:
    """Write the report again from the stored tables."""
    from flows.cli.launch import launch
    from tasks.engine.context import Context

    Context.open(site, store).store.require()
    raise typer.Exit(launch("report", site, store))
