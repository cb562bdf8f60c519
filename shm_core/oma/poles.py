"""The poles of models of rising order: the points of a stabilisation diagram."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from shm_core.oma.roots import Integers
from shm_core.oma.spectrum import Complexes, Floats


@dataclass(frozen=True)
class Poles:
    """Continuous-time poles `values` in rad/s, with `shapes` (poles, channels), by rising model order."""

    orders: Integers
    values: Complexes
    shapes: Complexes

    @property
    def frequency_hz(self) -> Floats:
        """Undamped natural frequencies."""
        return np.abs(self.values) / (2 * np.pi)

    @property
    def damping_pct(self) -> Floats:
        """Damping ratios; negative for a growing oscillation."""
        return -100 * self.values.real / np.abs(self.values)

    def where(self, kept: NDArray[np.bool_]) -> "Poles":
        """Some of the poles."""
        return Poles(self.orders[kept], self.values[kept], self.shapes[kept])
