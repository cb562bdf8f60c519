"""`shm demo`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="[DIR]", help="A new or empty folder, or that of an earlier demo.")
    ] = Path("demo"),
    small: Annotated[
        bool, typer.Option("--small", help="Two healthy turbines and three days, to check an installation.")
    ] = False,
) -> None:
    """Simulate a small farm with known faults, run it, and say where the report is."""
    from flows.cli.commands.run import run_night
    from flows.cli.output import say
    from shm_core.simulate.demo import DEMO, SMALL, write_demo

    story = SMALL if small else DEMO
    site_file = write_demo(folder, story)
    say(f"{story.description}\nThe input files are described by {site_file}, which you can copy.")
    raise typer.Exit(run_night(site_file))
