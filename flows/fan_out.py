"""One stage for the whole fleet: plan each turbine, send the work to the workers, and enter what comes back."""

import time
from collections.abc import Iterator, Sequence

from flows.runtime.progress import Progress
from flows.runtime.workers import Workers, do_here, show_failure
from tasks.engine import planning
from tasks.engine.batch import Batch
from tasks.engine.context import Context
from tasks.engine.night import Night
from tasks.engine.stage import Stage
from tasks.engine.status import status_of

_MOST_FAILURES_SHOWN = 50
_LIGHT_TASKS_A_WORKER = 4  # a task costs a tenth of a second, more than a light stage's night for one turbine


def fan_out(context: Context, stage: Stage, workers: Workers, night: Night) -> dict[str, tuple[str, ...]]:
    """Bring a stage up to date. Gives the faults that it has now, by turbine, whichever run met them."""
    started = time.perf_counter()
    plans, shown = [], set()
    for turbine in planning.owners(context, stage):
        plan = planning.plan(context, stage, turbine)
        planning.begin(context, stage, plan)
        night.planned(stage, plan)
        if plan.units:
            plans.append(plan)
    if plans and stage.in_flow:
        batch = Batch(context, stage, [unit for plan in plans for unit in plan.units])
        planning.settle(context, stage, outcomes := do_here(batch))
        night.finished(stage, outcomes)
        shown |= {outcome.turbine for outcome in outcomes if outcome.faults}
    elif plans:
        with Progress(stage.title, sum(len(plan.units) for plan in plans)) as progress:
            for ended, outcomes in workers.run(_batches(context, stage, plans, workers.count)):
                planning.settle(context, stage, outcomes)
                night.finished(stage, outcomes)
                progress.advance(len(outcomes))
                if ended and len(ended.turbines) < 2:
                    shown |= {outcome.turbine for outcome in outcomes if outcome.faults}
        night.seconds[stage.name] = time.perf_counter() - started
    statuses = (status_of(context, stage, turbine) for turbine in planning.owners(context, stage))
    failing = {status.turbine: status.faults for status in statuses if status.faults}
    for turbine in [name for name in failing if name not in shown][:_MOST_FAILURES_SHOWN]:
        show_failure(stage.title, turbine, failing[turbine])
    return failing


def _batches(context: Context, stage: Stage, plans: Sequence[planning.Plan], workers: int) -> Iterator[Batch]:
    """A task for each period of a heavy stage; for a light one a task a turbine, or a few turbines a task."""
    if stage.heavy:
        yield from (Batch(context, stage, [unit]) for plan in plans for unit in plan.units)
        return
    size = -(-len(plans) // (_LIGHT_TASKS_A_WORKER * workers))
    for start in range(0, len(plans), size):
        yield Batch(context, stage, [unit for plan in plans[start : start + size] for unit in plan.units])
