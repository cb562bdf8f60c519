"""Poles and shapes of many small models, where LAPACK's general eigensolver would take most of the time."""

import numpy as np
from numpy.typing import NDArray

from shm_core.jit import kernel
from shm_core.oma.spectrum import Complexes, Floats

Integers = NDArray[np.int64]


@kernel(fastmath={"reassoc", "contract", "arcp"})
def oscillating_roots(coefficients: Floats, found: Complexes) -> int:
    """Put a real polynomial's roots above the real axis into `found`, and return their number.

    Coefficients run from the highest power down. Aberth's iteration, started where the poles of a sampled
    structure lie: around the unit circle.
    """
    degree = len(coefficients) - 1
    real, imaginary, settled = np.empty(degree), np.empty(degree), np.empty(degree)
    for index in range(degree):
        angle = 2 * np.pi * (index + 0.3) / degree
        real[index], imaginary[index], settled[index] = 0.95 * np.cos(angle), 0.95 * np.sin(angle), 0
    for _ in range(100):
        moving = False
        for index in range(degree):
            if settled[index]:
                continue
            root = complex(real[index], imaginary[index])
            radius = np.sqrt(root.real**2 + root.imag**2)
            value, slope, bound = 0j, 0j, 0.0
            for coefficient in coefficients:
                slope = slope * root + value
                value = value * root + coefficient
                bound = bound * radius + abs(coefficient)
            push_real = push_imaginary = 0.0
            for other in range(degree):
                across, up = root.real - real[other], root.imag - imaginary[other]
                inverse = 1 / (across * across + up * up + 1e-300)
                push_real += across * inverse
                push_imaginary -= up * inverse
            divisor = slope - value * complex(push_real, push_imaginary)
            step = value * divisor.conjugate() * (1 / (divisor.real**2 + divisor.imag**2 + 1e-300))
            # A leap far out could overflow.
            share = min(1.0, 0.5 * (1 + radius) / (abs(step.real) + abs(step.imag) + 1e-300))
            real[index] -= share * step.real
            imaginary[index] -= share * step.imag
            if abs(value.real) + abs(value.imag) <= 1e-14 * bound:
                settled[index] = 1
            else:
                moving = True
        if not moving:
            break
    count = 0
    for index in range(degree):
        if settled[index] and imaginary[index] > 1e-6 and count < degree // 2:
            found[count] = complex(real[index], imaginary[index])
            count += 1
    return count


@kernel
def nested_eigenpairs(
    dynamics: Floats,
    outputs: Floats,
    orders: Integers,
    pole_orders: Integers,
    poles: Complexes,
    shapes: Complexes,
) -> int:
    """Eigenvalues, and eigenvectors as `outputs` sees them, of each leading block of `dynamics`.

    Fills the last three arguments with one entry for each conjugate pair, and returns their number.
    """
    count = 0
    for order in orders:
        system = np.empty((order + len(outputs), order))
        for column in range(order):
            for row in range(order):
                system[row, column] = dynamics[row, column]
            for row in range(len(outputs)):
                system[order + row, column] = outputs[row, column]
        _to_hessenberg(system)
        for _ in range(oscillating_roots(_characteristic_polynomial(system), poles[count:])):
            _observed_eigenvector(system, poles[count], shapes[count])
            pole_orders[count] = order
            count += 1
    return count


@kernel(fastmath={"reassoc", "contract"})
def _to_hessenberg(system: Floats) -> None:
    """Change the states of [A; C] so that A is upper Hessenberg, by elimination with pivoting."""
    order = system.shape[1]
    factors = np.empty(order)
    for step in range(1, order - 1):
        pivot = step
        for row in range(step + 1, order):
            if abs(system[row, step - 1]) > abs(system[pivot, step - 1]):
                pivot = row
        if system[pivot, step - 1] == 0:
            continue
        for column in range(order):
            system[pivot, column], system[step, column] = system[step, column], system[pivot, column]
        for row in range(len(system)):
            system[row, pivot], system[row, step] = system[row, step], system[row, pivot]
        for row in range(order):
            factors[row] = factor = system[row, step - 1] / system[step, step - 1] if row > step else 0.0
            if factor != 0:
                for column in range(order):
                    system[row, column] -= factor * system[step, column]
        for row in range(len(system)):
            total = 0.0
            for column in range(order):
                total += system[row, column] * factors[column]
            system[row, step] += total


@kernel
def _characteristic_polynomial(hessenberg: Floats) -> Floats:
    """La Budde's recurrence over the leading blocks; the highest power comes first."""
    order = hessenberg.shape[1]
    table = np.zeros((order + 1, order + 1))
    table[0, 0] = 1
    for size in range(1, order + 1):
        for term in range(size):
            table[size, term] = table[size - 1, term]
        chain = 1.0
        for smaller in range(size - 1, -1, -1):
            factor = chain * hessenberg[smaller, size - 1]
            for term in range(smaller + 1):
                table[size, size - smaller + term] -= factor * table[smaller, term]
            chain *= hessenberg[smaller, smaller - 1]
    return table[order]


@kernel(fastmath={"reassoc", "contract"})
def _observed_eigenvector(system: Floats, pole: complex, shape: Complexes) -> None:
    """Fill `shape` with C v, where v solves (A - pole) v = 0 by back substitution (Hyman's method)."""
    order = system.shape[1]
    real, imaginary = np.zeros(order), np.zeros(order)
    real[order - 1] = 1
    for step in range(len(system) - 1):
        row = order - 1 - step if step < order - 1 else step + 1
        sum_real = sum_imaginary = 0.0
        for column in range(order):
            sum_real += system[row, column] * real[column]
            sum_imaginary += system[row, column] * imaginary[column]
        total = complex(sum_real, sum_imaginary)
        if row < order:
            entry = (pole * complex(real[row], imaginary[row]) - total) * (1 / system[row, row - 1])
            real[row - 1], imaginary[row - 1] = entry.real, entry.imag
        else:
            shape[row - order] = total
