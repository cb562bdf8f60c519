"""The stage that gathers a turbine's engineering results for MLflow."""

from collections.abc import Mapping
from datetime import date, timedelta
from typing import TypedDict

import polars as pl

from shm_core.alarms.acknowledgements import alarms_with_notes
from shm_core.report.metrics import TABLES, daily_metrics
from shm_core.report.view import TurbineView
from shm_core.store.files import fingerprint
from shm_core.store.periods import ALL, is_dated
from tasks.engine.context import Context
from tasks.engine.products import Summary
from tasks.engine.stage import DailyValue, Result, Stage

_MOST_DAYS = 60  # of a first night's backlog, MLflow gets the end; the report has it all
_RECENT_DAYS = 7


class Latest(TypedDict):
    """The last day with data, and each metric's latest value."""

    day: str
    values: dict[str, float]


LATEST = Summary[Latest]("turbine_metrics")


def life_used_pct(results: Mapping[str, Mapping[str, float]]) -> dict[str, float]:
    """From each turbine's latest values, the life used at its worst hot spot."""
    used = {
        turbine: [x for name, x in own.items() if name.startswith("life_used_pct/")] for turbine, own in results.items()
    }
    return {turbine: max(own) for turbine, own in used.items() if own}


class TurbineMetrics(Stage[str]):
    """Gives the days since the last night, and the latest value of everything."""

    name, title = "turbine_metrics", "results for MLflow"
    reads = TABLES
    presents = True

    def plan(self, context: Context, turbine: str) -> dict[str, str]:
        stamps = [context.stamps(table.name, turbine) for table in TABLES]
        if not any(map(is_dated, context.stamps("availability", turbine))):
            return {}
        return {ALL: fingerprint([stamps, alarms_with_notes(context.store, turbine)["cleared_at"].to_list()])}

    def run(self, context: Context, turbine: str, period: str, inputs: str) -> Result:
        last = date.fromisoformat(max(filter(is_dated, context.stamps("availability", turbine))))
        first = last - timedelta(days=_MOST_DAYS - 1)
        if before := context.summaries(LATEST, turbine).get(ALL):
            first = max(first, min(date.fromisoformat(before["day"]), last))
        view, since = TurbineView(context.site, context.store, turbine), min(first, last - timedelta(_RECENT_DAYS))
        rows = daily_metrics(view, alarms_with_notes(context.store, turbine), since, last)
        latest = Latest(day=last.isoformat(), values=dict(rows.select("name", "value").iter_rows()))
        series = [DailyValue(*row) for row in rows.filter(pl.col("day") >= first).iter_rows()]
        return Result(series=series, summary=latest)
