"""Whether a record agrees with the model.

The latent loads can explain a flipped or mis-scaled sensor by absurd forces. So besides the fit's own misfit, the
shape of the first mode is checked, which no load can change.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shm_core.sensing.load_fit import LoadFit
from shm_core.sensing.spectra import Grid
from shm_core.sensing.transfer import THRUST
from shm_core.structure.beam import Beam
from shm_core.structure.elements import Floats
from shm_core.structure.probe import Complexes, Probe

_DOUBTFUL_SHIFT, _DOUBTFUL_MISFIT, _DOUBTFUL_RATIO = 0.15, 0.2, 3.0
_PEAK_WIDTH, _COHERENT = 0.03, 0.7
_NEAR_A_NODE = 0.2  # of the first mode's moment at the bed


@dataclass(frozen=True)
class Agreement:
    """`misfit` is the share of the signals that the fit leaves to model error, and `shape_error` the largest
    logarithmic error of the first mode's shape. `doubt` is set where the estimate should not be trusted."""

    misfit: float
    shape_error: float
    doubt: str | None


def check_agreement(
    beam: Beam, probes: Sequence[Probe], fit: LoadFit, grid: Grid, lines: Complexes, damage: Floats
) -> Agreement:
    """Judge a fit to the transform `lines`. `damage` weighs the sampled lines by the damage that they do."""
    misfit = float(np.average(np.minimum(fit.model_error[grid.sampled], 1), weights=damage))
    ratios = _shape_ratios(beam, probes, fit, grid, lines)
    errors = {probe: abs(np.log(max(ratio, 1e-3))) for probe, ratio in ratios.items()}
    shape_error, doubt = max(errors.values(), default=0.0), None
    model_hz, mend = beam.frequencies_hz[0], "check the sensors' signs, units and elevations"
    if shape_error > np.log(_DOUBTFUL_RATIO):
        worst = max(errors, key=lambda probe: errors[probe])
        doubt = (
            f"in the first mode, the {worst.quantity.replace('_', ' ')} at {worst.elevation_m:g} m is "
            f"{100 * ratios[worst]:.0f} % of what the highest sensor implies; {mend}"
        )
    elif misfit > _DOUBTFUL_MISFIT:
        doubt = f"the sensors disagree with the model by {100 * misfit:.0f} %; {mend}"
    elif abs(fit.first_hz / model_hz - 1) > _DOUBTFUL_SHIFT:
        doubt = f"the first mode is at {fit.first_hz:.3f} Hz, the model's at {model_hz:.3f} Hz; check the structure"
    return Agreement(misfit, min(shape_error, 1.0), doubt)


def _shape_ratios(
    beam: Beam, probes: Sequence[Probe], fit: LoadFit, grid: Grid, lines: Complexes
) -> dict[Probe, float]:
    """Each sensor's motion at the first mode over what the model gives it, with the highest sensor as 1."""
    near = np.abs(grid.frequencies_hz - fit.first_hz) <= max(_PEAK_WIDTH * fit.first_hz, 3 * grid.frequencies_hz[1])
    measured, modelled = lines[:, near], fit.sensors[:, THRUST, near]
    bending = np.abs(
        [beam.moment(z) @ beam.shapes[:, 0] for z in (beam.structure.bed_m, *(p.elevation_m for p in probes))]
    )
    telling = [
        index
        for index, probe in enumerate(probes)
        if modelled[index].all()
        and (
            bending[index + 1] > _NEAR_A_NODE * bending[0]
            if probe.is_gauge
            else probe.elevation_m > beam.structure.bed_m
        )
    ]
    if len(telling) < 2:
        return {}
    highest = max(telling, key=lambda index: (not probes[index].is_gauge, probes[index].elevation_m))
    ratios = {}
    for index in telling:
        implied = measured[highest] * modelled[index] / modelled[highest]
        cross, power = np.vdot(implied, measured[index]), np.vdot(implied, implied).real
        if abs(cross) ** 2 > _COHERENT * power * np.vdot(measured[index], measured[index]).real:
            ratios[probes[index]] = float(cross.real / power)
    return ratios
