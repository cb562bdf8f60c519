"""`shm curate`."""

import contextlib
from typing import Annotated

import typer

from flows.cli.arguments import SiteArgument, StoreOption, TurbinesOption


def command(
    site: SiteArgument,
    store: StoreOption = None,
    turbines: TurbinesOption = None,
    host: Annotated[
        str, typer.Option(help="The address of the page; beyond loopback it needs SHM_PASSWORD.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free port.")] = 8050,
) -> None:
    """Serve a page on which to correct the training modes."""
    from flows.cli.output import say
    from flows.web.curation.server import serve
    from tasks.engine.context import Context

    with contextlib.suppress(KeyboardInterrupt):
        serve(Context.open(site, store, only=tuple(turbines or ())), host, port, say)
