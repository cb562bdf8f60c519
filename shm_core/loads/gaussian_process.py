"""A Gaussian process with a length scale for each feature, the strongest learner on a short campaign.

scikit-learn's own keeps a rows x rows x features gradient and cannot be saved without pickle.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

_TUNING_ROWS = 500
_MOST_ROWS = 1500
_ROOT_3 = np.sqrt(3.0)


@dataclass(frozen=True)
class GaussianProcess:
    """The posterior mean under a Matérn 3/2 kernel."""

    relevance: np.ndarray  # (features,), one over the length scale
    rows: np.ndarray  # (rows, features), times the relevance
    weights: np.ndarray  # (rows,)
    level: np.ndarray  # ()

    def predict(self, features: np.ndarray) -> np.ndarray:
        """The target for standardised features (rows, features)."""
        blocks = np.array_split(features * self.relevance, 1 + len(features) // 256)
        return self.level + np.concatenate([_kernel(block, self.rows)[0] @ self.weights for block in blocks])


def tune(features: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, float]:
    """Each standardised feature's relevance and the ratio of noise to signal variance, by marginal likelihood."""
    rows = np.random.default_rng(0).permutation(len(target))[:_TUNING_ROWS]
    count = features.shape[1]
    found = optimize.minimize(
        profile_likelihood,
        np.log([*np.full(count, 0.5 / np.sqrt(count)), 0.02]),
        args=(features[rows], target[rows] - target.mean()),
        jac=True,
        method="L-BFGS-B",
        bounds=[np.log([1e-4, 3.0])] * count + [np.log([1e-5, 10.0])],
        options={"maxfun": 40},
    ).x
    return np.exp(found[:-1]), float(np.exp(found[-1]))


def condition(features: np.ndarray, target: np.ndarray, relevance: np.ndarray, noise: float) -> GaussianProcess:
    """The process given the training rows, or a random part of them where they are many."""
    rows = np.random.default_rng(0).permutation(len(target))[:_MOST_ROWS]
    scaled = features[rows] * relevance
    covariance = _kernel(scaled, scaled)[0] + noise * np.eye(len(rows))
    weights = linalg.cho_solve(linalg.cho_factor(covariance), target[rows] - target.mean())
    return GaussianProcess(relevance, scaled, weights, np.asarray(target.mean()))


def profile_likelihood(logs: np.ndarray, features: np.ndarray, target: np.ndarray) -> tuple[float, np.ndarray]:
    """Minus the log likelihood a row at the best signal variance, and its gradient in log relevances and log noise."""
    count, scaled, noise = len(target), features * np.exp(logs[:-1]), np.exp(logs[-1])
    covariance, decay = _kernel(scaled, scaled)
    covariance.flat[:: count + 1] += noise
    factor = linalg.cholesky(covariance, lower=True, check_finite=False)
    inverse = linalg.lapack.dpotri(factor, lower=True)[0]
    inverse += np.tril(inverse, -1).T
    weights = inverse @ target
    variance = max(float(target @ weights) / count, 1e-30)
    surprise = inverse - np.outer(weights, weights / variance)
    pull = surprise * decay
    by_relevance = -3 * (pull.sum(axis=1) @ scaled**2 - np.einsum("ij,ij->j", scaled, pull @ scaled))
    value = 0.5 * count * np.log(variance) + np.log(np.diag(factor)).sum()
    return float(value) / count, np.append(by_relevance, 0.5 * noise * np.trace(surprise)) / count


def squared_distances(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Between each row of `left` and each row of `right`."""
    squared = (-2 * left) @ right.T
    squared += (left**2).sum(axis=1)[:, None]
    squared += (right**2).sum(axis=1)
    return np.maximum(squared, 0, out=squared)


def _kernel(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    reach = _ROOT_3 * np.sqrt(squared_distances(left, right))
    decay = np.exp(-reach)
    return (1 + reach) * decay, decay
