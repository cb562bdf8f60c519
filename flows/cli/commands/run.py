"""`shm run`."""

from pathlib import Path
from typing import Annotated, Unpack

import typer

from flows.cli.arguments import FromOption, Parameters, SiteArgument, StoreOption, ToOption, TurbinesOption


def run_night(site: Path, store: Path | None = None, **parameters: Unpack[Parameters]) -> int:
    """Run the nightly flow, and give the exit code."""
    from flows.cli.launch import launch

    return launch("nightly", Path(site), store, **parameters)


def command(
    site: SiteArgument,
    store: StoreOption = None,
    first: FromOption = None,
    last: ToOption = None,
    turbines: TurbinesOption = None,
    force: Annotated[bool, typer.Option("--force", help="Redo the chosen turbines and days in any case.")] = False,
    scheduled: Annotated[
        bool,
        typer.Option(
            "--scheduled", help="For a scheduler of your own: raise an alarm if the data is old by the clock."
        ),
    ] = False,
) -> None:
    """Do all that is new or changed, and write the report."""
    first_day, last_day = (time.date() if time else None for time in (first, last))
    raise typer.Exit(
        run_night(
            site,
            store,
            turbines=turbines or [],
            force=force,
            scheduled=scheduled,
            first_day=first_day,
            last_day=last_day,
        )
    )
