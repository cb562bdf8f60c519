"""The Prefect flows. Each brings the graph of `flows.pipeline` up to date, and they differ in what they redo."""

from datetime import date

from prefect import State, flow, runtime

from flows.night import run_name, run_night
from flows.pipeline import PIPELINE, REPORT

CATCH_UP = "catch-up"  # the tag of a run that stands in for missed nights


@flow(name="nightly", flow_run_name=run_name)
def nightly(
    site: str,
    store: str | None = None,
    turbines: list[str] = [],  # noqa: B006  (the Prefect UI shows a plain list best)
    first_day: date | None = None,
    last_day: date | None = None,
    force: bool = False,
    scheduled: bool = False,
) -> State:
    """Do all that is new or changed, train any model whose baseline is in, and write the report.

    Args:
        site: The site file.
        store: The store's folder; by default `store` beside the site file.
        turbines: Only these turbines. Leave it empty for all.
        first_day: Only from this day (UTC).
        last_day: Only up to and including this day (UTC).
        force: Redo the chosen turbines and days, even if nothing has changed.
        scheduled: Count a feed that has stopped as a gap, as the runs of the schedule do by themselves.
    """
    is_scheduled = scheduled or not {"auto-scheduled", CATCH_UP}.isdisjoint(runtime.flow_run.tags)
    return run_night(
        site,
        store,
        PIPELINE,
        is_scheduled=is_scheduled,
        only=tuple(turbines),
        first_day=first_day,
        last_day=last_day,
        force=force,
    )


@flow(name="backfill", flow_run_name=run_name)
def backfill(
    site: str,
    first_day: date,
    last_day: date,
    store: str | None = None,
    turbines: list[str] = [],  # noqa: B006
    force: bool = False,
) -> State:
    """Work through a span of earlier days.

    Args:
        site: The site file.
        first_day: The first day (UTC).
        last_day: The last day (UTC), included.
        store: The store's folder; by default `store` beside the site file.
        turbines: Only these turbines. Leave it empty for all.
        force: Redo those days, even if nothing has changed.
    """
    return run_night(
        site,
        store,
        PIPELINE,
        only=tuple(turbines),
        first_day=first_day,
        last_day=last_day,
        force=force,
    )


@flow(name="train", flow_run_name=run_name)
def train(
    site: str,
    store: str | None = None,
    turbines: list[str] = [],  # noqa: B006
    compare: bool = False,
) -> State:
    """Train the models again, promote the better ones, and redo what depends on them.

    Args:
        site: The site file.
        store: The store's folder; by default `store` beside the site file.
        turbines: Only these turbines. Leave it empty for all.
        compare: Also run the papers' whole model comparisons into MLflow. This takes much longer.
    """
    return run_night(site, store, PIPELINE, only=tuple(turbines), retrain=True, compare=compare)


@flow(name="report", flow_run_name=run_name)
def report(site: str, store: str | None = None) -> State:
    """Write the report again from the stored tables.

    Args:
        site: The site file.
        store: The store's folder; by default `store` beside the site file.
    """
    return run_night(site, store, REPORT, force=True)
