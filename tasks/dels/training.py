"""A load model for each turbine type, location and direction, learnt from the fleet leaders."""

import hashlib
import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import polars as pl

from shm_core.fatigue.hot_spots import hot_spot_keys
from shm_core.loads import save_load_model
from shm_core.loads.card import Card, is_fleet_leader, model_name, modelled_locations, positions_of
from shm_core.loads.drivers import Climate
from shm_core.loads.examples import FEWEST_ROWS, CannotLearn
from shm_core.loads.farm_files import save_farm_model
from shm_core.loads.farm_training import FarmTraining, Leader, train_farm
from shm_core.loads.layout import neighbours_of
from shm_core.loads.physics import Physics
from shm_core.loads.position import Records, place_of
from shm_core.loads.soil_prior import prior_tuning
from shm_core.loads.tables import (
    TrainingSet,
    feature_names,
    learning_order,
    sensed_from,
    shared_columns,
    training_set,
    with_spectra,
)
from shm_core.loads.training import Progress, train
from shm_core.site import Site
from shm_core.store.files import fingerprint
from shm_core.store.models import ModelName
from shm_core.store.schemas.conditions import CONDITIONS
from shm_core.store.schemas.fatigue import SECTOR_DAMAGE
from shm_core.structure.beam import DIRECTIONS
from shm_core.structure.tuning import Tuning
from tasks.beam_model import BEAM_MODEL, beam_models, model_on, structure_settings, tuning_of
from tasks.dels.inputs import LOAD_MODELS, SENSED, sensed_rows, sensed_stamps
from tasks.dels.runs import farm_runs, learner_runs, study_runs
from tasks.engine.context import Context
from tasks.engine.stage import Result, RunLog, Skipped, Stage

_logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Campaign:
    """One location of one type; None stands for all its gauges. `stamp` changes with all that is learnt from."""

    design: str
    location: str | None
    instrumented: tuple[str, ...]
    stamp: str


@dataclass(frozen=True)
class _Evidence:
    """The campaign's trusted `fatigue` rows at the location, the conditions of their turbines, and usable columns."""

    fatigue: pl.DataFrame
    conditions: pl.DataFrame
    columns: list[str]


