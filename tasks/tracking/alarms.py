"""The stage of `frequency_shift` and `mode_lost` alarms. It sees the whole fleet, to compare neighbours."""

from datetime import date, timedelta
from typing import TYPE_CHECKING

import polars as pl

from shm_core.errors import ShmError
from shm_core.site import Site
from shm_core.store.files import fingerprint
from shm_core.store.periods import ALL
from shm_core.store.schemas.alarms import ALARMS
from shm_core.store.schemas.modes import MODES
from shm_core.store.schemas.tracking import DAILY_RESIDUALS
from shm_core.times import day_number
from tasks.engine.context import Context
from tasks.engine.stage import Result, Skipped, Stage
from tasks.tracking import inputs as tracking_inputs
from tasks.tracking.inputs import FREQUENCY_MODELS

if TYPE_CHECKING:
    from shm_core.tracking.events import Days, Event


class FrequencyAlarms(Stage[dict[str, str]]):
    """Tests the daily residuals after each baseline, from its first day on."""

    name = "frequency_alarms"
    title = "frequency alarms"
    reads = (DAILY_RESIDUALS, MODES, FREQUENCY_MODELS)
    writes = (ALARMS,)
    fleet = True

    def lacks(self, site: Site, turbine: str) -> str | None:
        lacking = [tracking_inputs.lacks(site, name) for name in site.turbines]
        return lacking[0] if all(lacking) else None

    def settings(self, context: Context, turbine: str) -> object:
        settings = context.site.tracking
        return [settings.smallest_shift_pct, settings.false_alarms_per_year, context.site.record_minutes]

    def plan(self, context: Context, turbine: str) -> dict[str, dict[str, str]]:
        inputs = {}
        for name, described in context.site.turbines.items():
            if stamps := context.stamps(DAILY_RESIDUALS.name, name):
                eras = tracking_inputs.eras(context, name)
                begun = [bool(context.stamps("modes", name, start=era.first)) for era in eras[1:]]
                inputs[name] = fingerprint([stamps, eras, begun, described.type])
        if not inputs:
            raise Skipped("no turbine's modes are tracked yet")
        return {ALL: inputs}

    def run(self, context: Context, turbine: str, period: str, inputs: dict[str, str]) -> Result:
        from shm_core.tracking.alarms import alarm_row

        site, record = context.site, timedelta(minutes=context.site.record_minutes)
        days, events, problems, rows = {}, {}, [], []
        for name in inputs:
            try:
                residuals = _finished(context.store.read(DAILY_RESIDUALS.name, name), record)
                events[name], days[name] = _events(context, name, residuals), _by_mode(residuals)
            except ShmError as error:  # its alarms stay as they were, and the other turbines get theirs
                problems.append(str(error))
                rows += context.store.read(ALARMS.name, name, stage=self.name).to_dicts()
        for name, found in events.items():
            design = site.turbines[name].type
            neighbours = [days[other] for other in days if other != name and site.turbines[other].type == design]
            rows += [{"turbine": name} | alarm_row(event, neighbours, record) for event in found]
        return Result({ALARMS.name: ALARMS.frame(rows)}, problems=problems)


def _finished(residuals: pl.DataFrame, record: timedelta) -> pl.DataFrame:
    """Without the last day while records of it may still come: an alarm must not rest on half a day."""
    return residuals.filter(pl.col("time") + timedelta(days=1) <= pl.col("last_record").max() + record)


def _by_mode(residuals: pl.DataFrame) -> dict[str, "Days"]:
    from shm_core.tracking.events import Days

    return {str(mode): Days.of(rows) for (mode,), rows in residuals.partition_by("mode", as_dict=True).items()}


def _events(context: Context, turbine: str, residuals: pl.DataFrame) -> list["Event"]:
    """The events of every era. One that is still open when the next baseline begins ends there."""
    from shm_core.tracking.events import ended, find_events
    from shm_core.tracking.storage import load_healthy

    events = []
    for era in tracking_inputs.eras(context, turbine):
        day = pl.col("time").dt.date()
        days = _by_mode(
            residuals.filter(day > era.baseline_end, day <= era.last, pl.col("mode").is_in(list(era.models)))
        )
        versions = tracking_inputs.versions_of(context, era.models)
        found = find_events(days, {mode: load_healthy(versions[mode].folder) for mode in days}, context.site.tracking)
        if era.last < date.max and context.stamps("modes", turbine, start=era.last + timedelta(days=1)):
            found = [ended(event, day_number(era.last)) for event in found]
        events += found
    return events
