"""The conditions of each record: SCADA, weather, the statistics of the signals, and the operating state."""

from collections.abc import Mapping

from shm_core.conditions import load_range, operating_state
from shm_core.conditions.columns import signal_columns
from shm_core.conditions.flags import Flags
from shm_core.conditions.grid import union
from shm_core.conditions.merging import interpolated, merged
from shm_core.site import Site
from shm_core.store.periods import bounds
from shm_core.store.schemas.conditions import CONDITIONS, SCADA, SIGNAL_STATISTICS
from shm_core.store.schemas.quality import QUALITY
from tasks.engine.context import Context
from tasks.engine.graph import Step
from tasks.engine.stage import Result
from tasks.ingestion.file_index import FILE_INDEX
from tasks.ingestion.monthly import MonthInputs, Monthly, fleet_columns, grid_settings


class Conditions(Monthly):
    """SCADA, the statistics of the signals and the weather in one table, with the operating state."""

    name = "conditions"
    title = "conditions"
    reads = (FILE_INDEX, SCADA, SIGNAL_STATISTICS)
    writes = (CONDITIONS, QUALITY)
    kind, table = "meteo", "conditions"

    def lacks(self, site: Site, turbine: str) -> str | None:
        given = site.sources_of(turbine, "scada", "meteo") or signal_columns(site.sources_of(turbine, "signals"))
        return None if given else 'a source of kind "scada" or "meteo"'

    def settings(self, context: Context, turbine: str) -> object:
        return grid_settings(context, turbine, self.kind) | {
            "columns": _all_columns(context),
            "longest_gap_minutes": context.site.conditions.longest_gap_minutes,
            "own_wind": _has_own_wind(context.site, turbine),
        }

    def other_stamps(self, context: Context, turbine: str) -> Mapping[str, str]:
        scada, signals = (context.stamps(table, turbine) for table in ("scada", "signal_statistics"))
        return {day: f"{scada.get(day)} {signals.get(day)}" for day in {*scada, *signals}}

    def run(self, context: Context, turbine: str, period: str, inputs: MonthInputs) -> Result:
        site, flags = context.site, Flags(context.site.record_minutes)
        records, measured = self.gridded(context, turbine, inputs, flags)
        if _has_own_wind(site, turbine):
            measured = [one for one in measured if one.feed.quantity.name != "wind_speed"]
        weather = [interpolated(one, site.conditions.longest_gap_minutes, flags) for one in measured]
        stored = [context.store.read(table, turbine, *bounds(period)) for table in ("scada", "signal_statistics")]
        records += [one.records for one in weather] + [flags.records(table["time"]) for table in stored]
        rows = merged(union(records), weather, _all_columns(context), flags, stored)
        design = site.type_of(turbine)
        return self.result(rows.with_columns(operating_state(rows, design), load_range(rows, design)), flags, inputs)


def _has_own_wind(site: Site, turbine: str) -> bool:
    """A station's wind speed is at another height and place, so it never fills in for that of the nacelle."""
    sources = site.sources_of(turbine, "scada", "signals")
    return any(one.quantity == "wind_speed" for source in sources for one in source.channels.values())


def _all_columns(context: Context) -> list[str]:
    signals = signal_columns(source for source in context.site.sources if source.kind == "signals")
    return list(dict.fromkeys(fleet_columns(context, "scada", "meteo") + signals))


STEP = Step("conditions", "Joins SCADA, weather and signal statistics, and finds the operating state.", (Conditions(),))
