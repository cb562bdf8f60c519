"""A load model for each turbine type, location and direction, taught by the turbines that have DELs."""

import hashlib
from collections.abc import Iterator, Mapping
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from shm_core.fatigue.hot_spots import hot_spot_keys, is_current
from shm_core.loads import save_load_model
from shm_core.loads.card import Card, model_name, modelled_locations
from shm_core.loads.examples import CannotLearn
from shm_core.loads.tables import Lesson, lesson_from, shared_columns, trusted
from shm_core.loads.training import Training, train
from shm_core.site import Site
from shm_core.store.files import fingerprint
from shm_core.store.models import ModelName, ModelVersion
from shm_core.store.schemas.conditions import CONDITIONS
from shm_core.store.schemas.fatigue import FATIGUE
from tasks.dels.runs import candidate_runs, study_runs
from tasks.engine.context import Context
from tasks.engine.ledger import FLEET
from tasks.engine.products import Models, Rows, Summary
from tasks.engine.stage import Result, RunLog, Skipped, Stage

SENSED = Rows(FATIGUE, ("signals", "sensing"))  # the measured and the virtual DELs
_TRAINED = Summary[list[list[str]]]("load_training")  # the names of the models
LOAD_MODELS = Models("load models", ("loads",), _TRAINED)


class LoadTraining(Stage):
    """Its periods are a type's locations. They are redone only when the days of the campaign change."""

    name = "load_training"
    title = "load model training"
    reads = (SENSED, CONDITIONS)
    writes = (LOAD_MODELS,)
    fleet = heavy = trains = True

    def lacks(self, site: Site, turbine: str) -> str | None:
        if not any(source.kind == "signals" for source in site.sources):
            return "a `signals` source, whose DELs a load model could learn"
        if not any(_campaign(site, name) for name in site.turbines):
            return "a [baseline], or a `campaign` under [loads]"
        return None

    def settings(self, context: Context, turbine: str) -> object:
        site = context.site
        return [site.loads.exclude, site.fatigue.slopes, site.record_minutes]

    def plan(self, context: Context, turbine: str) -> Mapping[str, Any]:
        site = context.site
        periods: dict[str, Any] = {}
        for design in site.turbine_types:
            teachers, stamps = [], {}
            for name, (start, end) in _campaigns(site, design).items():
                sensed = sensed_stamps(context, name, start, end)
                stamps[name] = fingerprint([sensed, context.stamps("conditions", name, start, end)])
                if sensed and context.stamps("conditions", name, start=end):
                    teachers.append(name)
            if teachers:
                keys = hot_spot_keys(site, site.turbine_types[design])
                inputs = {"type": design, "teachers": teachers, "stamps": stamps, "hot_spots": keys}
                locations = modelled_locations(site, design)
                periods |= {f"{one} of {design}": {**inputs, "location": one} for one in locations}
                if not locations:
                    periods[f"gauges of {design}"] = {**inputs, "location": None}
        if not periods:
            raise Skipped("no turbine with a type has measured or virtual DELs in a baseline that is in")
        return periods

    def run(self, context: Context, turbine: str, period: str, inputs: Any) -> Result:
        site, store, design = context.site, context.store, inputs["type"]
        campaigns = _campaigns(site, design)
        fatigue = pl.concat(sensed_rows(context, name, *campaigns[name]) for name in inputs["teachers"])
        fatigue = fatigue.filter(is_current(site, site.turbine_types[design]))
        if inputs["location"] is not None:
            fatigue = fatigue.filter(location=inputs["location"])

        def untaught() -> Iterator[pl.DataFrame]:
            taught = fatigue.select("turbine", "time").unique()
            for name, days in campaigns.items():
                yield store.read("conditions", name, *days).join(taught, on=["turbine", "time"], how="anti")

        tables = [store.read("conditions", name, *campaigns[name]) for name in inputs["teachers"]]
        conditions = pl.concat(tables, how="diagonal_relaxed")
        columns = (shared_columns(untaught()) or set(conditions.columns)) - set(site.loads.exclude)
        runs, names, reason = [], [], "it has no DELs in the baseline"
        for (location, direction), rows in fatigue.sort("location", "direction").group_by(
            "location", "direction", maintain_order=True
        ):
            name = model_name(design, str(location), str(direction or ""))
            try:
                lesson = lesson_from(rows, conditions, columns, site.fatigue.slopes, 60.0 * site.record_minutes)
                runs += self._teach(context, name, lesson)
                names.append(name)
            except CannotLearn as error:
                reason = str(error)
        for earlier in store.models.champions(*model_name(design, *filter(None, [inputs["location"]]))):
            if earlier.name not in names:
                store.models.retire(earlier.name)
        if not names:
            raise Skipped(f"for {period}, {reason}")
        return Result(runs=runs, summary=names)

    def _teach(self, context: Context, name: ModelName, lesson: Lesson) -> list[RunLog]:
        """Train and promote, unless the champion learnt from these very rows and nobody asked."""
        examples, models = lesson.examples, context.store.models
        digest = hashlib.sha256()
        for values in (examples.features, examples.targets, examples.states, examples.turbines):
            digest.update(values.tobytes())
        identity = [self.revision, examples.names, examples.target_names, digest.hexdigest()]
        champion = models.champion(name)
        if champion and champion.inputs == fingerprint(identity) and not (context.retrain or context.compare):
            return []
        training = train(examples, slope=lesson.slope)

        def save(folder: Path) -> None:
            save_load_model(training.model, folder)
            _card(training, lesson).write(folder)

        abroad = {f"turbine_{key}": value for key, value in training.left_out_turbine.items()}
        metrics = {**training.candidates[training.champion], **abroad}
        version = models.add(name, identity, save, metrics=metrics, loader="shm_core.loads:open_load_model")
        models.promote(version)
        return candidate_runs(version, training, lesson) + (study_runs(name, lesson) if context.compare else [])


