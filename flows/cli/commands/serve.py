"""`shm serve`."""

from typing import Annotated

import typer

from flows.cli.arguments import SiteArgument, StoreOption


def command(
    site: SiteArgument,
    store: StoreOption = None,
    host: Annotated[str, typer.Option(help="The address to bind. Any but loopback needs SHM_PASSWORD.")] = "127.0.0.1",
    prefect_port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free port.")] = 4200,
    mlflow_port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free port.")] = 5000,
    report_port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free port.")] = 8000,
) -> None:
    """Serve the Prefect and MLflow UIs and the report, and run on schedule."""
    from flows.cli.output import say
    from flows.web.serving import Ports, serve
    from tasks.engine.context import Context

    serve(Context.open(site, store), host, Ports(prefect_port, mlflow_port, report_port), say)
