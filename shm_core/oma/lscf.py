"""The least-squares complex frequency-domain estimator (LSCF); Weil et al. (2025), section 3.1.1.

All half spectra H are fitted by ratios B / A of polynomials in 1 / z with one denominator, by minimising
|A H - B|^2 over the frequency lines. On the transform's own lines the powers of z are orthogonal, so the normal
equations are Toeplitz, the numerators drop out in closed form, and cutting the correlations short leaks nothing.
"""

from collections.abc import Sequence

import numpy as np

from shm_core.jit import kernel
from shm_core.oma.bands import Correlations
from shm_core.oma.poles import Poles
from shm_core.oma.roots import Integers, oscillating_roots
from shm_core.oma.spectrum import Complexes, Floats, power

LAGS = 256
_WINDOW_END = 1e-4  # of the exponential window, at the last lag


def lscf_poles(correlations: Correlations, orders: Sequence[int]) -> Poles:
    """The poles of each denominator order, freed of the damping that the exponential window adds."""
    decay = -np.log(_WINDOW_END) / LAGS
    windowed = correlations.values[..., :LAGS] * np.exp(-decay * np.arange(LAGS))
    windowed[..., 0] /= 2
    half_spectra = np.fft.rfft(windowed)
    moments = np.fft.irfft(power(half_spectra).sum(axis=(0, 1)))

    most = sum(orders) // 2
    pole_orders, poles = np.empty(most, np.int64), np.empty(most, np.complex128)
    shapes = np.empty((most, len(windowed)), np.complex128)
    count = _solve(moments, windowed, correlations.first_lag, np.asarray(orders), pole_orders, poles, shapes)
    return Poles(pole_orders[:count], (np.log(poles[:count]) + decay) * correlations.rate_hz, shapes[:count])


@kernel(fastmath={"reassoc", "contract"})
def _solve(
    moments: Floats,
    windowed: Floats,
    spare: int,
    orders: Integers,
    pole_orders: Integers,
    poles: Complexes,
    shapes: Complexes,
) -> int:
    """Fill the last three arguments, and return the number of poles. Numerators have order + `spare` terms."""
    size = orders[-1] + 1
    reduced, shifted = np.empty((size, size)), np.empty(size)
    for row in range(size):
        for column in range(size):
            reduced[row, column] = moments[abs(row - column)]
        reduced[row, row] *= 1 + 1e-13  # a record free of noise has no full rank
    count = eliminated = 0
    for order in orders:
        for term in range(eliminated, order + spare):
            for channel in range(windowed.shape[0]):
                for reference in range(windowed.shape[1]):
                    for column in range(size):
                        shifted[column] = windowed[channel, reference, term - column]
                    for row in range(size):
                        factor = shifted[row]
                        for column in range(size):
                            reduced[row, column] -= factor * shifted[column]
        eliminated = order + spare
        denominator = _denominator(reduced, order)
        found = oscillating_roots(denominator, poles[count:])
        _residues(windowed, denominator, eliminated, poles[count : count + found], shapes[count:])
        for _ in range(found):
            pole_orders[count] = order
            count += 1
    return count


@kernel(fastmath={"reassoc", "contract"})
def _denominator(reduced: Floats, order: int) -> Floats:
    """The coefficients a that minimise a' `reduced` a, by Cholesky's factors.

    The last is held at 1, which makes the poles that only fit noise unstable, and the diagram clear.
    """
    lower = np.empty((order + 1, order + 1))
    for row in range(order + 1):
        for column in range(row + 1):
            rest = reduced[row, column]
            for inner in range(column):
                rest -= lower[row, inner] * lower[column, inner]
            lower[row, column] = np.sqrt(rest) if row == column else rest / lower[column, column]
    coefficients = np.empty(order + 1)
    coefficients[order] = 1
    for column in range(order - 1, -1, -1):
        rest = 0.0
        for row in range(column + 1, order + 1):
            rest -= lower[row, column] * coefficients[row]
        coefficients[column] = rest / lower[column, column]
    return coefficients


@kernel(fastmath={"reassoc", "contract"})
def _residues(windowed: Floats, denominator: Floats, terms: int, poles: Complexes, shapes: Complexes) -> None:
    """Fill `shapes` with the numerators at each pole, for the reference that sees the pole best."""
    channels, references, _ = windowed.shape
    numerators = np.zeros((references, channels, terms))
    for reference in range(references):
        for channel in range(channels):
            for term in range(terms):
                total = 0.0
                for shift in range(len(denominator)):
                    total += denominator[shift] * windowed[channel, reference, term - shift]
                numerators[reference, channel, term] = total
    column = np.empty(channels, np.complex128)
    for pole in range(len(poles)):
        largest = -1.0
        for reference in range(references):
            size = 0.0
            for channel in range(channels):
                value = 0j
                for term in range(terms):
                    value = value * poles[pole] + numerators[reference, channel, term]
                column[channel] = value
                size += value.real**2 + value.imag**2
            if not size <= largest:
                largest = size
                for channel in range(channels):
                    shapes[pole, channel] = column[channel]
