"""`shm acknowledge`."""

from typing import Annotated

import typer

from flows.cli.arguments import SiteArgument, StoreOption


def command(
    site: SiteArgument,
    turbine: Annotated[str, typer.Option("--turbine", metavar="ID", help="The turbine.")],
    note: Annotated[str, typer.Option("--note", metavar="TEXT", help="What was found or decided.")],
    kind: Annotated[str | None, typer.Option("--kind", help="Only alarms of this kind.")] = None,
    subject: Annotated[str | None, typer.Option("--subject", help="Only alarms about this mode or channel.")] = None,
    store: StoreOption = None,
) -> None:
    """Acknowledge a turbine's open alarms, with a note."""
    from flows.cli.output import say, show
    from shm_core.errors import SiteError
    from shm_core.store.acknowledgements import acknowledge
    from tasks.engine.context import Context

    context = Context.open(site, store, only=(turbine,))
    context.store.require()
    alarms = context.store.read("alarms", turbine)
    alarms = alarms.filter(alarms["cleared_at"].is_null())
    chosen = alarms if kind is None else alarms.filter(kind=kind)
    if subject is not None:  # one alarm may be about several modes
        chosen = chosen.filter(
            (chosen["subject"] == subject) | chosen["subject"].str.split(", ").list.contains(subject)
        )
    if chosen.is_empty():
        others = ", ".join(f"{kind} of {subject}" for kind, subject in alarms.select("kind", "subject").rows())
        raise SiteError(f"{turbine} has no such open alarm. Open: {others or 'none'}.")
    for alarm in chosen.iter_rows(named=True):
        acknowledge(context.store, alarm, note)
    show(chosen.select("turbine", "kind", "subject", "raised_at"))
    say("Acknowledged. The alarm stays open until it clears; `shm report` or the next run shows the note.")
