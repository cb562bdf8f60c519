"""Fitting the spectra of the latent loads and of the noise by Whittle's likelihood, on binned cross-spectra."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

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
        most = np.log1p(3 / np.sqrt(self.information + 1e-12))[:, :components, None]
        return np.exp(np.minimum(np.concatenate([moves, -moves], axis=2), most))


def fit_levels(observed: Floats, counts: Floats, patterns: Floats, prior: Prior) -> Levels:
    """The most probable levels, where a bin's spectral matrix is the sum of level times pattern.

    `observed`, shape (bins, channels, channels), is the mean periodogram of `counts` independent lines, and
    `patterns` has the shape (bins, components, channels, channels). Both are real parts: with light damping, the
    imaginary parts say little more. Fisher scoring with step halving.
    """
    bins, components, channels, _ = patterns.shape
    flat = patterns.reshape(bins, components, -1)
    basis = prior.basis.reshape(bins * components, -1)

    def evaluate(weights: Floats) -> tuple[float, Floats, Floats]:
        levels = np.exp(prior.mean + (basis @ weights).reshape(bins, components))
        factor = np.linalg.cholesky((levels[:, None] @ flat).reshape(observed.shape))
        whitener = np.linalg.inv(factor)
        spread = 2 * np.log(np.diagonal(factor, axis1=1, axis2=2)).sum(axis=1)
        misfit = (whitener @ observed * whitener).sum(axis=(1, 2))
        return float(counts @ (spread + misfit) + weights @ weights / 2), levels, whitener

    weights = np.zeros(basis.shape[1])
    cost, levels, whitener = evaluate(weights)
    for _ in range(_ITERATIONS):
        both_sides = (whitener[:, :, None, :, None] * whitener[:, None, :, None, :]).reshape(
            bins, channels**2, channels**2
        )
        whitened = (flat @ both_sides.transpose(0, 2, 1)) * levels[:, :, None]
        excess = (both_sides @ observed.reshape(bins, -1, 1))[:, :, 0] - np.eye(channels).ravel()
        score = counts[:, None] * (whitened @ excess[:, :, None])[:, :, 0]
        information = counts[:, None, None] * (whitened @ whitened.transpose(0, 2, 1))
        own = np.einsum("bii->bi", information)
        # Fisher's matrix understates the curvature of a level that is far too low, and would overshoot.
        curvature = information + np.maximum(score, 0)[:, :, None] * np.eye(components) / 2
        hessian = basis.T @ (curvature @ prior.basis).reshape(basis.shape) + np.eye(len(weights))
        factor = scipy.linalg.cholesky(hessian, lower=True, check_finite=False)
        step = scipy.linalg.cho_solve((factor, True), score.ravel() @ basis - weights, check_finite=False)
        step *= min(1.0, _LARGEST_STEP / np.abs(basis @ step).max())
        for _ in range(6):
            if (trial := evaluate(weights + step))[0] < cost:
                break
            step /= 2
        else:
            break
        gain, weights = cost - trial[0], weights + step
        cost, levels, whitener = trial
        if gain < _ENOUGH:
            break
    return Levels(levels, prior.basis, factor, own)
