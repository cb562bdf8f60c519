"""DDC on raw samples of many sensors: each window is judged against healthy windows of a like state."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import stdtrit

from shm_core.damage.cells import CellModel, fit_cells
from shm_core.damage.robust import CUTOFF

FEWEST_WINDOWS = 10
_PAPER_WINDOW_S, _PAPER_SAMPLES = 5.0, 8192
_FALSE_WINDOWS = 0.002  # the chance that a healthy window deviates, were all sizes log-normal
_FEWEST_PEERS, _WINDOWS_PER_TERM = 40, 8
_LEAST_SPREAD = 0.01  # of a logarithm: a change of a few per cent is within any sensor's calibration
_QUIETEST = np.log(0.3)  # below the baseline's levels, where sensor noise gains weight
_MOST_FITTED = 100_000  # samples


def cut_windows(samples: np.ndarray, rate_hz: float, window_s: float | None = None) -> list[np.ndarray]:
    """Equal windows (channels, samples) of `samples` (samples, channels), each without its means.

    By default a window has the paper's 5 s, or its 8,192 samples where those take longer. A channel that lacks
    over 2 % of a window is NaN throughout it.
    """
    size = window_s * rate_hz if window_s else max(_PAPER_WINDOW_S * rate_hz, _PAPER_SAMPLES)
    windows = []
    for part in np.array_split(samples.T, max(int(len(samples) / size + 0.01), 1), axis=1):
        window = np.array(part, float, order="C")
        gaps = ~np.isfinite(window)
        missing = gaps.sum(axis=1, keepdims=True)
        window[gaps] = 0.0
        window -= window.sum(axis=1, keepdims=True) / np.maximum(window.shape[1] - missing, 1)
        window[gaps] = 0.0
        window[(missing[:, 0] > 0.02 * window.shape[1]) | ~window.any(axis=1)] = np.nan
        windows.append(window)
    return windows


def covariance_of(window: np.ndarray) -> np.ndarray:
    """The covariance of a window's channels; NaN for those that are absent."""
    return np.asarray(window @ window.T / window.shape[1])


