"""Learning and evaluating the daily indicators. They work from stored tables, and read no signal file."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import polars as pl

from shm_core.conditions.columns import feeds_of
from shm_core.damage.indicators import records as frames
from shm_core.damage.indicators.model import IndicatorModel
from shm_core.damage.indicators.records import Records
from shm_core.site import Site
from shm_core.site.sources import Channel
from shm_core.store.files import fingerprint
from shm_core.store.models import ModelVersion
from shm_core.store.periods import bounds, by_month
from shm_core.store.schemas.conditions import CONDITIONS
from shm_core.store.schemas.damage import INDICATORS, VIBRATION
from shm_core.store.schemas.modes import MODES
from shm_core.store.schemas.tracking import DAILY_RESIDUALS, TRACKED
from tasks.damage.baselines import BASELINE_NOT_IN, Trained, Watch, in_use, keep_model, opened, watch_of, watches
from tasks.engine.context import Context
from tasks.engine.products import Models, Summary
from tasks.engine.stage import Result, RunLog, Skipped, Stage

_KIND = "indicators"
_MEAN_TILT = ("inclination", "mean")
_TABLES = (TRACKED, DAILY_RESIDUALS, MODES, VIBRATION, CONDITIONS)
INDICATOR_MODELS = Models("models of the healthy indicators", (_KIND,), Summary[Trained]("indicator_training"))


@dataclass(frozen=True)
class MonthUnder:
    """The part of a month for which one baseline holds: its model's version, and a stamp of the data."""

    baseline: str
    version: int
    data: str


class IndicatorTraining(Stage[str]):
    """Learns a turbine's healthy damping, shapes, 1P line, tilt and level."""

    name, title = "indicator_training", "learning the healthy indicators"
    reads = _TABLES
    writes = (INDICATOR_MODELS,)
    trains = True

    def lacks(self, site: Site, turbine: str) -> str | None:
        return lacks(site, turbine)

    def settings(self, context: Context, turbine: str) -> object:
        return _settings(context.site, turbine)

    def plan(self, context: Context, turbine: str) -> dict[str, str]:
        tables = [TRACKED, VIBRATION, *([CONDITIONS] if _inclinometers(context.site, turbine) else [])]
        periods = {
            watch.period: fingerprint([_stamps(context, turbine, watch.baseline.start, watch.baseline.end)])
            for watch in watches(context.site, turbine)
            if any(context.is_in(watch.baseline, table.name, turbine) for table in tables)
        }
        if not periods:
            raise Skipped(BASELINE_NOT_IN)
        return periods

    def run(self, context: Context, turbine: str, period: str, inputs: str) -> Result:
        watch = watch_of(context.site, turbine, period)
        model = IndicatorModel.fit(_read(context, turbine, watch.baseline.start, watch.baseline.end))
        metrics = {
            "modes_with_damping": len(model.damping.by_mode),
            "modes_with_shape": len(model.shapes.by_mode),
            "directions_with_1p": len(model.imbalance.by_direction),
            "instruments_with_tilt": len(model.inclination.places),
            "sensors_with_level": len(model.level.by_sensor),
        }
        identity = [self.revision, self.settings(context, turbine), inputs]
        version = keep_model(context, watch.model_name(_KIND), identity, model, "load_indicators", metrics)
        params = {"turbine": turbine, "baseline": f"{watch.baseline.start} to {watch.baseline.end}"}
        run = RunLog("damage", f"{turbine} indicators", params, metrics, model=version)
        return Result(runs=[run], summary=Trained(kinds=[_KIND]))


