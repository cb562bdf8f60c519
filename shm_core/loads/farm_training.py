"""From the fleet leaders' DELs to a farm's load models, tested by leaving each leader out."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from shm_core.conditions.thrust import Floats
from shm_core.loads import gaussian_process
from shm_core.loads.card import LeftOut
from shm_core.loads.examples import FEWEST_ROWS, CannotLearn, Examples, examples_from, seasonal
from shm_core.loads.farm_errors import accumulated_error, residuals_by_regime
from shm_core.loads.farm_model import Baseline, FarmModel
from shm_core.loads.features import Scaling, feature_columns
from shm_core.loads.identification import Observed, identify_loads
from shm_core.loads.learners import train_committee
from shm_core.loads.physics import Physics
from shm_core.loads.position import Sensed
from shm_core.loads.response import Place
from shm_core.loads.scores import paper_scores
from shm_core.loads.soil_prior import prior_tuning
from shm_core.loads.training import Progress, Training, train
from shm_core.structure.beam import DIRECTIONS
from shm_core.structure.tuning import Tuning

PHYSICS = "physics"
_MOST_FOLDS = 4
_TRIAL_ROWS = 300
_CLEARLY_EASIER = 0.1  # in log likelihood a row
_WORSE_ELSEWHERE = 1.1  # a learner with this much more error than physics on left-out leaders has learnt their quirks


@dataclass(frozen=True)
class Leader:
    """A fleet leader's hot spot on its tuned beam, and its DELs by direction."""

    name: str
    place: Place
    sensed: Mapping[str, Sensed]


@dataclass(frozen=True)
class FarmTraining:
    """The model of one direction, and the evidence for it. The arrays run over the leaders' records."""

    model: FarmModel
    champion: str
    candidates: Mapping[str, Mapping[str, float]]  # scores on held-out time
    left_out: Mapping[str, LeftOut]
    features_left_out: Mapping[str, str]
    conditions: pl.DataFrame
    actual_knm: Floats
    held_out_knm: Floats

    @property
    def metrics(self) -> dict[str, float]:
        """The champion's scores on held-out time, and on left-out leaders where there are several."""
        metrics, leaders = dict(self.candidates[self.champion]), self.left_out.values()
        if leaders:
            metrics["turbine_mean_abs_error_pct"] = float(np.mean([one.mean_abs_error_pct for one in leaders]))
            metrics["left_out_worst_del_error_pct"] = max((one.accumulated_del_error_pct for one in leaders), key=abs)
        return metrics

    @property
    def beats_the_mean(self) -> bool:
        """Whether the model tells more than the leaders' mean DEL does."""
        logs = np.log(self.actual_knm)
        return bool(self.candidates[self.champion]["loss"] < np.abs(logs - logs.mean()).mean())


@dataclass(frozen=True)
class _Pool:
    """Some leaders' records in order of time. The arrays are logarithms, of shape (records, slopes)."""

    table: pl.DataFrame  # the features, and as targets each DEL over its divisor
    targets: list[str]
    conditions: pl.DataFrame
    regimes: np.ndarray
    actual: Floats
    physical: Floats
    divisor: Floats

    @classmethod
    def of(cls, baseline: Baseline, leaders: Sequence[Leader]) -> "_Pool":
        parts, tables = [], []
        for leader in leaders:
            sensed = leader.sensed[baseline.direction]
            own = baseline.physics.at(leader.place, baseline.direction, sensed.records.drivers, sensed.band_low_hz)
            divisor, features = baseline.of(leader.place, sensed.records, own)
            parts.append((sensed.records.drivers.regimes, *np.log([sensed.dels_knm, own.dels_knm, divisor])))
            tables.append(features)
        conditions = [leader.sensed[baseline.direction].records.conditions for leader in leaders]
        order = np.argsort(np.concatenate([one["time"].to_numpy() for one in conditions]), kind="stable")
        regimes, actual, physical, divisor = (np.concatenate(part)[order] for part in zip(*parts, strict=True))
        targets = {f"del_{m:g}": np.exp(actual - divisor)[:, at] for at, m in enumerate(baseline.physics.slopes)}
        table, joined = (pl.concat(frames, how="diagonal_relaxed")[order] for frames in (tables, conditions))
        return cls(table.with_columns(**targets), list(targets), joined, regimes, actual, physical, divisor)

    def examples(self) -> Examples:
        return examples_from(self.table, self.targets, ignored=seasonal(self.table.columns))


