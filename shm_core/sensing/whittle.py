"""Fitting the spectra of the latent loads and of the noise by Whittle's likelihood, on binned cross-spectra."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from shm_core.jit import kernel
from shm_core.sensing.matrices import invert_in_place
from shm_core.sensing.problem import CannotEstimate
from shm_core.structure.elements import Floats

_LARGEST_STEP = 2.5
_ITERATIONS = 40
_ENOUGH = 0.5  # the gain in log-probability below which the fit ends


@dataclass(frozen=True, eq=False)
class Prior:
    """A Gaussian prior on the logarithms of the levels: `mean + basis @ weights`, with standard normal weights.

    `mean` has the shape (bins, components), and `basis` (bins, components, weights).
    """

    mean: Floats
    basis: Floats


@dataclass(frozen=True, eq=False)
class Levels:
    """The fitted level of each component in each bin, and what is needed to draw from their posterior."""

    values: Floats
    basis: Floats
    factor: Floats
    information: Floats

    def draws(self, count: int, components: int) -> Floats:
        """Factors on the first levels by Laplace's approximation, shape (bins, components, count).

        A level that the data do not need is free to fall, but not to rise beyond what they would show.
        """
        normal = np.random.default_rng(0).standard_normal((len(self.factor), count // 2))
        weights = scipy.linalg.solve_triangular(self.factor, normal, lower=True, trans="T")
        moves = self.basis[:, :components] @ weights
        most = np.log1p(3 / np.sqrt(np.abs(self.information) + 1e-12))[:, :components, None]
        return np.exp(np.minimum(np.concatenate([moves, -moves], axis=2), most))


def fit_levels(observed: Floats, counts: Floats, patterns: Floats, prior: Prior) -> Levels:
    """The most probable levels, where a bin's spectral matrix is the sum of level times pattern.

    `observed`, shape (bins, channels, channels), is the mean periodogram of `counts` independent lines, and
    `patterns` has the shape (bins, components, channels, channels). Both are real parts: with light damping, the
    imaginary parts say little more. Fisher scoring with step halving.
    """
    bins, components = prior.mean.shape
    basis = prior.basis.reshape(bins * components, -1)
    observed, patterns = np.ascontiguousarray(observed), np.ascontiguousarray(patterns)

    def evaluate(weights: Floats) -> tuple[float, Floats, Floats, Floats]:
        levels = np.exp(prior.mean + (basis @ weights).reshape(bins, components))
        cost, score, information = _likelihood(observed, counts, patterns, levels)
        return float(cost + weights @ weights / 2), levels, score, information

    weights = np.zeros(basis.shape[1])
    cost, levels, score, information = evaluate(weights)
    for _ in range(_ITERATIONS):
        hessian = _hessian(prior.basis, score, information)
        factor, step, failed = scipy.linalg.lapack.dposv(hessian, score.ravel() @ basis - weights, lower=True)
        if failed or not np.isfinite(cost):
            raise CannotEstimate("the spectra of the loads could not be fitted")
        step *= min(1.0, _LARGEST_STEP / np.abs(basis @ step).max())
        for _ in range(6):
            if (trial := evaluate(weights + step))[0] < cost:
                break
            step /= 2
        else:
            break
        gain, weights = cost - trial[0], weights + step
        cost, levels, score, information = trial
        if gain < _ENOUGH:
            break
    return Levels(levels, prior.basis, factor, np.einsum("bii->bi", information))


@kernel(fastmath={"contract"})
def _hessian(basis: Floats, score: Floats, information: Floats) -> Floats:
    """The curvature of the cost in the weights. Most of `basis` is zero, and is passed over."""
    bins, components, weights = basis.shape
    hessian, pushed = np.eye(weights), np.empty(weights)
    for index in range(bins):
        for one in range(components):
            # Fisher's matrix understates the curvature of a level that is far too low, and would overshoot.
            for column in range(weights):
                pushed[column] = max(score[index, one], 0) / 2 * basis[index, one, column]
            for other in range(components):
                share = information[index, one, other]
                for column in range(weights):
                    pushed[column] += share * basis[index, other, column]
            for row in range(weights):
                share = basis[index, one, row]
                if share != 0:
                    for column in range(weights):
                        hessian[row, column] += share * pushed[column]
    return hessian


@kernel
def _likelihood(observed: Floats, counts: Floats, patterns: Floats, levels: Floats) -> tuple[float, Floats, Floats]:
    """The negative log-likelihood, and in each bin its score and Fisher's information for the log-levels."""
    bins, components, channels, _ = patterns.shape
    cost, score, information = 0.0, np.zeros((bins, components)), np.zeros((bins, components, components))
    inverse, shares = np.empty((channels, channels)), np.empty((components + 1, channels, channels))
    for index in range(bins):
        for row in range(channels):
            for column in range(channels):
                total = 0.0
                for one in range(components):
                    total += levels[index, one] * patterns[index, one, row, column]
                inverse[row, column] = total
        cost += counts[index] * invert_in_place(inverse)
        for one in range(components + 1):  # the inverse times each component, and last times the observation
            matrix = patterns[index, one] if one < components else observed[index]
            level = levels[index, one] if one < components else 1.0
            for row in range(channels):
                for column in range(channels):
                    total = 0.0
                    for inner in range(channels):
                        total += inverse[row, inner] * matrix[inner, column]
                    shares[one, row, column] = level * total
        for row in range(channels):
            cost += counts[index] * shares[components, row, row]
            shares[components, row, row] -= 1
        for one in range(components):
            for other in range(one, components + 1):
                total = 0.0
                for row in range(channels):
                    for column in range(channels):
                        total += shares[one, row, column] * shares[other, column, row]
                if other == components:
                    score[index, one] = counts[index] * total
                else:
                    information[index, one, other] = information[index, other, one] = counts[index] * total
    return cost, score, information