class IndicatorScoring(Stage[list[MonthUnder]]):
    """Sums up each day of a month."""

    name, title = "indicators", "damping, shapes, imbalance, resonance, tilt and level"
    reads = (*_TABLES, INDICATOR_MODELS)
    writes = (INDICATORS,)

    def lacks(self, site: Site, turbine: str) -> str | None:
        return lacks(site, turbine)

    def settings(self, context: Context, turbine: str) -> object:
        return [_settings(context.site, turbine), context.site.damage.indicators]

    def plan(self, context: Context, turbine: str) -> dict[str, list[MonthUnder]]:
        periods: dict[str, list[MonthUnder]] = {}
        for watch, version in indicator_versions(context, turbine):
            for month, days in by_month(_stamps(context, turbine, watch.baseline.start, watch.last_day)).items():
                periods.setdefault(month, []).append(MonthUnder(watch.period, version.version, fingerprint(days)))
        if not periods:
            raise Skipped("the healthy indicators have not been learnt")
        return periods

    def run(self, context: Context, turbine: str, period: str, inputs: list[MonthUnder]) -> Result:
        (first, last), days = bounds(period), [INDICATORS.frame()]
        for watch, version in indicator_versions(context, turbine):
            start, end = max(first, watch.baseline.start), min(last, watch.last_day)
            if start <= end:
                model: IndicatorModel = opened(version)
                rows = model.days(_read(context, turbine, start, end), context.site.damage)
                days.append(rows.with_columns(model_version=pl.lit(version.version, pl.Int32)))
        return Result({INDICATORS.name: pl.concat(days).drop("turbine")})


def lacks(site: Site, turbine: str) -> str | None:
    """What the site file lacks for any indicator."""
    if not site.damage.indicators:
        return "`indicators` in [damage]"
    sensed = any(one.quantity == "acceleration" for one in site.channels_of(turbine, "signals").values())
    if not (sensed or site.sources_of(turbine, "modes") or _inclinometers(site, turbine)):
        return "accelerometers, inclinometers or a `modes` source"
    return None if site.baselines_of(turbine) else "a [baseline]"


def indicator_versions(context: Context, turbine: str) -> Iterator[tuple[Watch, ModelVersion]]:
    """Each baseline that has been learnt, with its `IndicatorModel`."""
    for watch in watches(context.site, turbine):
        if version := in_use(context, INDICATOR_MODELS, watch, _KIND):
            yield watch, version


def _settings(site: Site, turbine: str) -> object:
    rotor = site.type_of(turbine).model_dump(include={"rated_power_kw", "rotor_speed_rpm", "rotor_diameter_m"})
    return [rotor, _elevations_m(site, turbine), list(_inclinometers(site, turbine))]


def _stamps(context: Context, turbine: str, start: date, end: date) -> dict[str, str]:
    days: dict[str, str] = {}
    for table in _TABLES:
        for day, stamp in context.stamps(table.name, turbine, start, end).items():
            days[day] = days.get(day, "") + stamp
    return dict(sorted(days.items()))


def _inclinometers(site: Site, turbine: str) -> dict[str, Channel]:
    feeds = [feed for source in site.sources_of(turbine, "scada") for feed in feeds_of(source)]
    return {one.column(): one.channel for one in feeds if (one.channel.quantity, one.statistic) == _MEAN_TILT}


def _elevations_m(site: Site, turbine: str) -> dict[str, float]:
    fixed = {name: one for name, one in site.channels_of(turbine, "signals").items() if one.heading_deg is not None}
    return {name: one.elevation_m for name, one in fixed.items() if one.elevation_m is not None}


def _read(context: Context, turbine: str, start: date, end: date) -> Records:
    site, read = context.site, context.store.read
    tracked = read(TRACKED.name, turbine, start, end, columns=frames.TRACKED_COLUMNS)
    frequencies = frames.daily_frequencies(tracked, read(DAILY_RESIDUALS.name, turbine, start, end))
    modes = [frames.matched_modes(tracked.clear(), frequencies, MODES.frame())]
    for _, month in tracked.group_by(pl.col("time").dt.truncate("1mo"), maintain_order=True):  # candidates are many
        days = month["time"][0].date(), month["time"][-1].date()
        modes.append(
            frames.matched_modes(month, frequencies, read(MODES.name, turbine, *days, columns=frames.MODE_COLUMNS))
        )
    conditions, vibration = (read(table.name, turbine, start, end) for table in (CONDITIONS, VIBRATION))
    return Records(
        site.type_of(turbine),
        frames.condition_terms(conditions, site.type_of(turbine)),
        pl.concat(modes),
        frequencies,
        vibration,
        frames.tilts_of(vibration, conditions, _inclinometers(site, turbine)),
        _elevations_m(site, turbine),
    )