def models_in_use(context: Context, turbine: str) -> list[ModelVersion]:
    """The champions of a turbine's type, for the locations that training last found."""
    design = context.site.turbines[turbine].type
    names = [tuple(name) for names in context.summaries(_TRAINED, FLEET).values() for name in names]
    found = [context.store.models.champion(name) for name in sorted(names) if name[1] == design]
    return [version for version in found if version]


def sensed_rows(context: Context, turbine: str, start: date, end: date) -> pl.DataFrame:
    """A turbine's measured and virtual `fatigue` rows that can be trusted."""
    parts = (context.store.read("fatigue", turbine, start, end, stage=stage) for stage in SENSED.stages)
    return trusted(FATIGUE.conform(pl.concat(parts)))


def sensed_stamps(context: Context, turbine: str, start: date | None = None, end: date | None = None) -> dict[str, str]:
    """The stamps of a turbine's measured and virtual `fatigue` rows."""
    stamps: dict[str, str] = {}
    for stage in SENSED.stages:
        for day, stamp in context.stamps("fatigue", turbine, start, end, stage=stage).items():
            stamps[day] = stamps.get(day, "") + stamp
    return stamps


def _campaign(site: Site, turbine: str) -> tuple[date, date] | None:
    baselines = site.baselines_of(turbine)
    return site.loads.campaign or ((baselines[0].start, baselines[0].end) if baselines else None)


def _campaigns(site: Site, design: str) -> dict[str, tuple[date, date]]:
    return {
        name: days
        for name, turbine in site.turbines.items()
        if turbine.type == design and (days := _campaign(site, name))
    }


def _card(training: Training, lesson: Lesson) -> Card:
    days = lesson.conditions["time"].dt.date()
    return Card(
        champion=training.champion,
        teachers=sorted(set(lesson.examples.turbines.tolist())),
        records=len(days),
        first_day=str(days[0]),
        last_day=str(days[-1]),
        slope=lesson.slope,
        unit=lesson.unit,
        band_low_hz=lesson.band_low_hz,
        features=training.model.features,
    )
