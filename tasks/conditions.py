"""The conditions of each record: SCADA, weather, the statistics of the signals, and the operating state."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date

from shm_core.conditions import load_range, operating_state
from shm_core.conditions.columns import signal_columns
from shm_core.conditions.contradictions import without_contradictions
from shm_core.conditions.events import LONGEST_EVENT, shares
from shm_core.conditions.flags import Flags
from shm_core.conditions.grid import union
from shm_core.conditions.merging import interpolated, merged
from shm_core.fatigue.climate import STATION_WIND
from shm_core.site import Site
from shm_core.site.sources import Source
from shm_core.store.files import fingerprint
from shm_core.store.periods import bounds
from shm_core.store.schemas.conditions import CONDITIONS, SCADA, SIGNAL_STATISTICS
from shm_core.store.schemas.events import EVENTS
from shm_core.store.schemas.quality import QUALITY
from tasks.engine.context import Context
from tasks.engine.graph import Step
from tasks.engine.stage import Result
from tasks.ingestion.file_index import FILE_INDEX
from tasks.ingestion.monthly import MonthInputs, Monthly, fleet_columns, grid_settings
from tasks.ingestion.serving import sources_serving


class Conditions(Monthly):
    """SCADA, the statistics of the signals and the weather in one table, with the operating state."""

    name = "conditions"
    title = "conditions"
    reads = (FILE_INDEX, SCADA, SIGNAL_STATISTICS, EVENTS)
    writes = (CONDITIONS, QUALITY)
    kind, table = "meteo", "conditions"
    revision = 2

    def lacks(self, site: Site, turbine: str) -> str | None:
        given = site.sources_of(turbine, "scada", "meteo") or signal_columns(site.sources_of(turbine, "signals"))
        return None if given else 'a source of kind "scada" or "meteo"'

    def settings(self, context: Context, turbine: str) -> object:
        return grid_settings(context, turbine, self.kind) | {
            "columns": _all_columns(context),
            "longest_gap_minutes": context.site.conditions.longest_gap_minutes,
            "own_wind": _has_own_wind(context, turbine),
            "events": _has_logs(context.site),
        }

    def plan(self, context: Context, turbine: str) -> dict[str, MonthInputs]:
        months = super().plan(context, turbine)
        logged = context.stamps("events", turbine) if _has_logs(context.site) else {}
        for month, inputs in months.items() if logged else ():
            first, last = (day.isoformat() for day in _event_days(month))
            stamps = [stamp for day, stamp in logged.items() if first <= day <= last]
            months[month] = replace(inputs, stamp=fingerprint([inputs.stamp, stamps]))
        return months

    def other_stamps(self, context: Context, turbine: str) -> Mapping[str, str]:
        scada, signals = (context.stamps(table, turbine) for table in ("scada", "signal_statistics"))
        return {day: f"{scada.get(day)} {signals.get(day)}" for day in {*scada, *signals}}

    def run(self, context: Context, turbine: str, period: str, inputs: MonthInputs) -> Result:
        site, flags, design = context.site, Flags(context.site.record_minutes), context.site.type_of(turbine)
        records, measured = self.gridded(context, turbine, inputs, flags)
        measured = without_contradictions(measured, design, flags)
        if _has_own_wind(context, turbine):
            measured = [
                replace(one, column=STATION_WIND) if one.column == "wind_speed_ms" else one
                for one in measured
                if one.feed.quantity.name != "wind_speed" or one.column == "wind_speed_ms"
            ]
        weather = [interpolated(one, site.conditions.longest_gap_minutes, flags) for one in measured]
        stored = [context.store.read(table, turbine, *bounds(period)) for table in ("scada", "signal_statistics")]
        records += [one.records for one in weather] + [flags.records(table["time"]) for table in stored]
        rows = merged(union(records), weather, _all_columns(context), flags, stored)
        if _has_logs(site):
            events = context.store.read("events", turbine, *_event_days(period))
            rows = rows.hstack(shares(events, rows["time"], site.record_minutes))
        return self.result(rows.with_columns(operating_state(rows, design), load_range(rows, design)), flags, inputs)


def _has_own_wind(context: Context, turbine: str) -> bool:
    """A station's wind speed is at another height and place, so it never fills in for that of the nacelle."""
    return _has_both_winds(context.site) and _give_wind(sources_serving(context, turbine, "scada", "signals"))


def _has_both_winds(site: Site) -> bool:
    kinds = (("meteo",), ("scada", "signals"))
    return all(_give_wind(source for source in site.sources if source.kind in some) for some in kinds)


def _give_wind(sources: Iterable[Source]) -> bool:
    return any(one.quantity == "wind_speed" for source in sources for one in source.channels.values())


def _has_logs(site: Site) -> bool:
    return any(source.events for source in site.sources)


def _event_days(month: str) -> tuple[date, date]:
    """The days on which an event may begin that reaches into a month."""
    first, last = bounds(month)
    return first - LONGEST_EVENT, last


def _all_columns(context: Context) -> list[str]:
    signals = signal_columns(source for source in context.site.sources if source.kind == "signals")
    station = [STATION_WIND] if _has_both_winds(context.site) else []
    return list(dict.fromkeys(fleet_columns(context, "scada", "meteo") + signals + station))


STEP = Step("conditions", "Joins SCADA, weather and signal statistics, and finds the operating state.", (Conditions(),))