@dataclass(frozen=True)
class _Fold:
    """The loads that the `seen` leaders show, and the others on the beams that they would have without sensors."""

    physics: Physics
    seen: Sequence[Leader]
    unseen: Sequence[Leader]


@dataclass(frozen=True)
class _Trial:
    """A left-out leader's log DELs: as they were, by physics, and with the champion's learners."""

    actual: Floats
    physical: Floats
    learnt: Floats


def train_farm(
    physics: Physics,
    leaders: Sequence[Leader],
    tunings: Mapping[str, Tuning],
    columns: Sequence[str],
    progress: Progress,
    *,
    alike: bool = False,
) -> dict[str, FarmTraining]:
    """A model for each direction of one hot spot in which the leaders have enough DELs.

    `tunings` are those of all the type's positions that have one, and `columns` those of `conditions` that may be
    features. `alike` says that all positions have one structure.
    """
    counts = {direction: _count(leaders, direction) for direction in DIRECTIONS}
    if max(counts.values()) < FEWEST_ROWS:
        raise CannotLearn(f"{max(counts.values())} records have a DEL and SCADA, and a load model needs {FEWEST_ROWS}")
    progress("finding the type's loads")
    fitted, root = _identified(physics, leaders)
    folds = []
    for number in range(min(len(leaders), _MOST_FOLDS)):
        unseen = {one.name: one for one in leaders[number::_MOST_FOLDS]}
        if seen := [one for one in leaders if one.name not in unseen]:
            others = prior_tuning([one for name, one in tunings.items() if name not in unseen]).adjustment
            blind = [replace(one, place=replace(one.place, adjustment=others)) for one in unseen.values()]
            folds.append(_Fold(_identified(physics, seen)[0], seen, blind))
    prior = prior_tuning(list(tunings.values()))
    return {
        direction: _direction(Baseline(fitted, direction, tuple(columns)), root, leaders, folds, prior, progress, alike)
        for direction, count in counts.items()
        if count >= FEWEST_ROWS
    }


def _count(leaders: Sequence[Leader], direction: str) -> int:
    return sum(len(one.sensed[direction].records) for one in leaders if direction in one.sensed)


def _identified(physics: Physics, leaders: Sequence[Leader]) -> tuple[Physics, Floats]:
    return identify_loads(physics, [Observed(one.place, *pair) for one in leaders for pair in one.sensed.items()])


def _direction(
    baseline: Baseline,
    root: Floats,
    leaders: Sequence[Leader],
    folds: Sequence[_Fold],
    prior: Tuning,
    progress: Progress,
    alike: bool,
) -> FarmTraining:
    """Physics is the champion unless a learner beats it on held-out time, and is not clearly worse on other leaders."""
    direction, slopes = baseline.direction, baseline.physics.slopes
    leaders = [leader for leader in leaders if direction in leader.sensed]
    baseline, pool, training = _learners(baseline, leaders, lambda words: progress(f"{direction}: {words}"), alike)
    physical = residuals_by_regime(pool.physical, pool.actual, pool.regimes, slopes)
    held_out = {PHYSICS: pool.physical + np.array([physical[regime].median for regime in pool.regimes])}
    rows = training.examples.rows if training else np.arange(len(pool.actual))
    for name, predicted in training.predictions.items() if training else ():
        held_out[name] = held_out[PHYSICS].copy()
        held_out[name][rows] = predicted + pool.divisor[rows]
    candidates = {name: _scores(pool.actual[:, 0], found[:, 0], slopes[0]) for name, found in held_out.items()}
    if training and candidates[training.champion]["loss"] >= candidates[PHYSICS]["loss"]:
        training = None
    trials = {name: one for fold in folds for name, one in _trials(baseline, fold, training).items()}
    with_learner = sum(np.abs(one.learnt - one.actual).sum() for one in trials.values())
    if with_learner > _WORSE_ELSEWHERE * sum(np.abs(one.physical - one.actual).sum() for one in trials.values()):
        training, trials = None, {name: replace(one, learnt=one.physical) for name, one in trials.items()}
    champion, learnt = training.champion if training else PHYSICS, physical
    if training:
        learnt = residuals_by_regime(held_out[champion][rows], pool.actual[rows], pool.regimes[rows], slopes)
    errors = {name: accumulated_error(one.learnt, one.actual, slopes[0]) for name, one in trials.items()}
    left_out = {
        name: LeftOut(
            len(one.actual),
            100 * math.expm1(errors[name]),
            float(100 * np.abs(np.expm1(one.learnt - one.actual)).mean()),
        )
        for name, one in trials.items()
    }
    drivers = [leader.sensed[direction].records.drivers for leader in leaders]
    model = FarmModel(
        baseline=baseline,
        root=root,
        learner=training.model if training else None,
        learnt=learnt,
        physical=physical,
        strongest=(
            max(float(one.wind_ms.max()) for one in drivers),
            max(float(one.wave_height_m.max()) for one in drivers),
        ),
        leader_error=float(np.mean([leader.sensed[direction].systematic for leader in leaders])),
        left_out=errors,
        prior=prior,
        first_leader=leaders[0].place,
    )
    unused = training.examples.left_out if training else {}
    actual_knm, held_out_knm = np.exp([pool.actual[:, 0], held_out[champion][:, 0]])
    return FarmTraining(model, champion, candidates, left_out, unused, pool.conditions, actual_knm, held_out_knm)


