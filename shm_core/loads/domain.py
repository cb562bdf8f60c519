"""Whether a record lies among the conditions that a load model learnt from."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from shm_core.loads.features import Scaling
from shm_core.loads.gaussian_process import squared_distances

_LANDMARKS = 600
_MOST_EXCESS = 0.15  # the change of log DEL that a step beyond the training range may stand for


@dataclass(frozen=True)
class Domain:
    """The training conditions, with each feature weighted by how much the load depends on it.

    So a season that the model never saw does not count as new unless the load depends on what changed.
    """

    weights: np.ndarray  # (features,), change of the target for one standard deviation
    landmarks: np.ndarray  # (rows, features), weighted training rows, rare ones included
    reach: np.ndarray  # (), the distance from them beyond which a record is new

    @classmethod
    def fit(cls, scaled: np.ndarray, predict: Callable[[np.ndarray], np.ndarray]) -> "Domain":
        """The domain of standardised training features, for a model that predicts log DEL from them."""
        rng = np.random.default_rng(0)
        sample = scaled[rng.permutation(len(scaled))[:200]]
        steps = 0.25 * np.eye(scaled.shape[1])[:, None, :]
        up, down = (predict((sample + sign * steps).reshape(-1, len(steps))) for sign in (1, -1))
        weights = np.sqrt((((up - down) / 0.5).reshape(len(steps), -1) ** 2).mean(axis=1))
        weighted = scaled[rng.permutation(len(scaled))[:20_000]] * weights
        chosen, nearest = [], np.full(len(weighted), np.inf)
        for _ in range(min(_LANDMARKS, len(weighted))):  # each time the row farthest from those chosen
            chosen.append(int(nearest.argmax()))
            nearest = np.minimum(nearest, ((weighted - weighted[chosen[-1]]) ** 2).sum(axis=1))
        landmarks = weighted[chosen]
        apart = squared_distances(landmarks, landmarks)
        np.fill_diagonal(apart, np.inf)
        return cls(weights, landmarks, np.asarray(1.5 * np.sqrt(np.quantile(apart.min(axis=1), 0.95))))

    def outside(self, scaled: np.ndarray, scaling: Scaling) -> np.ndarray:
        """For each row, whether a feature has left its range or the features combine as never before."""
        excess = np.maximum(np.maximum(scaling.low - scaled, scaled - scaling.high), 0) * (self.weights > 0)
        blocks = np.array_split(scaled * self.weights, 1 + len(scaled) // 1024)
        nearest = np.concatenate([squared_distances(block, self.landmarks).min(axis=1) for block in blocks])
        return (
            (excess @ self.weights > _MOST_EXCESS)
            | (excess > 1.5 * (scaling.high - scaling.low)).any(axis=1)
            | (nearest > self.reach**2)
        )
