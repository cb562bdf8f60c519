"""The alarms of the daily indicators."""

import polars as pl

from shm_core.alarms.alarm import Alarm, alarm_table
from shm_core.alarms.benign import explained
from shm_core.damage.indicators.days import sight
from shm_core.damage.indicators.model import SUBJECTS, IndicatorModel
from shm_core.site import Site
from shm_core.site.sources import Source
from shm_core.store.files import fingerprint
from shm_core.store.periods import ALL
from shm_core.store.schemas.alarms import ALARMS, BENIGN_SPELLS
from shm_core.store.schemas.damage import INDICATORS
from tasks.damage.baselines import alarm_settings, opened
from tasks.damage.endings import ends_reached, until_ended
from tasks.damage.indicators import INDICATOR_MODELS, indicator_versions, lacks
from tasks.engine.context import Context
from tasks.engine.stage import Result, Skipped, Stage
from tasks.quality.health import HORIZON

# Words of the benign spells that can mislead each indicator. A faulty tide gauge must not excuse a leaning tower.
_MISLED_BY = {
    "mode_shape": ["ice", "yaw", "tide", "clock"],
    "imbalance": ["ice", "rotor speed"],
    "inclination": ["yaw", "wind speed", "power", "air temperature"],
    "vibration": ["ice", "yaw", "wind", "wave", "clock"],
}


class IndicatorAlarms(Stage[str]):
    """Goes through the whole history of the indicators' days, which is small."""

    name, title = "indicator_alarms", "alarms of the daily indicators"
    reads = (INDICATORS, INDICATOR_MODELS, BENIGN_SPELLS, HORIZON)
    writes = (ALARMS,)

    def lacks(self, site: Site, turbine: str) -> str | None:
        return lacks(site, turbine)

    def settings(self, context: Context, turbine: str) -> object:
        return [alarm_settings(context.site, turbine), context.site.damage.limits.model_dump()]

    def plan(self, context: Context, turbine: str) -> dict[str, str]:
        if not (days := context.stamps(INDICATORS.name, turbine)):
            raise Skipped("no indicator has been evaluated yet")
        return {ALL: fingerprint([days, context.stamps(BENIGN_SPELLS.name, turbine), ends_reached(context, turbine)])}

    def run(self, context: Context, turbine: str, period: str, inputs: str) -> Result:
        rows, spells = (context.store.read(table.name, turbine) for table in (INDICATORS, BENIGN_SPELLS))
        alarms: list[Alarm] = []
        for watch, version in indicator_versions(context, turbine):
            model: IndicatorModel = opened(version)
            watched = rows.filter(pl.col("time").dt.date().is_between(watch.baseline.end, watch.last_day, "right"))
            for kind, indicator in model.by_kind.items():
                own = watched.filter(kind=kind)
                found = list(indicator.alarms(own, context.site.damage))
                if kind in _MISLED_BY:
                    found = explained(found, spells.filter(pl.col("explanation").str.contains_any(_MISLED_BY[kind])))
                found += watch.unwatched(SUBJECTS[kind], sight(own), context.site)
                alarms += until_ended(context, watch, found, _sources(context.site, turbine, kind))
        return Result({ALARMS.name: alarm_table(alarms)})


def _sources(site: Site, turbine: str, kind: str) -> list[Source]:
    """The sources that feed an indicator."""
    if kind in ("damping", "resonance"):
        return list(site.sources_of(turbine, "signals", "modes"))
    quantities = {"acceleration", *(["inclination"] if kind == "inclination" else [])}
    sources = site.sources_of(turbine, "signals", *(("scada",) if kind == "inclination" else ()))
    return [one for one in sources if any(channel.quantity in quantities for channel in one.channels.values())]
