"""The stages that fetch sources into the store, in front of the catalogue, and that of `meetnet` weather."""

import json
from dataclasses import dataclass
from datetime import date, timedelta

from shm_core.site.sources import Source
from shm_core.store.files import write_json, write_parquet
from shm_core.store.periods import bounds, overlaps
from shm_core.times import midnight
from tasks.engine.context import Context
from tasks.engine.stage import Result, Stage
from tasks.ingestion.database_rows import FetchRows
from tasks.ingestion.file_index import keyed_sources
from tasks.ingestion.origins import DOWNLOADS, folder_of, today
from tasks.ingestion.remote_files import FetchFiles

SETTLING = timedelta(days=7)  # the service adds late values; after this a month is not asked for again


@dataclass(frozen=True)
class WeatherInputs:
    """A source, and for each month the first and the last day to fetch and the day on which to ask for them."""

    source: Source
    months: dict[str, list[str]]


class FetchWeather(Stage[WeatherInputs]):
    """A period for each source. A month is fetched once a day until it has settled."""

    name = "downloads"
    title = "weather downloads"
    writes = (DOWNLOADS,)
    fleet = True

    def plan(self, context: Context, turbine: str) -> dict[str, WeatherInputs]:
        return {
            key: WeatherInputs(source, months)
            for key, source in keyed_sources(context.site).items()
            if (months := _months(context, source))
        }

    def run(self, context: Context, turbine: str, period: str, inputs: WeatherInputs) -> Result:
        from shm_core.conditions.meetnet import MeetnetClient

        source = keyed_sources(context.site)[period]
        assert source.meetnet is not None
        client, folder = MeetnetClient(source.meetnet.address), folder_of(context, source)
        for month, (first, last, as_of) in inputs.months.items():
            receipt = folder / f"{month}.json"
            asked = {
                "first": first,
                "last": last,
                "as_of": as_of,
                "channels": source.model_dump(mode="json", exclude_defaults=True)["channels"],
            }
            if context.force or not receipt.exists() or json.loads(receipt.read_bytes()) != asked:
                start, end = (midnight(date.fromisoformat(day)) for day in (first, last))
                rows = client.values(source.channels, start, end + timedelta(days=1))
                if len(rows):
                    write_parquet(folder / f"meetnet-{month}.parquet", rows, context.store.scratch)
                write_json(receipt, asked, context.store.scratch)
        return Result()


def _months(context: Context, source: Source) -> dict[str, list[str]]:
    """For each month: the first and the last day to fetch, and the day on which to ask for them."""
    if source.meetnet is None:
        return {}
    months, first, end = {}, source.meetnet.start, min(source.meetnet.end or date.max, today())
    while first <= end:
        month = first.isoformat()[:7]
        last = min(bounds(month)[1], end)
        if overlaps(month, context.first_day, context.last_day):
            months[month] = [day.isoformat() for day in (first, last, min(today(), last + SETTLING))]
        first = last + timedelta(days=1)
    return months


FETCHING: tuple[Stage, ...] = (FetchWeather(), FetchRows(), FetchFiles())
