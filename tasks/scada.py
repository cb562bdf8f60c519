"""SCADA and ready-made modes on the record grid, and the turbines' event logs."""

import polars as pl

from shm_core.conditions.contradictions import without_contradictions
from shm_core.conditions.events import LONGEST_SEARCH, events_of
from shm_core.conditions.flags import Flags
from shm_core.conditions.grid import union
from shm_core.conditions.merging import merged
from shm_core.conditions.modes import modes_on_grid
from shm_core.store.schemas.conditions import SCADA
from shm_core.store.schemas.events import EVENTS
from shm_core.store.schemas.modes import MODES
from shm_core.store.schemas.quality import QUALITY
from tasks.engine.context import Context
from tasks.engine.graph import Step
from tasks.engine.stage import Result
from tasks.ingestion.file_index import FILE_INDEX
from tasks.ingestion.monthly import MonthInputs, Monthly, fleet_columns, grid_settings


class ImportedModes(Monthly):
    """Modes that were computed elsewhere."""

    name = "imported_modes"
    title = "imported modes"
    reads = (FILE_INDEX,)
    writes = (MODES, QUALITY)
    kind, table = "modes", "modes"
    margin_days = 0

    def settings(self, context: Context, turbine: str) -> object:
        return {"record_minutes": context.site.record_minutes}

    def run(self, context: Context, turbine: str, period: str, inputs: MonthInputs) -> Result:
        flags = Flags(context.site.record_minutes)
        sources = self.source_rows(context, turbine, inputs)
        parts = [modes_on_grid(rows, files, flags) for _, rows, files in sources]
        return self.result(pl.concat(parts), flags, inputs) if parts else Result()


class Scada(Monthly):
    """The SCADA tables alone, which the signals need for yaw and rotor speed."""

    name = "scada"
    title = "SCADA"
    reads = (FILE_INDEX,)
    writes = (SCADA, QUALITY)
    kind, table = "scada", "scada"
    revision = 2

    def settings(self, context: Context, turbine: str) -> object:
        return grid_settings(context, turbine, self.kind) | {"columns": fleet_columns(context, "scada")}

    def run(self, context: Context, turbine: str, period: str, inputs: MonthInputs) -> Result:
        flags = Flags(context.site.record_minutes)
        records, series = self.gridded(context, turbine, inputs, flags)
        series = without_contradictions(series, context.site.type_of(turbine), flags)
        rows = merged(union(records), series, fleet_columns(context, "scada"), flags)
        return self.result(rows, flags, inputs)


class Events(Monthly):
    """The entries of status and event logs, each with its end and its meaning."""

    name = "events"
    title = "event logs"
    reads = (FILE_INDEX,)
    writes = (EVENTS, QUALITY)
    kind, table = "events", "events"
    margin_days = LONGEST_SEARCH.days

    def settings(self, context: Context, turbine: str) -> object:
        return [
            (source.events, source.span.start, source.span.end) for source in context.site.sources_of(turbine, "events")
        ]

    def run(self, context: Context, turbine: str, period: str, inputs: MonthInputs) -> Result:
        sources = self.source_rows(context, turbine, inputs)
        parts = [events_of(rows, source.events) for source, rows, _ in sources if source.events]
        return self.result(pl.concat(parts), Flags(context.site.record_minutes), inputs) if parts else Result()


STEP = Step(
    "SCADA",
    "Puts SCADA and ready-made modes on the grid of records, and reads event logs.",
    (Scada(), ImportedModes(), Events()),
)
