"""Products and Gauss-Jordan inverses of small matrices, on which a call of LAPACK is mostly overhead."""

import numpy as np

from shm_core.jit import kernel
from shm_core.structure.elements import Floats
from shm_core.structure.probe import Complexes


def multiply_each(left: Complexes, right: Complexes) -> Complexes:
    """The products of matrices that lie along the last axis. `right` may hold vectors."""
    if right.ndim == 2:
        return multiply_each(left, right[:, None])[:, 0]
    result = np.zeros((len(left), *right.shape[1:]), np.complex128)
    _add_products(np.ascontiguousarray(left, np.complex128), np.ascontiguousarray(right, np.complex128), result)
    return result


def invert_each(matrices: Complexes) -> Complexes:
    """Invert positive definite matrices that lie along the last axis."""
    result = np.array(matrices, np.complex128, order="C")
    _invert_lines(result)
    return result


@kernel
def _add_products(left: Complexes, right: Complexes, result: Complexes) -> None:
    for row in range(len(left)):
        for column in range(right.shape[1]):
            for inner in range(len(right)):
                for line in range(result.shape[2]):
                    result[row, column, line] += left[row, inner, line] * right[inner, column, line]


@kernel
def _invert_lines(matrices: Complexes) -> None:
    size, _, lines = matrices.shape
    shares = np.empty(lines, np.complex128)
    for index in range(size):
        for line in range(lines):
            shares[line], matrices[index, index, line] = 1 / matrices[index, index, line].real, 1
        for column in range(size):
            for line in range(lines):
                matrices[index, column, line] *= shares[line]
        for row in range(size):
            if row != index:
                for line in range(lines):
                    shares[line], matrices[row, index, line] = matrices[row, index, line], 0
                for column in range(size):
                    for line in range(lines):
                        matrices[row, column, line] -= shares[line] * matrices[index, column, line]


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
