"""A record's modes, and their rows for the `modes` and `mode_diagnostics` tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from shm_core.oma.identify import Diagram
from shm_core.oma.spectrum import Floats, Spectrum

_LINES_AVERAGED = 3
_RELATIVE_RESOLUTION = 0.01


@dataclass(frozen=True)
class Group:
    """The sensors of one direction, and what each method found in them."""

    direction: str | None
    channels: tuple[str, ...]
    spectrum: Spectrum
    diagrams: Sequence[Diagram]


@dataclass(frozen=True)
class RecordModes:
    """What modal analysis found in a record, up to `highest_hz`."""

    groups: tuple[Group, ...]
    highest_hz: float

    @property
    def analysed(self) -> bool:
        """False if no sensors had enough samples in common for the band."""
        return any(group.diagrams for group in self.groups)

    def rows(self, **shared: Any) -> list[dict[str, Any]]:
        """Rows of the `modes` table. Keywords, such as `turbine` and `time`, are copied into each."""
        return [
            {
                **shared,
                "method": diagram.method,
                "direction": group.direction,
                "frequency_hz": mode.frequency_hz,
                "damping_pct": mode.damping_pct,
                "cluster_size": mode.cluster_size,
                "harmonic": mode.harmonic,
                "harmonic_order": mode.harmonic_order,
                "frequency_std_hz": mode.frequency_std_hz,
                "damping_std_pct": mode.damping_std_pct,
                "shape": mode.shape.real.tolist(),
                "shape_imaginary": mode.shape.imag.tolist(),
                "shape_channels": list(group.channels),
            }
            for group in self.groups
            for diagram in group.diagrams
            for mode in diagram.modes
        ]

    def diagnostic_rows(self, **shared: Any) -> list[dict[str, Any]]:
        """Rows of the `mode_diagnostics` table: each sensor's spectrum and each method's poles."""
        curves: list[tuple[Any, ...]] = []
        for group in self.groups:
            if group.diagrams:
                frequency_hz, densities = _smoothed(group.spectrum, self.highest_hz)
                curves += [
                    ("spectrum", name, frequency_hz.tolist(), density.tolist(), [])
                    for name, density in zip(group.channels, densities, strict=True)
                ]
            for diagram in group.diagrams:
                points = [(poles.frequency_hz, 1.0 * poles.orders, stable) for poles, stable in diagram.poles]
                if points:
                    columns = (np.concatenate(column).tolist() for column in zip(*points, strict=True))
                    curves.append((diagram.method, group.direction, *columns))
        names = ("kind", "name", "frequency_hz", "value", "stable")
        return [shared | dict(zip(names, curve, strict=True)) for curve in curves]


def _smoothed(spectrum: Spectrum, highest_hz: float) -> tuple[Floats, Floats]:
    """The periodogram averaged over a few lines, and over more of them as the frequency rises."""
    density = spectrum.density()[:, : round(highest_hz / spectrum.spacing_hz) + 1]
    edges = [_LINES_AVERAGED]
    while (edge := edges[-1] + max(_LINES_AVERAGED, int(_RELATIVE_RESOLUTION * edges[-1]))) <= density.shape[1]:
        edges.append(edge)
    starts, sizes = np.array(edges[:-1]), np.diff(edges)
    means = np.add.reduceat(density[:, : edges[-1]], starts, axis=1) / sizes
    return (starts + (sizes - 1) / 2) * spectrum.spacing_hz, means
