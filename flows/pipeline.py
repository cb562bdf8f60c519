"""The graph that the flows run: the `STEP` of each module and package of `tasks`, and the report on them all."""

import importlib
import pkgutil

import tasks
from tasks.engine.graph import Graph
from tasks.report import report_step

_MODULES = [importlib.import_module(f"tasks.{module.name}") for module in pkgutil.iter_modules(tasks.__path__)]

ANALYSIS = Graph(module.STEP for module in _MODULES if hasattr(module, "STEP"))
REPORT = Graph([report_step(ANALYSIS.stages)])
PIPELINE = Graph([*ANALYSIS.steps, *REPORT.steps])
