"""The estimators and their kernels, against exact answers and independent libraries."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import signal

from benchmarks.oscillators import TOWER, ambient_record
from shm_core.oma import identify_modes, lscf
from shm_core.oma.bands import Band, Correlations, correlate, split_band
from shm_core.oma.roots import nested_eigenpairs, oscillating_roots
from shm_core.oma.spectrum import transform, unit_rows
from shm_core.oma.ssi import ssi_poles


@pytest.mark.parametrize("degree", [2, 7, 40, 100])
def test_roots_are_numpys(degree):
    for seed in range(20):
        coefficients, found = np.random.default_rng(seed).normal(size=degree + 1), np.empty(degree, complex)
        found = found[: oscillating_roots(coefficients, found)]
        expected = np.roots(coefficients)
        np.testing.assert_allclose(np.sort(found), np.sort(expected[expected.imag > 0]), rtol=1e-8)


def test_eigenpairs_are_lapacks():
    random = np.random.default_rng(0)
    dynamics, outputs = np.linalg.qr(random.normal(size=(60, 60)))[0], random.normal(size=(3, 60))
    orders, poles, shapes = np.empty(60, np.int64), np.empty(60, complex), np.empty((60, 3), complex)
    count = nested_eigenpairs(dynamics, outputs, np.array([5, 30, 60]), orders, poles, shapes)
    for order in (5, 30, 60):
        values, vectors = np.linalg.eig(dynamics[:order, :order])
        own = np.flatnonzero(orders[:count] == order)
        assert len(own) == np.count_nonzero(values.imag > 0)
        nearest = np.abs(poles[own, None] - values).argmin(axis=1)
        np.testing.assert_allclose(poles[own], values[nearest], atol=1e-8)
        expected = unit_rows((outputs[:, :order] @ vectors[:, nearest]).T)
        np.testing.assert_allclose(np.abs(np.vecdot(unit_rows(shapes[own]), expected)), 1, atol=1e-8)


@pytest.mark.parametrize("method", ["lscf", "ssi"])
def test_exact_correlations_give_exact_modes(method):
    time_s, values = np.arange(lscf.LAGS) / 10, 0
    for frequency_hz, damping_pct, shape in TOWER:
        omega, ratio = 2 * np.pi * frequency_hz, damping_pct / 100
        decay = np.exp(-ratio * omega * time_s) * np.cos(omega * np.sqrt(1 - ratio**2) * time_s)
        values = values + np.multiply.outer(np.outer(shape, shape), decay)
    correlations = Correlations(values, np.ones(3), rate_hz=10, first_lag=1)
    poles = ssi_poles(correlations, [6], 30) if method == "ssi" else lscf.lscf_poles(correlations, [6])
    rising = np.argsort(poles.frequency_hz)
    frequency_hz, damping_pct, shapes = zip(*TOWER, strict=True)
    np.testing.assert_allclose(poles.frequency_hz[rising], frequency_hz, rtol=1e-7)
    np.testing.assert_allclose(poles.damping_pct[rising], damping_pct, rtol=1e-5)
    likeness = np.vecdot(unit_rows(poles.shapes[rising]), unit_rows(np.array(shapes)))
    np.testing.assert_allclose(np.abs(likeness), 1, atol=1e-8)


def test_correlations_are_unbiased_across_taper_and_gaps():
    tone = np.sin(2 * np.pi * 0.4 * np.arange(6000) / 10)
    tone[2000:2600] = tone[4000:4300] = np.nan
    values = correlate(transform(tone[None], 10), Band(0.05, 1.5, 2400, 4.0, True), 200).values[0, 0]
    np.testing.assert_allclose(values / values[0], np.cos(2 * np.pi * 0.4 * np.arange(200) / 4), atol=5e-3)


def test_density_is_scipys_periodogram():
    samples = ambient_record(TOWER, 0).T
    spectrum = transform(samples, 10)
    _, expected = signal.periodogram(samples, 10, window=spectrum.window, detrend="linear")
    np.testing.assert_allclose(spectrum.density().sum(axis=1), expected.sum(axis=1), rtol=1e-3)


@pytest.mark.parametrize(("rate_hz", "seconds"), [(1, 600), (4.3, 600), (31.25, 600), (100, 3600), (5000, 2)])
def test_bands_leave_no_hole(rate_hz, seconds):
    bands = split_band(transform(np.zeros((1, round(rate_hz * seconds))), rate_hz), 0.05, rate_hz)
    assert bands[0].high_hz == pytest.approx(0.45 * rate_hz)
    assert bands[-1].low_hz == pytest.approx(max(0.05, 10 / seconds))
    assert all(lower.high_hz > upper.low_hz for upper, lower in pairwise(bands))
    assert all(band.high_hz <= 0.4501 * band.rate_hz and band.samples >= 500 for band in bands)


def test_ssi_agrees_with_pyoma2():
    from benchmarks.peers.modal import pyoma_ssi

    apart = []
    for seed in range(4):
        samples = ambient_record(TOWER, seed)
        frequency_hz, damping_pct = pyoma_ssi(samples)
        for mode, (true_hz, _, _) in zip(identify_modes(samples, 10), TOWER, strict=True):
            near = np.abs(frequency_hz / true_hz - 1) < 0.02
            theirs = np.median(frequency_hz[near]), np.median(damping_pct[near])
            apart.append(np.array([mode.frequency_hz, mode.damping_pct]) / theirs - 1)
    frequency, damping = np.abs(apart).T
    assert frequency.max() < 0.005 and frequency.mean() < 0.002
    assert damping.mean() < 0.2


def test_ssi_poles_are_pyoma2s_for_one_hankel_matrix():
    from pyoma2.functions.ssi import SSI_fast

    samples = ambient_record(TOWER, 0, noise=0.3)
    correlations = correlate(transform(samples.T, 10), Band(0.05, 4.5, 6000, 10.0, True), 62)
    hankel = np.block([[correlations.values[..., 1 + row + column] for column in range(30)] for row in range(31)])
    models = SSI_fast(hankel, 31, 40, step=2)[1]
    poles = ssi_poles(correlations, range(2, 41, 2), 30)
    for model in models[1:]:
        theirs = np.linalg.eigvals(model)
        ours = np.exp(poles.values[poles.orders == len(model)] / 10)
        np.testing.assert_allclose(np.sort(ours), np.sort(theirs[theirs.imag > 0]), atol=1e-6)
