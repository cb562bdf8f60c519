"""A network with one layer of sigmoid units, trained by Levenberg-Marquardt (Movsessian et al. 2021, section 2.2).

Training needs torch. A trained network is four arrays, and predicts without it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

UNITS = 10
_PATIENCE = 6  # epochs without a better validation error
_BLOCK_ROWS = 4096


@dataclass(frozen=True)
class Network:
    """Weights for unscaled features. Several networks side by side are one with more units."""

    hidden: np.ndarray  # (features, units)
    hidden_bias: np.ndarray  # (units,)
    output: np.ndarray  # (units,)
    output_bias: np.ndarray  # ()

    def predict(self, features: np.ndarray) -> np.ndarray:
        """The target for features (rows, features)."""
        return expit(features @ self.hidden + self.hidden_bias) @ self.output + self.output_bias

    @classmethod
    def mean_of(cls, members: list["Network"]) -> "Network":
        """The network that predicts the mean of `members`."""
        return cls(
            np.hstack([member.hidden for member in members]),
            np.hstack([member.hidden_bias for member in members]),
            np.hstack([member.output for member in members]) / len(members),
            np.asarray(np.mean([member.output_bias for member in members])),
        )


def random_split(rows: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Row numbers for training, validation and test: 70, 15 and 15 %."""
    training, validation, test = np.split(
        np.random.default_rng(seed).permutation(rows), [round(0.7 * rows), round(0.85 * rows)]
    )
    return training, validation, test


def train_network(
    features: np.ndarray,
    target: np.ndarray,
    training: np.ndarray,
    validation: np.ndarray | None,
    *,
    seed: int = 0,
    most_epochs: int = 200,
) -> Network:
    """Fit the `training` rows, and return the weights of the epoch that was best on the `validation` rows.

    Without validation rows, Bayesian regularisation takes the place of early stopping: a penalty on the weights
    is estimated anew at each epoch from the effective number of parameters (MacKay's evidence framework).
    """
    import torch

    centre, spread = _scale(features[training])
    level, size = _scale(target[training])
    inputs = torch.from_numpy(np.column_stack([(features - centre) / spread, np.ones(len(target))]))
    wanted = torch.from_numpy((target - level) / size)
    seen, aim = inputs[training], wanted[training]
    width = inputs.shape[1]
    rng = np.random.default_rng(seed)
    first = [rng.normal(0, 1.5 / np.sqrt(width), width * UNITS), rng.normal(0, 0.5, UNITS), [0.0]]
    weights = best = torch.from_numpy(np.concatenate(first))
    identity = torch.eye(len(weights), dtype=torch.float64)
    damping, decay = 1.0, 0.0 if validation is not None else 0.01
    least, failures = np.inf, 0

    def cost(trial: Any) -> float:
        return float((_forward(trial, seen)[1] - aim).square().sum() + decay * trial.square().sum())

    for epoch in range(most_epochs):
        curvature, gradient, squared_error = _normal_equations(weights, seen, aim)
        if validation is None and epoch % 3 == 2:
            eigenvalues = torch.linalg.eigvalsh(curvature).clamp(min=0)
            effective = float((eigenvalues / (eigenvalues + decay)).sum())
            noise = squared_error / max(len(aim) - effective, 1.0)
            decay = max(noise * effective / float(weights.square().sum() + 1e-12), 1e-6)
        before = squared_error + decay * float(weights.square().sum())
        while damping < 1e10:
            factor, failed = torch.linalg.cholesky_ex(curvature + (damping + decay) * identity)
            if not failed:
                trial = weights - torch.cholesky_solve((gradient + decay * weights)[:, None], factor)[:, 0]
                if (after := cost(trial)) < before:
                    break
            damping *= 4
        else:
            break
        weights, damping = trial, max(damping / 4, 1e-9)
        if validation is None:
            best, failures = weights, failures + 1 if after > 0.998 * before else 0
        elif (error := float((_forward(weights, inputs[validation])[1] - wanted[validation]).norm())) < least:
            best, least, failures = weights, error, 0
        else:
            failures += 1
        if failures >= _PATIENCE:
            break
    found = best.numpy()
    layer, output = found[: width * UNITS].reshape(width, UNITS), found[width * UNITS : -1]
    hidden = layer[:-1] / spread[:, None]
    bias = level + size * (found[-1] - 0.5 * output.sum())
    return Network(hidden, layer[-1] - centre @ hidden, size * output, np.asarray(bias))


def _scale(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return values.mean(axis=0), np.where(np.ptp(values, axis=0) > 0, values.std(axis=0), 1.0)


def _forward(weights: Any, inputs: Any) -> tuple[Any, Any]:
    """The units' activations, centred on zero, and the output."""
    split = inputs.shape[1] * UNITS
    units = (inputs @ weights[:split].view(-1, UNITS)).sigmoid() - 0.5
    return units, units @ weights[split:-1] + weights[-1]


def _normal_equations(weights: Any, inputs: Any, target: Any) -> tuple[Any, Any, float]:
    """J'J, J'e and e'e for the errors e and their Jacobian J, which is built in blocks of rows."""
    import torch

    curvature, gradient = weights.new_zeros(len(weights), len(weights)), torch.zeros_like(weights)
    squared_error = 0.0
    for block, aim in zip(inputs.split(_BLOCK_ROWS), target.split(_BLOCK_ROWS), strict=True):
        units, output = _forward(weights, block)
        slopes = ((0.25 - units**2) * weights[-UNITS - 1 : -1]).float()
        by_hidden = (block.float()[:, :, None] * slopes[:, None, :]).flatten(1)
        jacobian = torch.cat([by_hidden, units.float(), slopes.new_ones(len(block), 1)], dim=1)
        curvature += jacobian.T @ jacobian
        gradient += jacobian.T @ (output - aim).float()
        squared_error += float((output - aim).square().sum())
    return curvature, gradient, squared_error
