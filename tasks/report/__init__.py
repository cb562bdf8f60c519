"""The last step: the report's pages, and each turbine's engineering results for MLflow."""

from collections.abc import Sequence

from tasks.engine.graph import Step
from tasks.engine.stage import Stage
from tasks.report.metrics import TurbineMetrics
from tasks.report.pages import FleetPage, TurbinePages, report_file

__all__ = ["report_file", "report_step"]


def report_step(stages: Sequence[Stage]) -> Step:
    """The step that shows the work of all `stages`."""
    description = "Writes the fleet page and the turbines' pages, and gathers the results for MLflow."
    return Step("report", description, (TurbinePages(stages), TurbineMetrics(), FleetPage(stages)))
