"""The tide and the waves of a day's records. A stage that uses them declares that it reads `conditions`."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date, datetime

from shm_core.signals import Record
from shm_core.site import Site
from shm_core.site.quantities import QUANTITIES
from shm_core.store.schemas.conditions import CONDITIONS
from tasks.engine.context import Context

_SEA = ("tide", "wave_height", "wave_period", "wave_direction")


def sea_stamps(context: Context, turbine: str) -> dict[str, str]:
    """For each day, a stamp that changes with them; none if the site file gives neither."""
    return context.stamps(CONDITIONS.name, turbine) if _has_sea(context.site, turbine) else {}


def seas_on(context: Context, turbine: str, day: date) -> dict[datetime, dict[str, float]]:
    """What is known of the tide and the waves in each of a day's records."""
    if not _has_sea(context.site, turbine):
        return {}
    rows = context.store.read(CONDITIONS.name, turbine, day, day)
    rows = rows.select("time", *(name for one in _SEA if (name := QUANTITIES[one].column()) in rows.columns))
    return {
        row.pop("time"): {name: value for name, value in row.items() if value is not None and value == value}
        for row in rows.iter_rows(named=True)
    }


def with_sea(record: Record, seas: Mapping[datetime, Mapping[str, float]]) -> Record:
    """A record with its tide and waves among its conditions."""
    return replace(record, conditions={**record.conditions, **seas.get(record.start, {})})


def _has_sea(site: Site, turbine: str) -> bool:
    return any(one.quantity in _SEA for one in site.channels_of(turbine, "meteo", "scada").values())
