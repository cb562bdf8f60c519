"""The report as two stages: a page for each turbine, and the fleet page from those pages' summaries."""

import json
import shutil
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from shm_core import __version__
from shm_core.alarms.acknowledgements import alarms_with_notes
from shm_core.names import key_of
from shm_core.report.status import StageNote
from shm_core.store import Store
from shm_core.store.files import fingerprint, replacing, write_json
from shm_core.store.periods import ALL
from tasks.engine.context import Context
from tasks.engine.ledger import FLEET
from tasks.engine.products import Summary
from tasks.engine.stage import Result, Stage
from tasks.engine.status import statuses

_PAGES = Summary[str]("turbine_page")  # a stamp of what the fleet page takes from a turbine


def report_file(store: Store) -> Path:
    """The fleet page, which links to the turbines' pages beside it."""
    return store.folder / "report" / "index.html"


class _Page(Stage[str]):
    presents = True
    revision = 2  # raise it when the turbines' summaries change

    def __init__(self, stages: Sequence[Stage]) -> None:
        self._stages = stages
        self.reads = (*self.reads, *(product for stage in stages for product in (Summary(stage.name), *stage.writes)))

    def _notes(self, context: Context, turbine: str) -> list[StageNote]:
        found = statuses(context, self._stages, turbine)
        return [StageNote(one.title, one.done, one.latest, one.skipped, one.faults) for one in found]

    def settings(self, context: Context, turbine: str) -> object:
        return [__version__, context.site.name, context.site.description]


class TurbinePages(_Page):
    """A turbine's page, and the summary of it that the fleet page needs."""

    name, title = "turbine_page", "turbine pages"

    def is_lost(self, context: Context, turbine: str) -> bool:
        return not (_page_file(context.store, turbine).exists() and summary_file(context.store, turbine).exists())

    def plan(self, context: Context, turbine: str) -> dict[str, str]:
        own = [context.ledger.digest(stage.name, turbine) for stage in self._stages if not stage.fleet]
        from_fleet = [
            by_turbine[turbine]
            for stage in self._stages
            if stage.fleet
            for _, entry in sorted(context.ledger.page(stage.name, FLEET)["periods"].items())
            for _, by_turbine in sorted(entry["digests"].items())
            if turbine in by_turbine
        ]
        notes = sorted(path.name for path in (context.store.folder / "acknowledgements" / key_of(turbine)).glob("*"))
        return {
            ALL: fingerprint(
                [
                    own,
                    from_fleet,
                    notes,
                    self._skipped_for_all(context),
                    context.site.type_of(turbine),
                    context.site.exclusions_of(turbine),
                ]
            )
        }

    def _skipped_for_all(self, context: Context) -> list[StageNote]:
        return [note for note in self._notes(context, FLEET) if note.skipped]

    def run(self, context: Context, turbine: str, period: str, inputs: str) -> Result:
        from shm_core.report.turbine import turbine_page
        from shm_core.report.view import TurbineView

        view = TurbineView(context.site, context.store, turbine)
        notes = self._notes(context, turbine) + self._skipped_for_all(context)
        page, summary, failures = turbine_page(view, alarms_with_notes(context.store, turbine), notes)
        _write(context.store, _page_file(context.store, turbine), page)
        write_json(summary_file(context.store, turbine), summary, context.store.scratch)
        return Result(summary=fingerprint(summary), problems=failures)


class FleetPage(_Page):
    """The page that is opened in the morning."""

    name, title, fleet = "fleet_page", "fleet page", True
    reads = (_PAGES,)

    def is_lost(self, context: Context, turbine: str) -> bool:
        return not report_file(context.store).exists()

    def plan(self, context: Context, turbine: str) -> dict[str, str]:
        pages = [[name, context.summaries(_PAGES, name)] for name in context.site.turbines]
        today = datetime.now(UTC).date()  # the page says how old its data is
        return {ALL: fingerprint([today, pages, [note.faults for note in self._notes(context, FLEET)]])}

    def run(self, context: Context, turbine: str, period: str, inputs: str) -> Result:
        from shm_core.report.fleet import fleet_page
        from shm_core.report.html import plotly_script

        files = {name: summary_file(context.store, name) for name in context.site.turbines}
        summaries = {name: json.loads(path.read_bytes()) if path.exists() else None for name, path in files.items()}
        with replacing(report_file(context.store).with_name("plotly.min.js"), context.store.scratch) as temporary:
            shutil.copyfile(plotly_script(), temporary)
        page = fleet_page(context.site, summaries, self._notes(context, FLEET))
        _write(context.store, report_file(context.store), page)
        for summary in set((context.store.folder / "summaries").glob("*.json")) - set(files.values()):
            report_file(context.store).with_name(f"{summary.stem}.html").unlink(missing_ok=True)  # it left the site
            summary.unlink()
        return Result()


def _page_file(store: Store, turbine: str) -> Path:
    return report_file(store).with_name(f"{key_of(turbine)}.html")


def summary_file(store: Store, turbine: str) -> Path:
    """What the fleet page knows of a turbine."""
    return store.folder / "summaries" / f"{key_of(turbine)}.json"


def _write(store: Store, path: Path, page: str) -> None:
    with replacing(path, store.scratch) as temporary:
        temporary.write_text(page, encoding="utf-8")