@dataclass(frozen=True)
class WindowReference:
    """The DDC model of one operating state, and the covariances of its healthy windows.

    A channel deviates when its residuals are larger than in healthy windows of a like level, both taken relative
    to the channels that move with it. Predictions are linear, so residual sizes follow from the covariances,
    and limits exist for any set of channels that may be left.
    """

    model: CellModel
    covariances: np.ndarray  # (windows, used channels, used channels), standardised
    _known: dict[bytes, "_Subset"] = field(default_factory=dict, repr=False, compare=False)

    @classmethod
    def fit(cls, windows: Sequence[np.ndarray], covariances: np.ndarray | None = None) -> "WindowReference":
        """From healthy windows. They may be thinned, if the `covariances` of the whole ones are given."""
        whole = np.array([covariance_of(window) for window in windows]) if covariances is None else covariances
        logs = np.ma.log(np.ma.masked_invalid(np.einsum("wcc->wc", whole))) / 2
        gains = np.exp(np.ma.median(logs - np.ma.median(logs, axis=0), axis=1).filled(0.0))
        samples = np.hstack([window / gain for window, gain in zip(windows, gains, strict=True)])
        model = fit_cells(samples[:, :: -(-samples.shape[1] // _MOST_FITTED)].T)
        return cls(model, whole[:, model.used][:, :, model.used] / np.outer(model.scale, model.scale))

    def scores(self, covariance: np.ndarray, without: Sequence[int] = ()) -> np.ndarray:
        """How far each channel's residuals are above healthy ones; over 1 it deviates, NaN is not judged."""
        used, scores = self.model.used, np.full(len(covariance), np.nan)
        standard = covariance[np.ix_(used, used)] / np.outer(self.model.scale, self.model.scale)
        present = np.isfinite(np.diag(standard)) & ~np.isin(used, without)
        if present.sum() < 2:
            return scores
        scores[used[present]] = self._subset(present).scores(standard[np.ix_(present, present)])
        return scores

    def growth(self, covariance: np.ndarray, sensors: Sequence[Sequence[int]]) -> np.ndarray:
        """For each sensor, given as its channels, how much the motion that all others leave unexplained has grown.

        This places a change better than DDC's residuals, whose pairwise predictions spread it over neighbours.
        Only the ratios between sensors count; one that is absent gets NaN.
        """
        used, growth = self.model.used, np.full(len(sensors), np.nan)
        standard = covariance[np.ix_(used, used)] / np.outer(self.model.scale, self.model.scale)
        present = np.isfinite(np.diag(standard))
        precision = self._subset(present).precision
        unexplained = precision @ standard[np.ix_(present, present)] @ precision
        for number, channels in enumerate(sensors):
            if (own := np.isin(used[present], channels)).any():
                block = np.ix_(own, own)
                growth[number] = np.trace(np.linalg.solve(precision[block], unexplained[block])) / own.sum()
        return growth

    def residuals(self, window: np.ndarray) -> np.ndarray:
        """DDC's standardised residuals (channels, samples), after the window is brought to the baseline's level."""
        residuals, used = np.full(window.shape, np.nan), self.model.used
        levels = np.sqrt(np.einsum("cs,cs->c", window, window) / window.shape[1])[used] / self.model.scale
        if np.isfinite(levels).any():
            standard = self.model.standardise(window.T) / np.median(levels[np.isfinite(levels)])
            residuals[used] = self.model.residuals(standard)
        return residuals

    def flagged_shares(self, window: np.ndarray) -> np.ndarray:
        """The share of each channel's cells that DDC flags."""
        return np.asarray(np.mean(np.abs(self.residuals(window)) > CUTOFF, axis=1))

    def _subset(self, present: np.ndarray) -> "_Subset":
        if (key := present.tobytes()) not in self._known:
            self._known[key] = _Subset(self.model, self.covariances, present)
        return self._known[key]


class _Subset:
    """The healthy residual sizes for one set of channels."""

    def __init__(self, model: CellModel, covariances: np.ndarray, present: np.ndarray) -> None:
        block = np.ix_(present, present)
        weights = model.weights[block]
        linked = weights > 0
        alone = linked.sum(axis=1) == 1
        gains = np.where(alone, 0.0, model.deshrinkage[present] / weights.sum(axis=1))
        self._to_residuals = np.eye(len(weights)) - gains[:, None] * weights * model.slopes[block]
        for _ in range(len(linked).bit_length()):
            linked = linked @ linked
        self._companions, self._group = np.unique(linked | alone[:, None], axis=0, return_inverse=True)
        healthy = covariances[:, present][:, :, present]
        healthy = healthy[np.isfinite(healthy).all(axis=(1, 2))]
        self._sizes, own = self._measure(healthy)
        self._levels = np.median(own, axis=1)
        self._mix = _ModeMix(self._sizes, own) if len(own) >= 3 * _WINDOWS_PER_TERM else None
        typical = np.tensordot(np.exp(-2 * self._levels), healthy, 1) / max(len(healthy), 1)
        self.precision = np.linalg.inv(typical + 1e-9 * np.eye(len(typical)))

    def scores(self, covariance: np.ndarray) -> np.ndarray:
        (sizes,), (own,) = self._measure(covariance[None])
        level = np.median(own)
        if len(self._levels) < FEWEST_WINDOWS or level < self._levels.min() + _QUIETEST:
            return np.full(len(sizes), np.nan)
        sizes -= max(self._levels.min() - level, 0)  # noise does not fade with the excitation
        nearest = np.argsort(np.abs(self._levels - level), kind="stable")
        peers = self._sizes[nearest[: max(len(nearest) // 2, _FEWEST_PEERS)]]
        plain = _score(sizes - peers.mean(axis=0), peers.std(axis=0, ddof=1), 1 / len(peers), len(peers) - 1)
        if self._mix is None:
            return plain
        return np.asarray(np.maximum(plain, self._mix.scores(sizes, own)))

    def _measure(self, covariances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Logarithms of each residual's size over its companions' level, and of each channel's level."""
        own = np.log(np.einsum("wcc->wc", covariances)) / 2
        variances = np.sum(self._to_residuals @ covariances * self._to_residuals, axis=2)
        levels = np.stack([np.median(own[:, members], axis=1) for members in self._companions], axis=1)
        return np.log(np.maximum(variances, 1e-300)) / 2 - levels[:, self._group], own


class _ModeMix:
    """Residual sizes as a linear function of the channels' levels.

    Wind and waves change how strongly each mode is excited, and with that the residuals. The channels' levels
    tell that mix, so what they leave unexplained scatters far less than the sizes do.
    """

    def __init__(self, sizes: np.ndarray, own: np.ndarray) -> None:
        self._count, self._mean_size, self._mean_level = len(own), sizes.mean(axis=0), own.mean(axis=0)
        basis, strengths, axes = np.linalg.svd(own - self._mean_level, full_matrices=False)
        kept = min(len(own) // _WINDOWS_PER_TERM, int(np.sum(strengths > 1e-8)))
        self._to_basis = axes[:kept].T / strengths[:kept]
        self._coefficients = basis[:, :kept].T @ (sizes - self._mean_size)
        self._degrees = len(own) - kept - 1
        misfit = sizes - self._mean_size - basis[:, :kept] @ self._coefficients
        self._spread = np.sqrt(np.sum(misfit**2, axis=0) / self._degrees)

    def scores(self, sizes: np.ndarray, own: np.ndarray) -> np.ndarray:
        place = (own - self._mean_level) @ self._to_basis
        excess = sizes - self._mean_size - place @ self._coefficients
        return _score(excess, self._spread, 1 / self._count + place @ place, self._degrees)


def _score(excess: np.ndarray, spread: np.ndarray, leverage: float, degrees: int) -> np.ndarray:
    """An excess over its one-sided prediction limit, shared among the channels by Bonferroni's rule."""
    limit = stdtrit(degrees, 1 - _FALSE_WINDOWS / len(excess))
    return np.asarray(excess / (np.maximum(spread, _LEAST_SPREAD) * np.sqrt(1 + leverage) * limit))
