"""The stage that looks the whole index over: which days are implausible, and which sources have left the site file."""

from dataclasses import dataclass
from datetime import UTC, date, datetime

import polars as pl

from shm_core.conditions.recalibration import calibration_of
from shm_core.conditions.stray_days import AHEAD_DAYS, stray_days
from shm_core.site.sources import Source
from shm_core.site.spans import Span
from shm_core.store.files import fingerprint
from shm_core.store.periods import ALL
from shm_core.store.retired import RetiredSource, as_retired, as_written, save_retired
from shm_core.times import moment
from tasks.engine.context import Context
from tasks.engine.ledger import FLEET
from tasks.engine.stage import Result, Stage
from tasks.ingestion.file_index import FILE_INDEX, FileIndex, Remembered, Stray, keyed_sources, line_of, owner_of

_DAY = pl.col("day").str.to_date("%F")


@dataclass(frozen=True)
class ReviewInputs:
    """The state of the index, and a stamp of the site file's sources and baselines."""

    generation: int
    site: str


class ReviewIndex(Stage[ReviewInputs]):
    """It judges the index and not the files, so that it also reaches those that are long archived."""

    name, title = "catalogue_review", "plausibility of times"
    reads = writes = (FILE_INDEX,)
    fleet = in_flow = True

    def is_lost(self, context: Context, turbine: str) -> bool:
        return not FileIndex(context.store).is_reviewed()

    def plan(self, context: Context, turbine: str) -> dict[str, ReviewInputs]:
        site = context.site
        stamp = fingerprint([keyed_sources(site), {name: site.baselines_of(name) for name in site.turbines}])
        generation = FileIndex(context.store).overview()["generation"]
        return {ALL: ReviewInputs(generation, stamp)} if generation else {}

    def run(self, context: Context, turbine: str, period: str, inputs: ReviewInputs) -> Result:
        index, remembered = FileIndex(context.store), _remembered(context)
        retired = _retired(context, remembered)
        sources = keyed_sources(context.site) | {one.key: one for one in retired}
        save_retired(context.store, retired)
        index.save_review(remembered, _stray(context, sources))
        return Result()


def _remembered(context: Context) -> dict[str, Remembered]:
    """Every source that the index has files of, as the site file last gave it."""
    index = FileIndex(context.store)
    remembered = index.remembered()
    for one in context.site.sources:
        if isinstance(one, RetiredSource) and one.key not in remembered:  # the file that remembers them was lost
            written = as_written(one) | {"turbine": one.turbine}
            remembered[one.key] = Remembered(source=written, first_calibration=calibration_of(one))
    for key, source in keyed_sources(context.site).items():
        written = as_written(source) | {"turbine": owner_of(context.site, source) or None}
        first = remembered[key]["first_calibration"] if key in remembered else calibration_of(source)
        remembered[key] = Remembered(source=written, first_calibration=first)
    lines = set(map(line_of, index.overview()["sources"]))
    return {key: one for key, one in remembered.items() if line_of(key) in lines}


def _retired(context: Context, remembered: dict[str, Remembered]) -> list[RetiredSource]:
    """The table sources that are gone, and whose time no source on the same files has taken over."""
    current, facts = keyed_sources(context.site), FileIndex(context.store).overview()["sources"]
    retired: list[RetiredSource] = []
    for key in sorted(remembered.keys() - current.keys()):
        owner = context.site.known_names.get(str(remembered[key]["source"]["turbine"]))
        if remembered[key]["source"]["turbine"] and not owner:
            continue
        source = as_retired({**remembered[key]["source"], "key": key, "turbine": owner})
        kin = [one for other, one in current.items() if line_of(other) == line_of(key)]
        is_replaced = kin and (not source.valid_to or any(one.span.overlaps(source.span) for one in kin))
        ends = [last for other, own in facts.items() if line_of(other) == line_of(key) and (last := own.get("last"))]
        if source.kind != "signals" and ends and not is_replaced:
            end = min(source.span.end, Span.of(None, moment(max(ends)).date()).end)
            retired += [source.model_copy(update={"valid_to": end})] if end > source.span.start else []
    return retired


def _stray(context: Context, sources: dict[str, Source]) -> dict[str, list[Stray]]:
    """A hindcast reaches far back, so weather lends no support to other data. All data lends it to the weather."""
    index, today = FileIndex(context.store), datetime.now(UTC).date()
    is_weather = pl.col("source").is_in([key for key, source in sources.items() if source.kind == "meteo"])
    is_ahead = (_DAY.cast(pl.Int64) > pl.col("seen") + AHEAD_DAYS).fill_null(False)
    shared = index.days(FLEET, pl.col("source").is_in(list(sources)))
    stray, farm_days = {}, set[date]()
    for turbine in (*context.site.turbines, FLEET):
        rows = shared if turbine == FLEET else index.days(turbine, pl.col("source").is_in(list(sources)))
        found = rows.filter(is_ahead).with_columns(reason=pl.lit("lay in the future when it was read"))
        rows = rows.filter(~is_ahead)
        own = set(rows.filter(~is_weather).select(_DAY.unique())["day"])
        farm_days |= own
        for weather, chosen in ((False, rows.filter(~is_weather)), (True, rows.filter(is_weather))):
            days = (
                own | set(pl.concat([chosen, shared]).select(_DAY.unique())["day"]) if weather and len(chosen) else own
            )
            reasons = stray_days(days | farm_days if turbine == FLEET else days, today=today, is_weather=weather)
            if reasons:
                reason = pl.col("day").replace_strict({str(day): why for day, why in reasons.items()}, default=None)
                found = pl.concat([found, chosen.with_columns(reason=reason).drop_nulls("reason")])
        stray[turbine] = [
            one
            for one in map(Stray._make, found.select(Stray._fields).iter_rows())
            if not _is_vouched_for(context, turbine, sources[one.source], date.fromisoformat(one.day))
        ]
    return {turbine: own for turbine, own in stray.items() if own}


def _is_vouched_for(context: Context, turbine: str, source: Source, day: date) -> bool:
    """Whether the site file itself says that there is data on that day."""
    baselines = context.site.baselines_of(turbine) if turbine != FLEET else ()
    is_dated = bool(source.valid_from and source.valid_to) and source.span.overlaps(Span.of(day, day))
    return is_dated or any(one.start <= day <= one.end for one in baselines)
