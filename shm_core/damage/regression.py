"""Regression of features on conditions: Roberts et al. (2023), equations 1 to 5."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from shm_core.damage.order_search import kronecker_basis, search_orders
from shm_core.damage.robust import MAD_TO_SIGMA

FEWEST_RECORDS = 30
_MOST_CONDITIONS = 5
_MOST_SEARCHED = 3456  # records; neighbours in time add little to the choice of orders
_LEAST_COVERAGE = 0.8
_OUTLIER_SIGMAS = 4.0


@dataclass(frozen=True)
class FeatureFit:
    """One feature's polynomial."""

    orders: np.ndarray  # one for each condition; 1 leaves it out
    coefficients: np.ndarray
    whitening: np.ndarray  # the square length of basis @ whitening is the leverage


@dataclass
class ConditionRegression:
    """Predicts each feature from the conditions that help it, and by a constant where none does.

    Orders 1 to `highest_order` are chosen per feature by leave-one-out error. With `parsimony` 1, a further term
    must lower that error by the share ln(n) / n, n being the number of independent records; with 0 the lowest
    error wins, as in the paper. Records come in order of time, and NaN marks what is missing.
    """

    highest_order: int = 5
    most_terms: int | None = None
    parsimony: float = 1.0
    low_: np.ndarray = field(init=False, repr=False)
    span_: np.ndarray = field(init=False, repr=False)  # NaN for a condition that is too sparse or constant
    fits_: list[FeatureFit] = field(init=False, repr=False)

    @property
    def orders(self) -> np.ndarray:
        """The chosen orders, (features, conditions)."""
        return np.array([fit.orders for fit in self.fits_])

    def fit(self, conditions: np.ndarray, features: np.ndarray, orders: np.ndarray | None = None) -> Self:
        """Learn from `conditions` (records, conditions) and `features` (records, features).

        `orders` (features, conditions) replaces the search.
        """
        known = np.isfinite(conditions)
        self.low_ = np.min(conditions, axis=0, where=known, initial=np.inf)
        span = np.max(conditions, axis=0, where=known, initial=-np.inf) - self.low_
        self.span_ = np.where((known.mean(axis=0) >= _LEAST_COVERAGE) & (span > 0), span, np.nan)
        scaled = self.scale(conditions)
        if orders is None:
            orders = np.ones((features.shape[1], conditions.shape[1]), int)
            for rows, members in same_pattern(np.isfinite(features).T):
                if rows.sum() >= FEWEST_RECORDS:
                    orders[members] = self._choose(scaled[rows], features[rows][:, members])
        orders = np.where(np.isnan(self.span_), 1, orders)
        self.fits_ = [_fit(scaled, values, own) for values, own in zip(features.T, orders, strict=True)]
        return self

    def predict(self, conditions: np.ndarray) -> np.ndarray:
        """The expected features; NaN where a condition that a feature needs is missing."""
        scaled = self.scale(conditions)
        return np.column_stack([kronecker_basis(scaled, fit.orders) @ fit.coefficients for fit in self.fits_])

    def leverage(self, conditions: np.ndarray) -> np.ndarray:
        """The variance of each prediction, as a share of its feature's scatter."""
        scaled = self.scale(conditions)
        spread = [kronecker_basis(scaled, fit.orders) @ fit.whitening for fit in self.fits_]
        return np.column_stack([np.einsum("ij,ij->i", part, part) for part in spread])

    def scale(self, conditions: np.ndarray) -> np.ndarray:
        """Conditions with the training range mapped to [-1, 1]."""
        return 2 * (np.where(np.isfinite(conditions), conditions, np.nan) - self.low_) / self.span_ - 1

    def _choose(self, scaled: np.ndarray, features: np.ndarray) -> np.ndarray:
        """Orders (features, conditions) for features that are present together."""
        orders = np.ones((features.shape[1], scaled.shape[1]), int)
        if len(scaled) > _MOST_SEARCHED:
            kept = np.sort(np.random.default_rng(0).choice(len(scaled), _MOST_SEARCHED, replace=False))
            scaled, features = scaled[kept], features[kept]
        usable = np.flatnonzero(np.isfinite(scaled).mean(axis=0) >= _LEAST_COVERAGE)
        features, residuals = _tamed(np.nan_to_num(scaled[:, usable]), features)
        likeness = np.sum(residuals[1:] * residuals[:-1], axis=0) / np.maximum(np.sum(residuals**2, 0), 1e-300)
        likeness = np.clip(likeness, 0, 0.9)
        price = self.parsimony * np.log(len(scaled)) / len(scaled) * (1 + likeness) / (1 - likeness)
        if len(usable) > _MOST_CONDITIONS:
            usable = usable[_most_telling(np.nan_to_num(scaled[:, usable]), features, price)]
        rows = np.isfinite(scaled[:, usable]).all(axis=1)
        if rows.sum() >= FEWEST_RECORDS:
            most = min(self.most_terms or len(rows), int(rows.sum()) // 10)
            found = search_orders(
                scaled[rows][:, usable], features[rows], highest_order=self.highest_order, most_terms=most
            )
            cost = np.log(np.maximum(found.errors, 1e-300)) + np.outer(found.orders.prod(axis=1), price)
            orders[:, usable] = found.orders[cost.argmin(axis=0)]
        return orders


def same_pattern(present: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each distinct row of a boolean matrix, with the numbers of the rows that equal it."""
    groups: dict[bytes, list[int]] = {}
    for number, row in enumerate(np.ascontiguousarray(present)):
        groups.setdefault(row.tobytes(), []).append(number)
    return [(present[members[0]], np.array(members)) for members in groups.values()]


def _additive_residuals(scaled: np.ndarray, features: np.ndarray, degree: int) -> np.ndarray:
    basis = np.column_stack([np.ones(len(scaled)), *(scaled**power for power in range(1, degree + 1))])
    return features - basis @ np.linalg.lstsq(basis, features, rcond=1e-8)[0]


def _tamed(scaled: np.ndarray, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Features with gross outliers pulled in to a rough fit, so that they cannot choose the orders."""
    degree = min(3, len(scaled) // (10 * max(scaled.shape[1], 1)))
    tamed = features
    for _ in range(3):
        rough = tamed - _additive_residuals(scaled, tamed, degree)
        bound = _OUTLIER_SIGMAS * MAD_TO_SIGMA * np.median(np.abs(features - rough), axis=0)
        tamed = rough + np.clip(features - rough, -bound, bound)
    return tamed, tamed - rough


def _most_telling(scaled: np.ndarray, features: np.ndarray, price: np.ndarray) -> np.ndarray:
    """Up to five conditions, added one by one while an additive quadratic gains from them."""

    def misfit(columns: list[int]) -> np.ndarray:
        return np.log(np.maximum(_additive_residuals(scaled[:, columns], features, 2).var(axis=0), 1e-300))

    chosen: list[int] = []
    while len(chosen) < _MOST_CONDITIONS:
        before, others = misfit(chosen), [one for one in range(scaled.shape[1]) if one not in chosen]
        gains = [np.maximum(before - misfit([*chosen, one]) - price, 0).sum() for one in others]
        if max(gains) <= 0:
            break
        chosen.append(others[int(np.argmax(gains))])
    return np.array(sorted(chosen), int)


def _fit(scaled: np.ndarray, values: np.ndarray, orders: np.ndarray) -> FeatureFit:
    """Least squares (equation 3), repeated without the records that lie far from it."""
    basis = kronecker_basis(scaled, orders)
    known = np.isfinite(values) & np.isfinite(basis).all(axis=1)
    basis, values, terms = basis[known], values[known], basis.shape[1]
    if len(values) < max(FEWEST_RECORDS, 3 * terms):
        return FeatureFit(orders, np.full(terms, np.nan), np.zeros((terms, 1)))
    kept = np.ones(len(values), bool)
    for _ in range(5):
        sizes, axes = np.linalg.eigh(basis[kept].T @ basis[kept])
        whitening = axes / np.sqrt(np.maximum(sizes, 1e-12 * sizes[-1]))
        coefficients = whitening @ (whitening.T @ (basis[kept].T @ values[kept]))
        misfit = np.abs(values - basis @ coefficients)
        kept, before = misfit <= _OUTLIER_SIGMAS * MAD_TO_SIGMA * np.median(misfit), kept
        if np.array_equal(kept, before):
            break
    return FeatureFit(orders, coefficients, whitening)
