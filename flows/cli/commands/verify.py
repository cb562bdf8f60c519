"""`shm verify`."""

import os

import typer

from flows.cli.arguments import SiteArgument, StoreOption, TurbinesOption


def command(site: SiteArgument, store: StoreOption = None, turbines: TurbinesOption = None) -> None:
    """Read every file of the store, and say what is damaged, what the next run makes again, and what is lost."""
    from flows.cli.output import say
    from flows.pipeline import ANALYSIS
    from tasks.engine import lock
    from tasks.engine.context import Context
    from tasks.upkeep.check import flaws_of, lost_for_good
    from tasks.upkeep.notes import damaged_notes

    context = Context.open(site, store, only=tuple(turbines or ()))
    context.store.require()
    with lock.waiting(context.store, say):
        flaws = list(flaws_of(context, ANALYSIS.stages, is_deep=True))
        for flaw in flaws:
            if flaw.path.exists():
                os.utime(flaw.path)  # a run reads only the files that are newer than their record
        lost = [*lost_for_good(context, ANALYSIS.stages), *damaged_notes(context.store)]
    lost = [flaw.message(context.store) for flaw in flaws if flaw.is_for_good] + lost
    remade = [flaw.message(context.store) for flaw in flaws if not flaw.is_for_good]
    for title, messages in (("Lost for good:", lost), ("Put right by the next `shm run`:", remade)):
        if messages:
            print("\n  ".join([title, *messages]))
    if not lost and not remade:
        print("The store is sound: every partition, model and part of the catalogue is as it was written.")
    raise typer.Exit(1 if lost or remade else 0)