class LoadTraining(Stage[Campaign]):
    """Its periods are a type's locations. They are redone only when the days of the campaign change."""

    name = "load_training"
    title = "load model training"
    reads = (SENSED, SECTOR_DAMAGE, CONDITIONS, BEAM_MODEL)
    writes = (LOAD_MODELS,)
    fleet = heavy = trains = True
    revision = 2

    def lacks(self, site: Site, turbine: str) -> str | None:
        if not any(source.kind == "signals" for source in site.sources):
            return "a `signals` source, whose DELs a load model could learn"
        if not any(_days(site, name) for name in site.turbines):
            return "a [baseline], or a `campaign` under [loads]"
        return None

    def settings(self, context: Context, turbine: str) -> object:
        site = context.site
        return [site.loads.exclude, site.fatigue.slopes, site.record_minutes]

    def plan(self, context: Context, turbine: str) -> Mapping[str, Campaign]:
        site, periods = context.site, {}
        for design, shared in site.turbine_types.items():
            instrumented, stamps = [], list[object]()
            for name, (start, end) in _campaigns(site, design).items():
                sensed = sensed_stamps(context, name, start, end)
                stamps += [name, sensed, context.stamps("conditions", name, start, end)]
                if sensed and context.stamps("conditions", name, start=end):
                    instrumented.append(name)
                    keys = hot_spot_keys(site, site.type_of(name))
                    stamps += [keys, structure_settings(site, name), neighbours_of(site, name)]
            if instrumented:
                rotor = [shared.rotor_speed_rpm, shared.rotor_diameter_m]
                stamp = fingerprint([stamps, rotor, _tunings(context, design)])
                for location in modelled_locations(site, design) or [None]:
                    campaign = Campaign(design, location, tuple(instrumented), stamp)
                    if location is None or _is_sensed(site, location, instrumented):
                        periods[f"{location or 'gauges'} of {design}"] = campaign
        if not periods:
            raise Skipped("no turbine with a type has measured or virtual DELs in a baseline that is in")
        return periods

    def run(self, context: Context, turbine: str, period: str, inputs: Campaign) -> Result:
        site, models, evidence = context.site, context.store.models, _evidence(context, inputs)

        def progress(words: str) -> None:
            _logger.info("%s, %s", period, words)

        runs: dict[ModelName, list[RunLog]] = {}
        reason = "it has no DELs in the baseline"
        try:
            runs |= self._with_physics(context, inputs, evidence, progress)
        except CannotLearn as error:
            reason = str(error)
        groups = evidence.fatigue.sort("location", "direction").partition_by("location", "direction", as_dict=True)
        for (location, direction), rows in groups.items():
            name = model_name(inputs.design, str(location), str(direction or ""))
            if name in runs and not context.compare:
                continue
            try:
                taken = training_set(rows, evidence.conditions, evidence.columns, site.fatigue.slopes, _seconds(site))
                if name not in runs:
                    runs[name] = self._without_physics(context, name, taken, progress)
                runs[name] += study_runs(name, taken, progress) if context.compare else []
            except CannotLearn as error:
                reason = str(error)
        for earlier in models.champions(*model_name(inputs.design, *filter(None, [inputs.location]))):
            if earlier.name not in runs:
                models.retire(earlier.name)
        if not runs:
            raise Skipped(f"for {period}, {reason}")
        return Result(runs=[run for own in runs.values() for run in own], summary=list(runs))

    def _with_physics(
        self, context: Context, campaign: Campaign, evidence: _Evidence, progress: Progress
    ) -> dict[ModelName, list[RunLog]]:
        """The models of a hot spot's FA and SS moments, which hold at every position."""
        site, location = context.site, campaign.location or ""
        kinds = {name: site.type_of(name) for name in campaign.instrumented}
        if not (names := [name for name, kind in kinds.items() if kind.structure and location in kind.hot_spots]):
            return {}
        climate = Climate.fit(kinds[names[0]], evidence.conditions)
        physics = Physics(climate, learning_order(site.fatigue.slopes), record_s=_seconds(site))
        tunings = _tunings(context, campaign.design)
        leaders = _leaders(site, names, location, evidence, physics, tunings)
        columns = feature_names(evidence.columns, carried=True)
        digest = hashlib.sha256()
        for sensed in (one for leader in leaders for one in leader.sensed.values()):
            drivers = vars(sensed.records.drivers).values()
            features = sensed.records.conditions.select(columns).to_numpy().astype(float)
            for values in (sensed.dels_knm, sensed.band_low_hz, sensed.spectra, features, *drivers):
                digest.update(values.tobytes())
        places = [(one.name, one.place, [own.systematic for own in one.sensed.values()]) for one in leaders]
        identity = [self.revision, physics, places, tunings, columns, digest.hexdigest()]
        wanted = [model_name(campaign.design, location, direction) for direction in DIRECTIONS]
        if current := [name for name in wanted if _is_current(context, name, identity)]:
            return {name: [] for name in current}
        runs = {}
        alike = len({site.type_of(name).structure for name in positions_of(site, campaign.design)}) == 1
        for direction, training in train_farm(physics, leaders, tunings, columns, progress, alike=alike).items():
            if training.beats_the_mean:
                name = model_name(campaign.design, location, direction)
                runs[name] = _keep_farm_model(context, name, identity, training)
        return runs

    def _without_physics(
        self, context: Context, name: ModelName, taken: TrainingSet, progress: Progress
    ) -> list[RunLog]:
        """The model of a gauge, or of a turbine with no beam model, which holds on like structures."""
        examples, digest = taken.examples, hashlib.sha256()
        for values in (examples.features, examples.targets, examples.states, examples.turbines):
            digest.update(values.tobytes())
        identity = [self.revision, examples.names, examples.target_names, digest.hexdigest()]
        if _is_current(context, name, identity):
            return []
        training = train(examples, slope=taken.slope, progress=progress)
        if not training.beats_the_mean:
            raise CannotLearn("no learner predicts the DELs better than their mean does")
        card = Card.of(training.champion, taken.conditions, taken.slope, training.model.features)
        card = replace(card, unit=taken.unit, band_low_hz=taken.band_low_hz)

        def save(folder: Path) -> None:
            save_load_model(training.model, folder)
            card.write(folder)

        abroad = {f"turbine_{key}": value for key, value in training.left_out_turbine.items()}
        metrics = {**training.candidates[training.champion], **abroad}
        version = context.store.models.add(
            name, identity, save, metrics=metrics, loader="shm_core.loads:open_load_model"
        )
        context.store.models.promote(version)
        return learner_runs(version, training, taken, card)


