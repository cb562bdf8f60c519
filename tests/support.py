"""Running stages and commands from a test."""

import subprocess
import sys

from tasks.context import Context
from tasks.runner import planning
from tasks.runner.working import perform


def run_stages(site, store=None, *, stages=None, until=None, **asked):
    """Run the pipeline in this process, with no servers, and let errors through.

    `stages` replaces the pipeline; `until` names its last stage. `asked` goes to the Context (`last_day`, `force`,
    `compare`, ...). Returns the context and, for each stage that had work, its outcomes.
    """
    if stages is None:
        from flows.pipeline import ANALYSIS as stages

    context = Context.open(site, store, **asked)
    context.store.create()
    done = {}
    for stage in stages:
        for turbine in planning.owners(context, stage):
            work = planning.plan(context, stage, turbine)
            assert work.error is None, f"{stage.name}: {work.error}"
            planning.begin(context, stage, work)
            outcomes = [perform(context, stage, unit) for unit in work.units]
            planning.settle(context, stage, outcomes)
            if outcomes:
                done.setdefault(stage.name, []).extend(outcomes)
        if stage.name == until:
            break
    return context, done


def shm(*arguments, **options):
    """Run the `shm` command in a process of its own."""
    command = [sys.executable, "-P", "-m", "flows.cli", *map(str, arguments)]
    finished = subprocess.run(command, capture_output=True, text=True, timeout=900, **options)
    assert "Traceback" not in finished.stderr, finished.stderr
    return finished
