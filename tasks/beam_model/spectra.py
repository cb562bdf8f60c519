"""The stage that keeps cross-spectra of a few records, on the days on which the sensors are checked."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime, timedelta
from typing import TypedDict

import numpy as np

from shm_core.commissioning.spectra import RecordSpectra, can_be_checked, record_spectra, stored_spectra
from shm_core.signals.loggers import loggers_of
from shm_core.site import Site
from shm_core.store.files import fingerprint
from shm_core.store.schemas.sensing import CROSS_SPECTRA
from shm_core.store.schemas.signals import SIGNAL_RECORDS
from tasks.beam_model.in_use import model_periods
from tasks.engine.context import Context
from tasks.engine.products import Summary
from tasks.engine.stage import Result
from tasks.ingestion.records.archived import RecordStage
from tasks.ingestion.records.day import RECORDS, DayInputs, day_inputs, day_records, record_settings

RECORDS_A_DAY = 8


class Kept(TypedDict):
    """The fingerprint of the settings by which a day's records were read."""

    records: str


_KEPT = Summary[Kept]("cross_spectra")
SPECTRA = (CROSS_SPECTRA, _KEPT)  # what a stage declares in order to use `checked_days` and `spectra_of`


def lacks_sensors(site: Site, turbine: str) -> str | None:
    """What a turbine needs for its sensors to be checked; None if nothing."""
    loggers = [one for one in loggers_of(site, turbine) if one.source.recording == "continuous"]
    placed = [channel for logger in loggers for channel in logger.channels.values() if can_be_checked(channel)]
    if not placed:
        return "a sensor with an `elevation_m` and a horizontal axis"
    if site.type_of(turbine).structure is None and len({(one.quantity, one.elevation_m) for one in placed}) < 2:
        return "sensors at two levels, or a `structure`"
    return None if site.sensing.check_sensors else "`check_sensors = true` under [sensing]"


class CrossSpectra(RecordStage[DayInputs]):
    """Reads some records of each commissioning, of a day each week, and of yaw sweeps."""

    name = "cross_spectra"
    title = "cross-spectra for the sensor check"
    reads = (*RECORDS, SIGNAL_RECORDS)
    writes = (CROSS_SPECTRA,)
    heavy = False

    def lacks(self, site: Site, turbine: str) -> str | None:
        return lacks_sensors(site, turbine)

    def settings(self, context: Context, turbine: str) -> object:
        return record_settings(context, turbine), context.site.sensing.sweeps_of(turbine)

    def plan(self, context: Context, turbine: str) -> dict[str, DayInputs]:
        present = day_inputs(context, turbine)
        days = sorted({*present, *checked_days(context, turbine)})
        firsts = [day for chosen in commissioning_days(context.site, turbine, days).values() for day in chosen]
        weekly = {date.fromisoformat(day).isocalendar()[:2]: day for day in reversed(days)}
        return {day: present[day] for day in sorted({*firsts, *weekly.values()}) if day in present}

    def run(self, context: Context, turbine: str, period: str, inputs: DayInputs) -> Result:
        site, day = context.site, date.fromisoformat(period)
        sweeps, length = site.sensing.sweeps_of(turbine), timedelta(minutes=site.record_minutes)
        times = context.store.read(SIGNAL_RECORDS.name, turbine, day, day, columns=["time"])["time"].unique().sort()
        swept = [time for time in times if any(one.start - length < time < one.end for one in sweeps)]
        records = day_records(context, turbine, day, starts={*evenly(times.to_list(), RECORDS_A_DAY), *swept})
        rows = [spectra.row() for record in records if (spectra := record_spectra(record, sweeps))]
        summary = Kept(records=fingerprint(record_settings(context, turbine)))
        return Result({CROSS_SPECTRA.name: CROSS_SPECTRA.frame(rows)}, summary=summary)


def evenly(times: Sequence[datetime], count: int) -> list[datetime]:
    """At most so many of the times, spread over all of them."""
    return [times[index] for index in np.unique(np.linspace(0, len(times) - 1, min(count, len(times))).astype(int))]


def checked_days(context: Context, turbine: str) -> dict[str, str]:
    """The days that have cross-spectra, in order, each with its stamp.

    A day that was read with other settings, and whose files are gone, does not count: a sign that has since been
    corrected in the site file would be corrected twice.
    """
    if lacks_sensors(context.site, turbine):
        return {}
    settings, kept = fingerprint(record_settings(context, turbine)), context.summaries(_KEPT, turbine)
    stamps = context.stamps(CROSS_SPECTRA.name, turbine, stage=CrossSpectra.name)
    return {day: stamp for day, stamp in stamps.items() if day in kept and kept[day]["records"] == settings}


def commissioning_periods(site: Site, turbine: str) -> dict[str, date | None]:
    """The `model_periods`, and one from each day on which a source of signals begins, in order of time."""
    periods = model_periods(site, turbine)
    begun = {one.span.start.date() for one in site.sources_of(turbine, "signals") if one.valid_from}
    periods |= {f"sensors from {day}": day for day in begun - set(periods.values())}
    return dict(sorted(periods.items(), key=lambda period: period[1] or date.min))


def commissioning_days(site: Site, turbine: str, days: Iterable[str]) -> dict[str, list[str]]:
    """Of `days`, those that commission each of those periods: its first, and those of its yaw sweeps."""
    periods, days = commissioning_periods(site, turbine), sorted(days)
    starts = [start.isoformat() if start else "" for start in periods.values()]
    swept = {time.date().isoformat() for one in site.sensing.sweeps_of(turbine) for time in (one.start, one.end)}
    found = {}
    for period, start, end in zip(periods, starts, [*starts[1:], "9999"], strict=True):
        if own := [day for day in days if start <= day < end]:
            found[period] = sorted({*own[: site.sensing.update_days], *swept.intersection(own)})
    return found


def spectra_of(context: Context, turbine: str, days: Iterable[str]) -> list[RecordSpectra]:
    """The stored records of some days."""
    dates = map(date.fromisoformat, days)
    return [one for day in dates for one in stored_spectra(context.store.read(CROSS_SPECTRA.name, turbine, day, day))]
