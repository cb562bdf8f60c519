"""Gauss-Jordan inverses of small positive definite matrices, on which a call of LAPACK is mostly overhead."""

import numpy as np

from shm_core.jit import kernel
from shm_core.sensing.transfer import Complexes
from shm_core.structure.elements import Floats


def invert_each(matrices: Complexes) -> Complexes:
    """Invert positive definite matrices that lie along the last axis."""
    result = matrices.copy()
    for index in range(len(result)):
        pivot = 1 / result[index, index].real
        row, column = result[index] * pivot, result[:, index].copy()
        result -= column[:, None] * row
        result[index], result[:, index] = row, -column * pivot
        result[index, index] = pivot
    return result


@kernel
def invert_in_place(matrix: Floats) -> float:
    """Invert a positive definite matrix in place, and return the logarithm of its determinant."""
    total = 0.0
    for index in range(len(matrix)):
        pivot, matrix[index, index] = matrix[index, index], 1.0
        total += np.log(pivot)
        for column in range(len(matrix)):
            matrix[index, column] /= pivot
        for row in range(len(matrix)):
            if row != index:
                share, matrix[row, index] = matrix[row, index], 0.0
                for column in range(len(matrix)):
                    matrix[row, column] -= share * matrix[index, column]
    return total
