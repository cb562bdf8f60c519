"""The graph that the flows run: the `STEP` of each module and package of `tasks`, between upkeep and report."""

import importlib
import pkgutil

import tasks
from tasks.engine.graph import Graph
from tasks.report import report_step
from tasks.upkeep import upkeep_step

_MODULES = [importlib.import_module(f"tasks.{module.name}") for module in pkgutil.iter_modules(tasks.__path__)]
_STEPS = [module.STEP for module in _MODULES if hasattr(module, "STEP")]
_WORK = Graph(_STEPS).stages

ANALYSIS = Graph([upkeep_step(_WORK), *_STEPS])
REPORT = Graph([report_step(_WORK)])
PIPELINE = Graph([*ANALYSIS.steps, *REPORT.steps])
