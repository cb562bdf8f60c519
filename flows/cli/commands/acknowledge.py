"""`shm acknowledge`."""

import getpass
from contextlib import suppress
from enum import StrEnum
from typing import Annotated

import typer

from flows.cli.arguments import SiteArgument, StoreOption


class Close(StrEnum):
    """The ways to close an alarm."""

    FALSE = "false"
    NORMAL = "normal"


_SAID = {
    None: "Acknowledged. The alarm stays open until it clears, and is raised anew if it grows worse. "
    "`shm report` or the next run shows the note.",
    Close.FALSE: "Closed as false. It is raised anew if it grows worse. `shm report` or the next run shows that.",
    Close.NORMAL: "Closed as the new normal. From the next run on, frequency shifts count from the present level; "
    "other alarms are raised anew if they grow worse.",
}


def command(
    site: SiteArgument,
    turbine: Annotated[str, typer.Option("--turbine", metavar="ID", help="The turbine.")],
    note: Annotated[str, typer.Option("--note", metavar="TEXT", help="What was found or decided.")],
    kind: Annotated[str | None, typer.Option("--kind", help="Only alarms of this kind.")] = None,
    subject: Annotated[str | None, typer.Option("--subject", help="Only alarms about this mode or channel.")] = None,
    store: StoreOption = None,
    close: Annotated[Close | None, typer.Option("--close", help="Close them, as false or as the new normal.")] = None,
    author: Annotated[
        str | None, typer.Option("--author", metavar="NAME", help="Who writes the note; by default your user name.")
    ] = None,
) -> None:
    """Acknowledge a turbine's open alarms with a note, or close them."""
    from flows.cli.output import say, show
    from shm_core.alarms.acknowledgements import acknowledge, noted_alarms
    from shm_core.alarms.alarm import FREQUENCY_KINDS, alarm_table
    from shm_core.errors import SiteError
    from tasks.engine.context import Context

    context = Context.open(site, store, only=(turbine,))
    context.store.require()
    alarms = [alarm for alarm, _ in noted_alarms(context.store, turbine) if alarm.cleared_at is None]
    chosen = [
        alarm
        for alarm in alarms
        if kind in (None, alarm.kind) and subject in (None, alarm.subject, *alarm.subject.split(", "))
    ]
    listed = ", ".join(dict.fromkeys(f"{alarm.kind} of {alarm.subject}" for alarm in alarms))
    if not chosen:
        raise SiteError(f"{turbine} has no such open alarm. Open: {listed or 'none'}.")
    if close and len({"frequency" if one.kind in FREQUENCY_KINDS else one.kind for one in chosen}) > 1:
        raise SiteError(f"{turbine} has open alarms of several kinds; name one to close with --kind. Open: {listed}.")
    if close and any(one.kind in FREQUENCY_KINDS and one.size for one in chosen):  # one change may have both kinds
        starts = {one.since for one in chosen}
        chosen += [one for one in alarms if one not in chosen and one.kind in FREQUENCY_KINDS and one.since in starts]
    if author is None:
        with suppress(KeyError, OSError):  # a container's user may have no name
            author = getpass.getuser()
    for alarm in chosen:
        acknowledge(context.store, alarm, note, author=author, closed_as=close.value if close else None)
    show(alarm_table(chosen).select("turbine", "kind", "subject", "severity", "raised_at"))
    say(_SAID[close])
