"""What `shm status` says: a verdict that fits a screen, and the table behind it."""

from collections.abc import Iterator, Sequence

import polars as pl

from shm_core.names import some
from tasks.engine import planning
from tasks.engine.context import Context
from tasks.engine.ledger import is_done
from tasks.engine.stage import Stage
from tasks.engine.status import status_of
from tasks.report import report_file
from tasks.report.attention import overview_of

_MOST_TURBINES, _MOST_FAULTS = 8, 4


def stage_table(context: Context, stages: Sequence[Stage]) -> pl.DataFrame:
    """For each stage and turbine, the periods that are done, failed and stale."""
    rows = []
    for stage in stages:
        for turbine in planning.owners(context, stage):
            status, plan = status_of(context, stage, turbine), planning.plan(context, stage, turbine)
            outdated = sum(is_done(unit.before) for unit in plan.units)
            counts = (status.done - outdated, status.failed, len(plan.units))
            rows.append((turbine or None, stage.title, *counts, status.latest, plan.skipped or status.skipped))
    kinds = dict.fromkeys(("turbine", "stage"), pl.String) | dict.fromkeys(("done", "failed", "stale"), pl.Int64)
    return pl.DataFrame(rows, schema=kinds | dict.fromkeys(("latest", "skipped"), pl.String), orient="row")


def verdict_lines(context: Context, stages: pl.DataFrame, faults: Sequence[str], *, is_whole: bool) -> Iterator[str]:
    """The verdict, and then its grounds. Unless `is_whole`, long lists are cut."""
    overview, due = overview_of(context), stages.filter(pl.col("stale") > 0)["stage"].unique(maintain_order=True)
    work = "Work is waiting for the next run." if len(due) else "All results are up to date."
    if faults:
        work = "One failure needs a fix." if len(faults) == 1 else f"{len(faults)} failures need a fix."
    yield f"{overview.verdict(len(context.turbines))} {work}"
    findings = [f"  {one.turbine}, {one.severity}: {'; '.join(one.titles)}" for one in overview.attention]
    for lines, most in ((findings, _MOST_TURBINES), ([f"  failed: {fault}" for fault in faults], _MOST_FAULTS)):
        yield from lines if is_whole else lines[:most]
        if len(lines) > most and not is_whole:
            yield f"  and {len(lines) - most} more"
    if overview.unwatched:
        yield f"Not watched for changes: {some(overview.unwatched)}."
    if overview.last_day:
        yield f"The data reach to {overview.last_day}."
    if len(due):
        yield f"The next `shm run` will do: {'; '.join(due[:3])}{'; and more' * (len(due) > 3)}."
    if report_file(context.store).exists():
        yield f"Report: {report_file(context.store)}"
    if not is_whole:
        yield "`--detail` lists every stage of every turbine."
