"""This site's runs in Prefect: their failed tasks, closing one that was cut short, and removing the old ones."""

import os
from datetime import UTC, datetime, timedelta
from uuid import UUID

from prefect import get_client, runtime
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas import FlowRun
from prefect.client.schemas.filters import FlowRunFilter, TaskRunFilter
from prefect.client.schemas.sorting import FlowRunSort
from prefect.states import Crashed

from tasks.engine.context import Context

_FINAL = ["COMPLETED", "FAILED", "CRASHED", "CANCELLED"]
_MOST_REMOVED = 20  # a night; a backlog of years is worked off over several
_PAGE, _MOST_LINKED = 200, 50


def close_interrupted(run: str) -> None:
    """Mark a run and its steps as crashed, unless they have ended."""
    with get_client(sync_client=True) as client:
        for one in (*_steps_of(client, UUID(run)), client.read_flow_run(UUID(run))):
            if not one.state.is_final():
                client.set_flow_run_state(one.id, Crashed(message="Its process ended before the run did."), force=True)


def failed_tasks() -> dict[str, str]:
    """The address in the UI of each failed task of this run's steps, by its name."""
    of_steps = FlowRunFilter(parent_flow_run_id={"any_": [runtime.flow_run.id]})
    failed = TaskRunFilter(state={"type": {"any_": ["FAILED"]}})
    with get_client(sync_client=True) as client:
        tasks = client.read_task_runs(flow_run_filter=of_steps, task_run_filter=failed, limit=_MOST_LINKED)
    return {task.name: f"{os.environ.get('PREFECT_UI_URL', '').rstrip('/')}/runs/task-run/{task.id}" for task in tasks}


def remove_old_runs(context: Context) -> None:
    """Remove the runs that are older than the site's retention, with their steps, tasks, logs and summaries.

    Others may use the server too, so on one that is not the store's own only the runs on this store are touched.
    """
    before = datetime.now(UTC) - timedelta(days=context.site.retention.prefect_days)
    old = FlowRunFilter(
        expected_start_time={"before_": before}, state={"type": {"any_": _FINAL}}, parent_task_run_id={"is_null_": True}
    )
    with get_client(sync_client=True) as client:
        runs = client.read_flow_runs(flow_run_filter=old, sort=FlowRunSort.EXPECTED_START_TIME_DESC, limit=_PAGE)
        is_own_server = os.environ.get("PREFECT_HOME") == str(context.store.folder / "prefect")
        ours = [run for run in runs if is_own_server or run.parameters.get("store") == str(context.store.folder)]
        for run in ours[:_MOST_REMOVED]:
            for one in (*_steps_of(client, run.id), run):
                for artifact in client.read_artifacts(flow_run_filter=FlowRunFilter(id={"any_": [one.id]})):
                    client.delete_artifact(artifact.id)
                client.delete_flow_run(one.id)


def _steps_of(client: SyncPrefectClient, run: UUID) -> list[FlowRun]:
    return list(client.read_flow_runs(flow_run_filter=FlowRunFilter(parent_flow_run_id={"any_": [run]})))
