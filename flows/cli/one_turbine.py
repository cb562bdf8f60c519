"""The option of commands that work on a single turbine."""

from collections.abc import Sequence
from typing import Annotated

import typer

from shm_core.errors import SiteError

TurbineOption = Annotated[
    str | None, typer.Option("--turbine", metavar="ID", help="The turbine; needed if the site has several.")
]


def one_turbine(names: Sequence[str]) -> str:
    """The only one of the turbines that were asked for."""
    if len(names) > 1:
        raise SiteError(f"The site has {len(names)} turbines. Name one, as in --turbine {names[0]}.")
    return names[0]
