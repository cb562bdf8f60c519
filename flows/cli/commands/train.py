"""`shm train`."""

from typing import Annotated

import typer

from flows.cli.arguments import SiteArgument, StoreOption, TurbinesOption


def command(
    site: SiteArgument,
    store: StoreOption = None,
    turbines: TurbinesOption = None,
    compare: Annotated[bool, typer.Option("--compare", help="Also run the papers' whole model comparisons.")] = False,
) -> None:
    """Train the models again, compare them in MLflow, promote the better."""
    from flows.cli.launch import launch

    raise typer.Exit(launch("train", site, store, turbines=turbines or [], compare=compare))