def _keep_farm_model(context: Context, name: ModelName, identity: object, training: FarmTraining) -> list[RunLog]:
    model = training.model
    features = model.learner.features if model.learner else {}
    card = Card.of(training.champion, training.conditions, model.physics.slopes[0], features)
    soil_factor = model.prior.adjustment.soil if model.first_leader.structure.soil else None
    card = replace(card, left_out=dict(training.left_out), soil_factor=soil_factor)

    def save(folder: Path) -> None:
        save_farm_model(model, folder)
        card.write(folder)

    loader = "shm_core.loads.farm_files:open_farm_model"
    version = context.store.models.add(name, identity, save, metrics=training.metrics, loader=loader)
    context.store.models.promote(version)
    return farm_runs(version, training, card)


def _is_sensed(site: Site, location: str, instrumented: Sequence[str]) -> bool:
    """False for a hot spot that only positions without sensors have."""
    return location in site.loads.locations or any(location in site.type_of(one).hot_spots for one in instrumented)


def _evidence(context: Context, campaign: Campaign) -> _Evidence:
    store, days = context.store, _campaigns(context.site, campaign.design)
    fatigue = pl.concat(sensed_rows(context, name, *days[name]) for name in campaign.instrumented)
    wanted = ["turbine", "time", "location", "source", "spectrum_fa", "spectrum_ss"]
    sectors = (store.read("sector_damage", name, *days[name], columns=wanted) for name in campaign.instrumented)
    fatigue = with_spectra(fatigue, pl.concat(sectors))
    fatigue = fatigue if campaign.location is None else fatigue.filter(location=campaign.location)

    def without_dels() -> Iterator[pl.DataFrame]:
        sensed = fatigue.select("turbine", "time").unique()
        for name, span in days.items():
            yield store.read("conditions", name, *span).join(sensed, on=["turbine", "time"], how="anti")

    tables = [store.read("conditions", name, *days[name]) for name in campaign.instrumented]
    conditions = pl.concat(tables, how="diagonal_relaxed")
    columns = (shared_columns(without_dels()) or set(conditions.columns)) - set(context.site.loads.exclude)
    return _Evidence(fatigue, conditions, [name for name in conditions.columns if name in columns])


def _leaders(
    site: Site,
    names: Sequence[str],
    location: str,
    evidence: _Evidence,
    physics: Physics,
    tunings: Mapping[str, Tuning],
) -> list[Leader]:
    """The fleet leaders among these turbines; all of them where the leaders have too few DELs."""
    prior, found = prior_tuning(list(tunings.values())), []
    for name in names:
        conditions = evidence.conditions.filter(turbine=name)
        records, rows = Records.of(site, name, conditions, physics.climate), evidence.fatigue.filter(turbine=name)
        is_leader, sensed = is_fleet_leader(site, name), {}
        for direction in DIRECTIONS:
            at = rows.filter(direction=direction)
            if own := sensed_from(at, records, physics.slopes, physics.record_s, is_leader=is_leader):
                sensed[direction] = own
        if sensed:
            found.append(Leader(name, place_of(site, name, location, tunings.get(name, prior)), sensed))
    leaders = [one for one in found if is_fleet_leader(site, one.name)]
    count = sum(max(len(own.records) for own in one.sensed.values()) for one in leaders)
    return leaders if count >= FEWEST_ROWS else found


def _tunings(context: Context, design: str) -> dict[str, Tuning]:
    """The beam models that measured modes have tuned, as they were when the campaign ended."""
    models = {
        name: model_on(beam_models(context, name), last.isoformat())
        for name, (_, last) in _campaigns(context.site, design).items()
    }
    return {name: tuning_of(model) for name, model in models.items() if model}


def _is_current(context: Context, name: ModelName, identity: object) -> bool:
    """Whether the champion learnt from these very rows, and nobody asked for training."""
    champion = context.store.models.champion(name)
    return bool(champion and champion.inputs == fingerprint(identity) and not (context.retrain or context.compare))


def _seconds(site: Site) -> float:
    return 60.0 * site.record_minutes


def _days(site: Site, turbine: str) -> tuple[date, date] | None:
    baselines = site.baselines_of(turbine)
    return site.loads.campaign or ((baselines[0].start, baselines[0].end) if baselines else None)


def _campaigns(site: Site, design: str) -> dict[str, tuple[date, date]]:
    return {name: days for name in positions_of(site, design) if (days := _days(site, name))}
