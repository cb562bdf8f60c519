"""Detect Deviating Cells: Cevallos-Valdiviezo et al., section 4.2; Rousseeuw and Van den Bossche (2018)."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import erf

from shm_core.damage import robust
from shm_core.damage.robust import CUTOFF, Pair

_LEAST_RESIDUAL_SCALE = 1e-8  # copies of one column predict each other to rounding error


@dataclass(frozen=True)
class Cells:
    """The verdict on a table. Arrays are (rows, columns) or (rows,); a column set aside has NaN residuals."""

    residuals: np.ndarray  # standardised; positive where a cell is higher than expected
    flagged: np.ndarray
    imputed: np.ndarray  # the table, with flagged and missing cells replaced by their predictions
    row_scores: np.ndarray
    row_flagged: np.ndarray


@dataclass(frozen=True)
class CellModel:
    """What DDC learnt from a table. The arrays cover the `used` columns."""

    used: np.ndarray
    set_aside: dict[int, str]  # column number -> why
    location: np.ndarray
    scale: np.ndarray
    weights: np.ndarray  # [j, h]: |correlation| where h is a neighbour of j, and 1 on the diagonal
    slopes: np.ndarray  # [j, h] predicts j from h
    deshrinkage: np.ndarray  # 0 for a column with no neighbour
    residual_scale: np.ndarray
    row_location: float
    row_scale: float

    def standardise(self, table: np.ndarray) -> np.ndarray:
        """The used columns of `table` as (columns, rows), equation 5."""
        return _standardise(table.T[self.used], self.location, self.scale)

    def residuals(self, standard: np.ndarray) -> np.ndarray:
        """Standardised residuals of what `standardise` gave, in its shape."""
        return (standard - self._predict(standard)) / self.residual_scale[:, None]

    def analyse(self, table: np.ndarray) -> Cells:
        """Judge the rows of `table`, which may be new, against what was learnt."""
        residuals, imputed, means = np.full(table.shape, np.nan), table.astype(float), np.empty(len(table))
        used = slice(None) if not self.set_aside else self.used  # a slice spares the copies
        for rows in _blocks(table.T):
            standard = self.standardise(table[rows])
            predicted = self._predict(standard)
            own = (standard - predicted) / self.residual_scale[:, None]
            expected = predicted.T * self.scale + self.location
            imputed[rows, used] = np.where(np.abs(own.T) <= CUTOFF, table[rows, used], expected)
            residuals[rows, used], means[rows] = own.T, _row_means(own)
        scores = (means - self.row_location) / self.row_scale
        return Cells(residuals, (residuals > CUTOFF) | (residuals < -CUTOFF), imputed, scores, scores > CUTOFF)

    def _predict(self, standard: np.ndarray) -> np.ndarray:
        return _combine(standard, self.weights, self.slopes) * self.deshrinkage[:, None]


def fit_cells(table: np.ndarray, *, min_correlation: float = 0.5, max_neighbours: int = 100) -> CellModel:
    """Learn from `table` (rows, columns), in which NaN and infinities are missing cells."""
    columns = np.array(table.T, float, order="C")
    columns[np.isinf(columns)] = np.nan
    set_aside = {number: why for number, column in enumerate(columns) if (why := _why_unusable(column))}
    used = np.array([number for number in range(len(columns)) if number not in set_aside], int)
    columns = columns[used] if set_aside else columns
    location = np.array([robust.location(column) for column in columns])
    scale = np.array([robust.scale(column - middle) for column, middle in zip(columns, location, strict=True)])
    standard = _standardise(columns, location, scale)
    weights, slopes = _neighbours(standard, min_correlation, max_neighbours)
    shrunk = _combine(standard, weights, slopes)
    connected = np.count_nonzero(weights, axis=1) > 1
    deshrinkage, residual_scale = np.zeros(len(used)), np.ones(len(used))
    pair = Pair(len(table))
    for number in np.flatnonzero(connected):
        pair.load(standard[number], shrunk[number], ~np.isnan(standard[number]))
        deshrinkage[number] = pair.slope()
        residual_scale[number] = max(pair.scale(deshrinkage[number]), _LEAST_RESIDUAL_SCALE)
    shrunk *= deshrinkage[:, None]
    standard -= shrunk
    standard /= residual_scale[:, None]  # in place: these are the residuals now
    means = _row_means(standard)
    means = means[~np.isnan(means)] if len(used) else np.zeros(1)
    middle = float(np.median(means))
    spread = robust.MAD_TO_SIGMA * float(np.median(np.abs(means - middle)))
    return CellModel(
        used, set_aside, location, scale, weights, slopes, deshrinkage, residual_scale, middle, spread or 1.0
    )


def _why_unusable(column: np.ndarray) -> str | None:
    values = np.sort(column[~np.isnan(column)])
    if 2 * len(values) < len(column):
        return "over half of it is missing"
    distinct = 1 + np.count_nonzero(np.diff(values))
    if distinct <= 3:
        return "it is constant" if distinct == 1 else "it has three values or fewer"
    if 2 * np.count_nonzero(values == values[len(values) // 2]) > len(values):
        return "over half of it is one value"
    return None


def _standardise(columns: np.ndarray, location: np.ndarray, scale: np.ndarray) -> np.ndarray:
    standard = np.subtract(columns, location[:, None], order="C")
    standard /= scale[:, None]
    standard[np.isinf(standard)] = np.nan
    return standard


def _neighbours(standard: np.ndarray, least: float, most: int) -> tuple[np.ndarray, np.ndarray]:
    present = (standard >= -CUTOFF) & (standard <= CUTOFF)
    weights, slopes = np.zeros((2, len(standard), len(standard)))
    pair = Pair(standard.shape[1])
    for one, other in combinations(range(len(standard)), 2):
        pair.load(standard[one], standard[other], present[one] & present[other])
        if (strength := abs(pair.correlation())) >= least:
            weights[one, other] = weights[other, one] = strength
            slopes[one, other] = pair.slope()
            pair.swap()
            slopes[other, one] = pair.slope()
    np.put_along_axis(weights, np.argsort(-weights, axis=1, kind="stable")[:, most:], 0.0, axis=1)
    np.fill_diagonal(weights, 1.0)
    np.fill_diagonal(slopes, 1.0)
    return weights, slopes


def _combine(standard: np.ndarray, weights: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """The weighted mean of each cell's predictions from its neighbours and itself; 0 where there is none."""
    combined, gains = np.empty(standard.shape), weights * slopes
    for block in _blocks(standard):
        present = np.abs(standard[:, block]) <= CUTOFF  # equation 6
        regular = np.where(present, standard[:, block], 0.0)
        combined[:, block] = gains @ regular / np.maximum(weights @ present.astype(float), 1e-300)
    return combined


def _row_means(residuals: np.ndarray) -> np.ndarray:
    """The mean of the chi-square probabilities of each row's squared residuals; NaN for an empty row."""
    means = np.empty(residuals.shape[1])
    for block in _blocks(residuals):
        chances = erf(np.abs(residuals[:, block]) / np.sqrt(2))
        with np.errstate(invalid="ignore"):
            means[block] = np.nansum(chances, axis=0) / np.count_nonzero(~np.isnan(chances), axis=0)
    return means


def _blocks(columns: np.ndarray) -> list[slice]:
    """Runs of rows that fit the processor's cache."""
    rows = max(16_000 // max(len(columns), 1), 256)
    return [slice(start, start + rows) for start in range(0, columns.shape[1], rows)]
