"""The neural networks of the model comparison. Weil et al. (2025), section 3.2.3 and appendix A."""

from collections.abc import Sequence
from typing import Self

import numpy as np
import torch

_BATCH = 256
_STEPS = 600


class Network:
    """A perceptron with ReLU layers on min-max scaled inputs, trained by Adam in one cycle."""

    def __init__(self, units: Sequence[int], learning_rate: float, batch_norm: bool) -> None:
        self.units, self.learning_rate, self.batch_norm = units, learning_rate, batch_norm

    def fit(self, inputs: np.ndarray, target: np.ndarray) -> Self:
        """Fit to a standardised target. The global random state is left as it was."""
        self.lowest, self.span = inputs.min(axis=0), np.maximum(np.ptp(inputs, axis=0), 1e-12)
        scaled, wanted = self._scaled(inputs), torch.as_tensor(target, dtype=torch.float32)
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(0)
            self.layers = self._layers(inputs.shape[1])
            optimiser = torch.optim.Adam(self.layers.parameters(), self.learning_rate)
            steps = min(_STEPS, 50 + len(inputs) // 8)  # few rows are soon learned by heart
            schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, self.learning_rate, total_steps=steps)
            for rows in torch.randint(len(inputs), (steps, _BATCH)):
                optimiser.zero_grad()
                torch.nn.functional.mse_loss(self.layers(scaled[rows])[:, 0], wanted[rows]).backward()
                optimiser.step()
                schedule.step()
        self.layers.eval()
        return self

    def predict(self, inputs: np.ndarray) -> np.ndarray:
        """The standardised target at each row."""
        with torch.no_grad():
            return np.asarray(self.layers(self._scaled(inputs))[:, 0].numpy(), float)

    def _scaled(self, inputs: np.ndarray) -> torch.Tensor:
        return torch.as_tensor(2 * (inputs - self.lowest) / self.span - 1, dtype=torch.float32)

    def _layers(self, width: int) -> torch.nn.Sequential:
        layers = torch.nn.Sequential()
        for units in self.units:
            layers.append(torch.nn.Linear(width, units))
            if self.batch_norm:
                layers.append(torch.nn.BatchNorm1d(units))
            layers.append(torch.nn.ReLU())
            width = units
        return layers.append(torch.nn.Linear(width, 1))