def _learners(
    baseline: Baseline, leaders: Sequence[Leader], progress: Progress, alike: bool
) -> tuple[Baseline, _Pool, Training | None]:
    """The learners' contest, on whichever of the two targets is easier to learn. Physics alone needs no features.

    Where nothing is to be carried between structures, a near tie goes to the DEL itself, which many records teach best.
    """
    pool, other = _Pool.of(baseline, leaders), replace(baseline, reference=leaders[0].place)
    try:
        if (
            _surprise((whole := _Pool.of(other, leaders)).examples())
            < _surprise(pool.examples()) + alike * _CLEARLY_EASIER
        ):
            baseline, pool = other, whole
        return baseline, pool, train(pool.examples(), progress=progress)
    except CannotLearn:
        return baseline, pool, None


def _trials(baseline: Baseline, fold: _Fold, training: Training | None) -> dict[str, _Trial]:
    """The fold's unseen leaders, by physics and learners that come from the seen ones alone."""
    direction, slope, baseline = baseline.direction, fold.physics.slopes[0], replace(baseline, physics=fold.physics)
    if _count(fold.seen, direction) < FEWEST_ROWS:
        return {}
    pool = _Pool.of(baseline, [one for one in fold.seen if direction in one.sensed])
    level = accumulated_error(pool.actual[:, 0], pool.physical[:, 0], slope)
    predict, trials = _retrained(pool, training.members, slope) if training else None, {}
    for leader in (one for one in fold.unseen if direction in one.sensed):
        own = _Pool.of(baseline, [leader])
        physical = own.physical[:, 0] + level
        learnt = predict(own) if predict else physical
        trials[leader.name] = _Trial(own.actual[:, 0], physical, np.where(np.isnan(learnt), physical, learnt))
    return trials


def _retrained(pool: _Pool, members: Sequence[str], slope: float) -> Callable[[_Pool], Floats] | None:
    """These learners, trained on this pool alone, as a function that gives log DELs; NaN without features."""
    try:
        examples = pool.examples()
    except CannotLearn:
        return None
    committee = train_committee(examples.features, np.log(examples.targets[:, 0]), members, logarithmic=True)

    def logs(other: _Pool) -> Floats:
        present = feature_columns(other.table)
        features = np.column_stack([present.get(name, np.full(len(other.table), np.nan)) for name in examples.names])
        complete, found = np.isfinite(features).all(axis=1), np.full(len(features), np.nan)
        if complete.any():
            found[complete] = committee.predict(committee.scaling.apply(features[complete]))
        return found + other.divisor[:, 0]

    level = accumulated_error(pool.actual[examples.rows, 0], logs(pool)[examples.rows], slope)
    return lambda other: logs(other) + level


def _surprise(examples: Examples) -> float:
    """How hard a target is to learn: minus a Gaussian process's log likelihood of it."""
    scaled = Scaling.fit(examples.features).apply(examples.features)
    rows = np.random.default_rng(0).permutation(len(scaled))[:_TRIAL_ROWS]
    scaled, target = scaled[rows], np.log(examples.targets[rows, 0])
    relevance, noise = gaussian_process.tune(scaled, target)
    return gaussian_process.profile_likelihood(np.log([*relevance, noise]), scaled, target - target.mean())[0]


def _scores(actual: Floats, predicted: Floats, slope: float) -> dict[str, float]:
    return paper_scores(np.exp(actual), np.exp(predicted)) | {
        "loss": float(np.abs(actual - predicted).mean()),
        "damage_bias_pct": 100 * math.expm1(slope * accumulated_error(predicted, actual, slope)),
    }
