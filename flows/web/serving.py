"""`shm serve`: the servers and the runner of the deployments, started together and stopped together."""

import asyncio
import os
import signal
import socket
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass

from filelock import Timeout

from flows.runtime.servers import embedded
from flows.runtime.servers.child import Server, url_of
from shm_core.access import password_for
from shm_core.errors import ShmError
from tasks.engine.context import Context
from tasks.engine.secrets import redact
from tasks.publishing.connection import connect
from tasks.publishing.series import turbines_experiment
from tasks.report import report_file

_POLL_S = 3


@dataclass(frozen=True)
class Ports:
    """Where the servers listen; 0 takes a free port."""

    prefect: int
    mlflow: int
    report: int


def serve(context: Context, host: str, ports: Ports, say: Callable[[str], None]) -> None:
    """Serve until interrupted or terminated. Servers that the environment names are used, and not started."""
    password_for(host)
    store = context.store
    store.create()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        try:
            stack.enter_context(embedded.server_lock(store).acquire(timeout=0))
        except Timeout:
            raise ShmError(
                f"{store.folder}: another `shm serve` or a run is using this store. Let it end first."
            ) from None
        logs = store.folder / "logs"
        pages = str(report_file(store).parent)
        report = Server("report", host, ports.report, log=logs / "report.log", environment={}, folder=pages)
        servers = [stack.enter_context(report)]
        addresses = {"SHM_REPORT_URL": _public(report)}
        prefect = None
        if not os.environ.get("PREFECT_API_URL"):
            prefect = stack.enter_context(embedded.start_prefect(store, host, ports.prefect, with_ui=True))
            servers.append(prefect)
            addresses |= {
                "PREFECT_UI_URL": _public(prefect),
                "PREFECT_API_URL": os.environ["PREFECT_API_URL"],
            }
        if not os.environ.get("MLFLOW_TRACKING_URI"):
            experiment = turbines_experiment(connect(store), context)
            servers.append(stack.enter_context(embedded.start_mlflow(store, host, ports.mlflow, experiment)))
            addresses["SHM_MLFLOW_UI_URL"] = _public(servers[-1])
        # Behind a proxy or in a container, the environment knows better where browsers reach the pages.
        addresses = {name: os.environ.setdefault(name, address) for name, address in addresses.items()}
        os.environ["PYTHONSAFEPATH"] = "1"  # a `tasks.py` in the working folder must not shadow our package
        if prefect:
            embedded.await_prefect(store, prefect)
            stack.enter_context(embedded.advertised(store, addresses))
        for server in servers:
            server.wait()
        asyncio.run(_run_deployments(context, servers, say))
    say("Stopped.")


def _public(server: Server) -> str:
    """The address under which other machines reach a server."""
    return url_of(socket.getfqdn() if server.host in ("0.0.0.0", "::") else server.host, server.port)


async def _run_deployments(context: Context, servers: Sequence[Server], say: Callable[[str], None]) -> None:
    from prefect.runner import Runner

    from flows import deployments

    runner = Runner(name="windshm", query_seconds=_POLL_S, prefetch_seconds=0, limit=1, pause_on_shutdown=False)
    try:
        offered = await asyncio.to_thread(deployments.deployments, context)
        ids = [await runner.aadd_deployment(deployment) for deployment in offered]
        await asyncio.to_thread(deployments.tighten_forms, context, ids)
        missed = await asyncio.to_thread(deployments.catch_up, context, ids[0])
    except Exception as error:
        raise ShmError(
            redact(f"The Prefect server at {os.environ['PREFECT_API_URL']} took no deployments: {error}")
        ) from None
    if missed:
        say(f"The night of {missed:%Y-%m-%d %H:%M} was missed, and is caught up now.")
    environment = os.environ
    print(redact(f"Prefect  {environment.get('PREFECT_UI_URL') or environment['PREFECT_API_URL']}"))
    print(redact(f"MLflow   {environment.get('SHM_MLFLOW_UI_URL') or environment['MLFLOW_TRACKING_URI']}"))
    print(f"Report   {environment['SHM_REPORT_URL']}", flush=True)
    say(f"Nightly at '{context.site.schedule.cron}' ({context.site.schedule.timezone}). Ctrl-C stops all.")
    running = asyncio.create_task(runner.start())
    await asyncio.sleep(0)  # the runner sets its own handler, which would leave the servers no time to stop
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: running.cancel())
    try:
        while not running.done():
            await asyncio.wait([running], timeout=1)
            for server in servers:
                server.check()  # better to end, and be restarted whole, than to stand half
    finally:
        running.cancel()
        await asyncio.wait([running], timeout=30)
    if not running.cancelled() and running.exception():
        raise ShmError(redact(f"The runner of the deployments ended: {running.exception()}"))
