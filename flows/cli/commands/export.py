"""`shm export`."""

from datetime import date
from typing import Annotated

import typer

from flows.cli.arguments import FromOption, SiteArgument, StoreOption, ToOption, TurbinesOption


def command(
    site: SiteArgument,
    table: Annotated[str, typer.Argument(metavar="TABLE", help="Such as modes, alarms, fatigue or life.")],
    store: StoreOption = None,
    first: FromOption = None,
    last: ToOption = None,
    turbines: TurbinesOption = None,
) -> None:
    """Print a stored table as CSV."""
    import polars as pl

    from flows.cli.output import say, write_csv
    from shm_core.alarms.acknowledgements import alarms_with_notes
    from shm_core.names import some
    from tasks.engine.context import Context

    start, end = first.date() if first else None, last.date() if last else None
    context = Context.open(site, store, only=tuple(turbines or ()), first_day=start, last_day=end)
    context.store.require()
    if not turbines and (gone := [one for one in context.store.turbines(table) if one not in context.site.turbines]):
        say(f"Left out, for the site file no longer has them: the rows of {some(gone)}.")
    if table == "alarms":
        is_asked = pl.col("raised_at").dt.date().is_between(start or date.min, end or date.max)
        rows = alarms_with_notes(context.store).filter(is_asked)
        write_csv(rows.filter(pl.col("turbine").is_in(context.turbines)))
        return
    empty = context.store.empty(table)
    write_csv(empty)
    for turbine in context.turbines if turbines else sorted(context.turbines):  # one at a time, for memory
        rows = context.store.read(table, turbine, start, end)
        write_csv(pl.concat([empty, rows], how="diagonal_relaxed"), header=False)
