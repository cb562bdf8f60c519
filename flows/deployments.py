"""The deployments that `shm serve` offers in the Prefect UI, and the catching up of missed nights."""

import json
from collections.abc import Sequence
from datetime import UTC, datetime
from uuid import UUID
from zoneinfo import ZoneInfo

from cronsim import CronSim
from prefect import get_client
from prefect.client.schemas.actions import DeploymentUpdate
from prefect.client.schemas.filters import FlowRunFilter
from prefect.deployments.runner import RunnerDeployment
from prefect.schedules import Cron
from prefect.states import Cancelled
from prefect.types.entrypoint import EntrypointType

from flows import nightly
from shm_core.names import key_of
from shm_core.store.files import write_json
from tasks.engine.context import Context


def deployments(context: Context) -> list[RunnerDeployment]:
    """Nightly (on the site's schedule), backfill, train and report, with the site and store filled in."""
    schedule = Cron(context.site.schedule.cron, timezone=context.site.schedule.timezone)
    return [
        flow.to_deployment(
            name=f"{flow.name}-{key_of(context.site.name)}",
            description=flow.description.partition("\n")[0],
            parameters={"site": str(context.site_file), "store": str(context.store.folder)},
            schedule=schedule if flow is nightly.nightly else None,
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        for flow in (nightly.nightly, nightly.backfill, nightly.train, nightly.report)
    ]


def tighten_forms(context: Context, ids: Sequence[UUID]) -> None:
    """Make each form offer the site's turbines, refuse unknown keys, and keep to this site and store."""
    with get_client(sync_client=True) as client:
        for one in ids:
            deployment = client.read_deployment(one)
            schema = deployment.parameter_openapi_schema | {"additionalProperties": False}
            fields = schema["properties"]
            for name in ("site", "store"):
                fields[name] = {key: fields[name][key] for key in ("title", "description")}
                fields[name] |= {"type": "string", "enum": [deployment.parameters[name]], "position": 99}
            if "turbines" in fields:
                fields["turbines"]["items"] = {"type": "string", "enum": list(context.site.turbines)}
            client.update_deployment(one, DeploymentUpdate(parameter_openapi_schema=schema))


def catch_up(context: Context, nightly_id: UUID) -> datetime | None:
    """Start a night now if one fell due since the last began, and give the time at which it was due.

    One run does all that is new, so the runs that were waiting for the missed nights are cancelled.
    """
    now = datetime.now(ZoneInfo(context.site.schedule.timezone))
    due = next(CronSim(context.site.schedule.cron, now, reverse=True), None)
    marker = context.store.folder / "first_served.json"
    if not marker.exists():
        write_json(marker, now)
    waiting = FlowRunFilter(
        deployment_id={"any_": [nightly_id]},
        state={"type": {"any_": ["SCHEDULED"]}},
        expected_start_time={"before_": now},
    )
    with get_client(sync_client=True) as client:
        late = client.read_flow_runs(flow_run_filter=waiting)
        for run in late:
            if run.auto_scheduled:
                client.set_flow_run_state(run.id, Cancelled(message="Missed; one run catches up."), force=True)
        if due is None or due < datetime.fromisoformat(json.loads(marker.read_bytes())):
            return None
        ended = FlowRunFilter(
            deployment_id={"any_": [nightly_id]},
            state={"type": {"any_": ["COMPLETED", "FAILED"]}},
            start_time={"after_": due.astimezone(UTC)},
        )
        if any(_is_whole(run.parameters) for run in client.read_flow_runs(flow_run_filter=ended)):
            return None
        client.create_flow_run_from_deployment(nightly_id, tags=[nightly.CATCH_UP])
    return due


def _is_whole(parameters: dict[str, object]) -> bool:
    return not any(parameters.get(name) for name in ("turbines", "first_day", "last_day"))
