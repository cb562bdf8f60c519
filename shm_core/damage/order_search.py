"""The Kronecker basis of Roberts et al. (2023), and the leave-one-out error of every combination of orders."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dpotrf

_LEAST_NEW_SHARE = 1e-7  # of a term's square sum, that the terms before it must leave unexplained
_HIGHEST_LEVERAGE = 1 - 1e-6


@dataclass(frozen=True)
class OrderSearch:
    """The combinations that the data supports, and their errors."""

    orders: np.ndarray  # (combinations, conditions)
    errors: np.ndarray  # (combinations, features): mean squared leave-one-out error


def kronecker_basis(scaled: np.ndarray, orders: Iterable[int]) -> np.ndarray:
    """Equation 2 with Legendre polynomials: (records, product of `orders`).

    `scaled` is (records, conditions), within [-1, 1] in training. Order 1 is the constant, so that condition is
    not read. The last condition's degree changes slowest from column to column.
    """
    terms = np.ones((1, len(scaled)))
    for values, order in zip(scaled.T, orders, strict=True):
        if order > 1:
            terms = (_family(values, order)[:, None] * terms).reshape(-1, len(scaled))
    return terms.T


def search_orders(
    scaled: np.ndarray, features: np.ndarray, *, highest_order: int = 5, most_terms: int | None = None
) -> OrderSearch:
    """Leave-one-out errors of `features` (records, features) for orders 1 to `highest_order` of each condition.

    No model is fitted twice: the error is residual / (1 - leverage). One QR factorisation serves all features
    and all orders of the last condition, whose bases are nested. Combinations with more than `most_terms` (by
    default a tenth of the records), or with terms that the records cannot tell apart, are skipped.
    """
    count, width = scaled.shape
    if width == 0:
        error = features.var(axis=0) * (count / (count - 1)) ** 2
        return OrderSearch(np.ones((1, 0), int), error[None])
    most = max(count // 10 if most_terms is None else min(most_terms, count - 1), 1)
    orders, errors = [], []
    for leading in product(range(1, highest_order + 1), repeat=width - 1):
        step = prod(leading)
        if step > most:
            continue
        orthonormal = _orthonormal(kronecker_basis(scaled, (*leading, min(highest_order, most // step))))
        residuals, leverage = features - features.mean(axis=0), np.zeros(count)
        for last in range(1, orthonormal.shape[1] // step + 1):
            added = orthonormal[:, (last - 1) * step : last * step]
            residuals -= added @ (added.T @ residuals)
            leverage += np.einsum("ij,ij->i", added, added)
            if leverage.max() > _HIGHEST_LEVERAGE:
                break
            orders.append((*leading, last))
            errors.append((1 - leverage) ** -2 @ residuals**2 / count)
    return OrderSearch(np.array(orders), np.array(errors))


def _family(values: np.ndarray, order: int) -> np.ndarray:
    """Legendre polynomials (order, records). Beyond the training range they go on along their tangents."""
    inside, degrees = np.clip(values, -1, 1), np.arange(order)[:, None]
    return legvander(inside, order - 1).T * (1 + degrees * (degrees + 1) / 2 * np.abs(values - inside))


def _orthonormal(basis: np.ndarray) -> np.ndarray:
    """Q of a Cholesky QR, up to the first column that the earlier ones nearly explain."""
    gram = basis.T @ basis
    upper, failed_at = dpotrf(gram)
    size = failed_at - 1 if failed_at else len(gram)
    weak = np.flatnonzero(np.diag(upper)[:size] ** 2 < _LEAST_NEW_SHARE * np.diag(gram)[:size])
    size = weak[0] if len(weak) else size
    return np.asarray(dtrsm(1.0, upper[:size, :size], basis[:, :size], side=1, overwrite_b=True))
