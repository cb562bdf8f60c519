"""Running stages and commands from a test."""

import subprocess
import sys

from tasks.engine import planning
from tasks.engine.context import Context
from tasks.engine.working import perform
from tests.declared_reads import held_to_its_declarations


def run_stages(site, store=None, *, stages=None, until=None, **asked):
    """Run the pipeline in this process, with no servers, and let errors through.

    `stages` replaces the pipeline; `until` names its last stage. `asked` goes to the Context (`last_day`, `force`,
    `compare`, ...). Returns the context and, for each stage that had work, its outcomes. A stage that reads
    what it has not declared raises `UndeclaredRead`.
    """
    if stages is None:
        from flows.pipeline import ANALYSIS

        stages = ANALYSIS.stages

    context = Context.open(site, store, **asked)
    context.store.create()
    done = {}
    for stage in stages:
        with held_to_its_declarations(context, stage) as held:
            for turbine in planning.owners(held, stage):
                work = planning.plan(held, stage, turbine)
                assert work.error is None, f"{stage.name}: {work.error}"
                planning.begin(held, stage, work)
                outcomes = [perform(held, stage, unit) for unit in work.units]
                planning.settle(held, stage, outcomes)
                if outcomes:
                    done.setdefault(stage.name, []).extend(outcomes)
        if stage.name == until:
            break
    return context, done


def shm(*arguments, **options):
    """Run the `shm` command in a process of its own."""
    command = [sys.executable, "-P", "-m", "flows.cli", *map(str, arguments)]
    finished = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=900, **options)
    assert "Traceback" not in finished.stderr, finished.stderr
    return finished
