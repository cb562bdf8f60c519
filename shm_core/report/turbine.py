"""A turbine's page."""

import importlib
import pkgutil
from collections.abc import Sequence

import polars as pl

from shm_core.report import sections as section_modules
from shm_core.report.blocks import Block, Grid, Section, Text
from shm_core.report.html import render
from shm_core.report.status import StageNote
from shm_core.report.summary import TurbineSummary, age_of, summarise
from shm_core.report.view import TurbineView

_MOST_ALARMS = 50
_PURPOSES = {
    "tracking": "a mode's healthy frequency in a record's conditions",
    "novelty_frequencies": "the novelty index of the natural frequencies",
    "novelty_spectra": "the novelty index of the spectra",
    "novelty_snapshots": "the novelty index of the snapshots",
    "novelty_hits": "the novelty index of the response to the actuator",
    "signal_baseline": "the healthy spectra, and how the sensors move together",
    "indicators": "the healthy damping, shapes, 1P line, tilt and level",
    "structure": "the tuning of the beam model",
}


def turbine_page(
    view: TurbineView, alarms: pl.DataFrame, notes: Sequence[StageNote]
) -> tuple[str, TurbineSummary, list[str]]:
    """The page, the turbine's summary for the fleet page, and a message for each section that could not be drawn."""
    summary = summarise(view, alarms, notes)
    sections, failures = [], []
    names = [f"{section_modules.__name__}.{module.name}" for module in pkgutil.iter_modules(section_modules.__path__)]
    for module in sorted(map(importlib.import_module, names), key=lambda module: module.ORDER):
        try:
            sections += module.sections(view)
        except Exception as error:  # the findings and the other sections must still reach the engineer
            subject = module.__name__.rpartition(".")[2]
            failures.append(f"the page's section on {subject} could not be drawn ({type(error).__name__}: {error})")
    sections += [*_alarms(alarms), *_models(view), _stages(notes)]
    summary["faults"] += failures
    page = render(
        "turbine.html",
        title=f"{view.turbine} · {view.site.name}",
        site=view.site,
        turbine=summary,
        age=age_of(summary["last_day"]),
        sections=sections,
    )
    return page, summary, failures


def _alarms(alarms: pl.DataFrame) -> list[Section]:
    if alarms.is_empty():
        return []
    latest = alarms.sort(pl.col("cleared_at").is_null(), "raised_at", descending=True).head(_MOST_ALARMS)
    rows = latest.select("severity", "kind", "subject", "raised_at", "cleared_at", "message", "notes").rows()
    columns = ["Severity", "Kind", "Subject", "Raised", "Cleared", "Message", "Notes"]
    title = "Open ones first" if len(alarms) <= _MOST_ALARMS else f"{_MOST_ALARMS} of {len(alarms)}, open ones first"
    return [Section("Alarms", [Grid(title, columns, rows)])]


def _models(view: TurbineView) -> list[Section]:
    own = [model for kind in _PURPOSES for model in view.store.models.champions(kind, view.turbine)]
    rows = [[" / ".join(model.name), model.version, _PURPOSES[model.name[0]]] for model in own]
    rows += [[" / ".join(filter(None, one.name)), one.version, "DELs from SCADA"] for one in view.load_models()]
    grid = Grid("MLflow's registry has their scores", ["Model", "Version", "Gives"], rows)
    return [Section("Models in use", [grid])] if rows else []


def _stages(notes: Sequence[StageNote]) -> Section:
    def status(note: StageNote) -> str:
        if note.faults:
            return "failed in part" if note.done else "failed"
        if note.skipped:
            return f"skipped: {note.skipped}"
        if not note.done:
            return "skipped: it has no input yet"
        return f"done, up to {note.latest}" if note.latest else "done"

    blocks: list[Block] = [
        Text("A turbine gets every stage that its data allows. A skipped stage is no error."),
        Grid("", ["Stage", "Status"], [[note.title, status(note)] for note in notes]),
    ]
    return Section("Stages", blocks)
