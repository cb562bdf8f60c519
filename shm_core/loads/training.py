"""Choosing, calibrating and training a load model. Every score comes from rows that its model did not see."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from shm_core.loads.calibration import Calibration
from shm_core.loads.domain import Domain
from shm_core.loads.examples import FEWEST_ROWS, CannotLearn, Examples, examples_from
from shm_core.loads.learners import CHALLENGERS, ENSEMBLES, PAPER, PAPER_UNSELECTED, train_committee
from shm_core.loads.model import LoadModel, Regression
from shm_core.loads.other_slopes import OtherSlopes
from shm_core.loads.scores import paper_scores, sum_bias_pct

Progress = Callable[[str], None]
BLEND = "blend"
_TIME_BLOCKS = 4
_MOST_TURBINE_FOLDS = 3
_NEARLY_AS_GOOD = 1.3
_FEWEST_IN_STATE = 5


@dataclass(frozen=True)
class Training:
    """A load model, and the evidence on which it was chosen."""

    model: LoadModel
    champion: str
    candidates: Mapping[str, Mapping[str, float]]  # scores on held-out time, by learner
    left_out_turbine: Mapping[str, float]  # the champion's scores; empty with fewer than two turbines
    examples: Examples
    held_out: np.ndarray  # the champion's prediction for each example, from the other blocks of time
    predictions: Mapping[str, np.ndarray]  # the same by learner, for all targets and on the scale of learning
    members: Sequence[str]  # the learners that make up the champion
    beats_the_mean: bool  # on held-out time


def fit_load_model(table: pl.DataFrame, target: str) -> LoadModel:
    """A model of the column `target` from every other number of a table whose rows are in order of time.

    Columns `state` and `turbine`, where present, name the operating state and the turbine of each row.
    """
    return train(examples_from(table, [target])).model


def train(examples: Examples, *, slope: float = 4.0, progress: Progress = lambda words: None) -> Training:
    """Let the learners compete on held-out blocks of time, and train the best on all rows.

    The blend is the mean of the challengers that come near the best of them. The champion's held-out errors give
    the intervals, which are widened until they also hold on left-out turbines. Summed damage is that of a target
    named `damage`, or else the sum of the first target to the power `slope`.
    """
    logarithmic = bool((examples.targets > 0).all())
    targets = np.log(examples.targets) if logarithmic else examples.targets
    count = len(targets)

    def regress(rows: np.ndarray, names: Sequence[str]) -> Regression:
        if not (np.ptp(examples.features[rows], axis=0).any() and np.ptp(targets[rows, 0])):
            raise CannotLearn("the data varies only within one short stretch or one turbine, so no model can be tested")
        committee = train_committee(examples.features[rows], targets[rows, 0], names, logarithmic=logarithmic)
        used = committee.scaling.apply(examples.features[rows])[:, committee.columns]
        return Regression(committee, OtherSlopes.fit(targets[rows, 0], used, targets[rows, 1:]))

    def scores(rows: np.ndarray, predicted: np.ndarray) -> dict[str, float]:
        actual, values = examples.targets[rows], np.exp(predicted) if logarithmic else predicted
        found = paper_scores(actual[:, 0], values[:, 0]) | {"loss": _loss(targets[rows], predicted)}
        if "damage" in examples.target_names[1:]:
            damage = examples.target_names.index("damage")
            found["damage_bias_pct"] = sum_bias_pct(actual[:, damage], values[:, damage])
        elif logarithmic:
            found["damage_bias_pct"] = sum_bias_pct(actual[:, 0] ** slope, values[:, 0] ** slope)
        return found

    everything = np.ones(count, bool)
    held_out = {name: np.empty_like(targets) for name in (PAPER, PAPER_UNSELECTED, *CHALLENGERS)}
    block = np.arange(count) * _TIME_BLOCKS // count
    for number, unseen in enumerate(block == np.arange(_TIME_BLOCKS)[:, None], 1):
        progress(f"testing the learners on block {number} of {_TIME_BLOCKS}")
        regression = regress(~unseen, list(held_out))
        scaled = regression.committee.scaling.apply(examples.features[unseen])
        for name, first in regression.committee.each(scaled).items():
            held_out[name][unseen] = regression.predict(scaled, first)
    losses = {name: _loss(targets, held_out[name]) for name in CHALLENGERS}
    del losses[max(reversed(ENSEMBLES), key=losses.__getitem__)]  # the two are too alike to count twice
    blended = [name for name, loss in losses.items() if loss <= _NEARLY_AS_GOOD * min(losses.values())]
    if len(blended) > 1:
        held_out[BLEND] = np.mean([held_out[name] for name in blended], axis=0)
    candidates = {name: scores(everything, predicted) for name, predicted in held_out.items()}
    champion = min(candidates, key=lambda name: candidates[name]["loss"])
    means = np.array([targets[block != number].mean(axis=0) for number in range(_TIME_BLOCKS)])
    beats_the_mean = candidates[champion]["loss"] < _loss(targets, means[block])
    members = blended if champion == BLEND else [champion]
    calibrations = tuple(
        Calibration.fit(predicted, actual, examples.states)
        for predicted, actual in zip(held_out[champion].T, targets.T, strict=True)
    )

    abroad = np.full_like(targets, np.nan)
    for unseen in _turbine_folds(examples.turbines):
        regression = regress(~unseen, members)
        abroad[unseen] = regression.predict(regression.committee.scaling.apply(examples.features[unseen]))
    left_out, widening = {}, 1.0
    if (scored := np.isfinite(abroad[:, 0])).any():
        left_out = scores(scored, abroad[scored])
        widening = calibrations[0].widening(abroad[scored, 0], targets[scored, 0], examples.states[scored])

    regression = regress(everything, members)
    unit = 1.0 if logarithmic else float(targets[:, 0].std())
    domain = Domain.fit(
        regression.committee.scaling.apply(examples.features),
        lambda scaled: regression.committee.predict(scaled) / unit,
    )
    states = zip(*np.unique(examples.states, return_counts=True), strict=True)
    known = {str(state): int(rows) for state, rows in states if rows >= _FEWEST_IN_STATE}
    model = LoadModel(
        examples.names,
        examples.target_names,
        logarithmic,
        regression,
        domain,
        calibrations,
        widening,
        known if any(known) else {},
    )
    first = held_out[champion][:, 0]
    first = np.exp(first) if logarithmic else first
    return Training(model, champion, candidates, left_out, examples, first, held_out, members, beats_the_mean)


def _loss(actual: np.ndarray, predicted: np.ndarray) -> float:
    """Mean absolute error of log DEL, which weighs calm and storm alike and bears a few wrong targets."""
    return float(np.abs(actual[:, 0] - predicted[:, 0]).mean())


def _turbine_folds(turbines: np.ndarray) -> list[np.ndarray]:
    """The rows of each group of turbines that can be left out, so that at least a third of all rows remains."""
    fold = np.unique(turbines, return_inverse=True)[1] % _MOST_TURBINE_FOLDS
    groups = [fold == number for number in np.unique(fold)]
    return [rows for rows in groups if (~rows).sum() >= max(FEWEST_ROWS, len(rows) / 3)]
