"""What every flow does around its stages: hold the store, log to MLflow, notify, and end in a true state."""

import os
import traceback
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from typing import Unpack
from zoneinfo import ZoneInfo

from prefect import State, get_run_logger, runtime
from prefect.artifacts import create_markdown_artifact
from prefect.states import Completed, Failed

from flows import history
from flows.runtime.prefect_internals import is_made_up
from flows.runtime.progress import on_the_terminal, tell
from flows.steps import run_graph
from flows.summary import links, summary_markdown
from shm_core.errors import ShmError
from shm_core.names import key_of
from shm_core.site import load_site
from shm_core.store.periods import ALL
from tasks.engine import changes, lock
from tasks.engine.context import Context, Request
from tasks.engine.graph import Graph
from tasks.engine.night import Night
from tasks.engine.planning import describe
from tasks.engine.secrets import redact
from tasks.engine.status import open_faults
from tasks.publishing import heartbeat, notifications, registry, runs
from tasks.publishing.connection import connect
from tasks.publishing.retention import remove_old_pictures
from tasks.report import report_file
from tasks.report.metrics import LATEST, life_used_pct

_MOST_FAULTS_TOLD, _MOST_REVISIONS_TOLD = 30, 10


def run_name() -> str:
    """Such as `north-sea nightly 2024-03-01 T01`. The date is that of the schedule, not of the clock.

    A name that someone gave the run is kept.
    """
    if not is_made_up(runtime.flow_run.name):
        return str(runtime.flow_run.name)
    asked, when = runtime.flow_run.parameters, runtime.flow_run.scheduled_start_time or datetime.now(UTC)
    words = [runtime.flow_run.flow_name, f"{when:%Y-%m-%d}"]
    with suppress(ShmError):
        site = load_site(asked["site"])
        words = [site.name, words[0], f"{when.astimezone(ZoneInfo(site.schedule.timezone)):%Y-%m-%d}"]
    if asked.get("first_day") or asked.get("last_day"):
        words[-1] = f"{asked.get('first_day') or 'start'} to {asked.get('last_day') or 'now'}"
    turbines = asked.get("turbines") or []
    return " ".join([*words, *(turbines if len(turbines) < 4 else [f"{len(turbines)} turbines"])])


def run_night(
    site: str, store: str | None, graph: Graph, *, is_scheduled: bool = False, **asked: Unpack[Request]
) -> State:
    """Run a graph, and give the flow's final state. A scheduled night holds the data against the clock."""
    try:
        context = replace(Context.open(site, store, **asked), run=str(runtime.flow_run.id))
        context.store.create()
    except ShmError as error:
        tell(f"error: {error}", warning=True)
        notifications.announce_refusal(site, store, str(error))
        return Failed(message=str(error))
    night = Night(runtime.flow_run.name)
    try:
        with lock.holding(context.store, str(context.run), tell) as interrupted:
            if interrupted:
                _close_interrupted(interrupted)
            if is_scheduled:
                context.note_scheduled_night(datetime.now(UTC))
            before = _latest_results(context)
            _run_steps(context, graph, night)
            _wind_up(replace(context), night, before)
    except OSError as error:
        night.faults.append(describe(error))
        notifications.announce_refusal(site, store, night.faults[-1])
    return _final_state(context, night)


def _run_steps(context: Context, graph: Graph, night: Night) -> None:
    with suppress(Exception):  # an absent MLflow is reported once, when the night is logged
        if context.store.models.champions():
            for model in registry.adopt_choices(connect(context.store), context):
                tell(f"{' '.join(model.name)}: version {model.version} was made champion in MLflow, and is now used.")
    try:
        with on_the_terminal(), runs.delivering(context) as log_runs:
            run_graph(context, graph, night, log_runs)
        night.is_whole = not all(stage.presents for stage in graph.stages)
    except Exception as error:
        get_run_logger().error("%s", redact(traceback.format_exc()))
        night.faults.append(f"The run stopped early: {describe(error)}")
    night.faults += open_faults(context, graph.stages)


def _latest_results(context: Context) -> dict[str, dict[str, float]]:
    latest = {turbine: context.summaries(LATEST, turbine).get(ALL) for turbine in context.turbines}
    return {turbine: one["values"] for turbine, one in latest.items() if one}


def _wind_up(context: Context, night: Night, before: Mapping[str, Mapping[str, float]]) -> None:
    results = _latest_results(context)
    night.revisions = changes.sentences(night.changes, life_used_pct(before), life_used_pct(results))
    changes.keep(context.store, night.name, night.revisions)
    notifications.announce(context, night, links(context, {}))
    night.post(context, "\n\n".join(f"[{name}]({address})" for name, address in links(context, {}).items()), results)
    logged = {}
    try:
        logged = runs.deliver(client := connect(context.store), context)
        remove_old_pictures(client, context)
    except Exception as error:
        where = os.environ.get("MLFLOW_TRACKING_URI", "in the store")
        reason = redact(f"MLflow ({where}) could not be written: {' '.join(str(error).split())}")[:300]
        night.remarks.append(f"{reason}. No table depends on it, and what MLflow missed is kept for the next run.")
    heartbeat.beat(context, night)
    with suppress(Exception):  # the night's work stands, even if the Prefect server has gone
        markdown = summary_markdown(
            context, night, links(context, logged), history.failed_tasks() if night.faults else {}
        )
        create_markdown_artifact(markdown, key=f"summary-{key_of(context.site.name)}", description="Summary")
        history.remove_old_runs(context)


def _close_interrupted(run: str) -> None:
    tell(
        "The run before this one was cut short. What it stored is kept, and the rest is done now.",
        warning=True,
    )
    with suppress(Exception):  # it may have run on another server
        history.close_interrupted(run)


def _final_state(context: Context, night: Night) -> State:
    for revision in night.revisions[:_MOST_REVISIONS_TOLD]:
        tell(f"note: {revision}")
    if (more := len(night.revisions) - _MOST_REVISIONS_TOLD) > 0:
        tell(f"note: past results of {more} more turbines have changed; {changes.log_file(context.store)} has them.")
    for remark in night.remarks:
        tell(f"warning: {remark}", warning=True)
    for fault in night.faults[:_MOST_FAULTS_TOLD]:
        tell(f"error: {fault}", warning=True)
    if len(night.faults) > _MOST_FAULTS_TOLD:
        tell(
            f"error: and {len(night.faults) - _MOST_FAULTS_TOLD} more; `shm status --detail` lists them all.",
            warning=True,
        )
    work = f"{night.computed.total()} results computed" if night.computed else "Nothing new: nothing computed"
    cleared = " (cleared ones included)" if night.new_alarms > night.open_alarms else ""
    message = f"{work}; {night.open_alarms} alarms open, {night.new_alarms} new{cleared}."
    tell(message)
    if report_file(context.store).exists():
        tell(f"Report: {report_file(context.store)}")
    if night.faults:
        return Failed(message=f"{len(night.faults)} failed, and the rest is stored. {night.faults[0]}"[:2000])
    return Completed(message=message)
