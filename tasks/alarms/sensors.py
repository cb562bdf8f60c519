"""The stage that brings what the checks of the sensors found to the first page."""

from datetime import datetime

import polars as pl

from shm_core.alarms.alarm import Alarm, alarm_table
from shm_core.alarms.life_cycle import Normal, ended, life_cycle
from shm_core.site import Site
from shm_core.site.spans import end_of
from shm_core.store.files import fingerprint
from shm_core.store.periods import ALL
from shm_core.store.schemas.alarms import ALARMS
from shm_core.store.schemas.sensing import SENSOR_FINDINGS, SENSOR_FITS
from shm_core.times import midnight
from tasks.engine.context import Context
from tasks.engine.stage import Result, Stage
from tasks.quality.health import HORIZON, reached

_KINDS = ("heading", "sign", "gain", "elevation", "clock", "unrelated", "north")
_ADVICE = "Compare the sensor with its installation record, and correct its channel in the site file."


class SensorNotices(Stage[str]):
    """Raises a notice for each large error of a sensor's set-up, until a check no longer finds it."""

    name = "sensor_notices"
    title = "notices from the sensor checks"
    reads = (SENSOR_FINDINGS, SENSOR_FITS, HORIZON)
    writes = (ALARMS,)

    def lacks(self, site: Site, turbine: str) -> str | None:
        return None if site.sources_of(turbine, "signals") else 'a source of kind "signals"'

    def settings(self, context: Context, turbine: str) -> datetime | None:
        return reached(context, end_of(context.site.sources_of(turbine, "signals")))

    def plan(self, context: Context, turbine: str) -> dict[str, str]:
        found, checked = (context.stamps(table.name, turbine) for table in (SENSOR_FINDINGS, SENSOR_FITS))
        return {ALL: fingerprint([found, checked])} if found else {}

    def run(self, context: Context, turbine: str, period: str, inputs: str) -> Result:
        found = context.store.read(SENSOR_FINDINGS.name, turbine).filter(pl.col("kind").is_in(_KINDS))
        days = sorted({*found["checked_on"], *context.store.read(SENSOR_FITS.name, turbine)["checked_on"]})
        found = found.with_columns(subject=pl.col("channels").list.sort().list.join(", ").replace("", "yaw"))
        alarms = []
        for (subject,), rows in found.partition_by("subject", as_dict=True).items():
            said = dict(rows.group_by("checked_on").agg(pl.col("message").str.join(" ")).rows())
            readings = [
                Alarm("sensor_fault", str(subject), midnight(day), said[day], "notice", "sensor", advice=_ADVICE)
                if day in said
                else Normal(midnight(day))
                for day in days
            ]
            alarms += life_cycle(readings)
        return Result({ALARMS.name: alarm_table(ended(alarms, self.settings(context, turbine)))})
