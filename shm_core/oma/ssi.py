"""Covariance-driven stochastic subspace identification (SSI-COV); Zou et al. (2023), section 3.2."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from shm_core.oma.bands import Correlations
from shm_core.oma.poles import Poles
from shm_core.oma.roots import nested_eigenpairs


def needed_block_rows(block_rows: int, max_order: int, channels: int) -> int:
    """`block_rows`, or more where the Hankel matrix of so few channels could not carry the highest order."""
    return max(block_rows, math.ceil(1.25 * max_order / min(channels, 3)))


def ssi_poles(correlations: Correlations, orders: Sequence[int], block_rows: int) -> Poles:
    """The poles of each model order, from one decomposition of the block Hankel matrix and one QR.

    With the observability matrix less its last block row as Q R, the model of each order is, in the states
    R x, a leading block of one matrix.
    """
    channels, top = len(correlations.values), max(orders)
    lags = correlations.values[..., correlations.first_lag : correlations.first_lag + 2 * block_rows]
    blocks = sliding_window_view(lags, block_rows, axis=2)  # channel, reference, block row, block column
    hankel = blocks.transpose(2, 0, 3, 1).reshape((block_rows + 1) * channels, -1)
    # The right singular vectors, at half the cost of an SVD. The columns' scale does not move any pole.
    observability = hankel @ np.linalg.eigh(hankel.T @ hankel)[1][:, : -top - 1 : -1]
    orthogonal, triangular = np.linalg.qr(observability[:-channels])
    dynamics = np.linalg.solve(triangular.T, observability[channels:].T @ orthogonal).T

    most = sum(orders) // 2
    pole_orders, poles = np.empty(most, np.int64), np.empty(most, np.complex128)
    shapes = np.empty((most, channels), np.complex128)
    dynamics, outputs = np.ascontiguousarray(dynamics), np.ascontiguousarray(orthogonal[:channels])
    count = nested_eigenpairs(dynamics, outputs, np.asarray(orders), pole_orders, poles, shapes)
    values = np.asarray(np.log(poles[:count]) * correlations.rate_hz, np.complex128)
    return Poles(pole_orders[:count], values, shapes[:count])
