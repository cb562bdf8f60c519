import numpy as np
import pytest
import scipy.linalg
import scipy.special

from shm_core.sensing import StateSpace, smooth
from shm_core.sensing.gaps import fill_missing
from shm_core.sensing.kernels import matern_state_space
from shm_core.sensing.matrices import invert_each
from shm_core.sensing.modal_forces import ModalSystem, latent_force_model

SYSTEM = ModalSystem(
    np.array([0.3, 1.9, 5.2]),
    0.02,
    np.array([[0, 0, 0], [0, 0, 0], [4.0, -30, 60]]),
    np.array([[1.0, 0.2, 0.1], [0.3, -1, 0.5], [0, 0, 0]]),
)


def dense_regression(model, samples):
    """The posterior means and variances of all states, from one big covariance matrix."""
    steps, states = len(samples), len(model.transition)
    lagged = [model.initial]
    for _ in range(steps):
        lagged.append(model.transition @ lagged[-1])
    prior = np.block([[lagged[i - j] if i >= j else lagged[j - i].T for j in range(steps)] for i in range(steps)])
    known = np.isfinite(samples).ravel()
    observation = np.kron(np.eye(steps), model.observation)[known]
    cross = observation @ prior
    gain = np.linalg.solve(cross @ observation.T + np.diag(np.tile(model.noise, steps)[known]), cross).T
    variances = np.diag(prior) - np.einsum("ij,ji->i", gain, cross)
    return (gain @ samples.ravel()[known]).reshape(steps, states), variances.reshape(steps, states)


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("rate_hz", [1.5, 25.0])  # at the low rate the gains settle within the record
def test_smoother_equals_dense_regression(gaps, rate_hz):
    model = latent_force_model(SYSTEM, 2.5, 1.0, 0.2, np.array([0.3, 0.1, 0.5]), rate_hz)
    samples = np.random.default_rng(1).standard_normal((110, 3))
    if gaps:
        samples[:3] = samples[60:68] = samples[80:95, 1] = samples[-1, 0] = np.nan
    found, (means, variances) = smooth(model, samples), dense_regression(model, samples)
    assert found.means == pytest.approx(means, abs=1e-5)
    assert found.variances(np.eye(15)) == pytest.approx(variances, rel=1e-5)


def test_no_samples_leave_the_prior():
    model = latent_force_model(SYSTEM, 2.5, 2.0, 0.2, np.ones(3), 10.0)
    found = smooth(model, np.full((20, 3), np.nan))
    assert not found.means.any()
    assert found.variances(np.eye(15))[7] == pytest.approx(np.diag(model.initial))


def test_wrong_shapes_and_zero_noise_are_refused():
    eye = np.eye(2)
    with pytest.raises(ValueError, match="shape"):
        smooth(StateSpace(eye, eye, eye, np.ones(2), eye), np.zeros((5, 3)))
    with pytest.raises(ValueError, match="noise"):
        smooth(StateSpace(eye, eye, eye, np.zeros(2), eye), np.zeros((5, 2)))


@pytest.mark.parametrize("smoothness", [0.5, 1.5, 2.5])
def test_state_space_gives_the_matern_kernel(smoothness):
    drift, density = matern_state_space(smoothness, 0.7)
    stationary, lags = (
        scipy.linalg.solve_continuous_lyapunov(drift, -density),
        np.array([0.01, 0.3, 1.0, 2.5]),
    )
    scaled = np.sqrt(2 * smoothness) * lags / 0.7
    expected = 2 ** (1 - smoothness) / scipy.special.gamma(smoothness) * scaled**smoothness
    expected *= scipy.special.kv(smoothness, scaled)
    assert [(scipy.linalg.expm(drift * lag) @ stationary)[0, 0] for lag in lags] == pytest.approx(expected)


def test_filling_in_the_frequency_domain_equals_dense_conditioning():
    count, omega = 256, 2 * np.pi * np.fft.rfftfreq(256)
    response = np.array([np.ones_like(omega), 0.5 * np.exp(-2j * omega)]) / (0.25 - omega**2 + 0.05j * omega)
    spectrum = response[:, None] * response.conj() + 0.1 * np.eye(2)[:, :, None]
    lags = np.fft.irfft(spectrum, count)
    covariance = np.block([[scipy.linalg.circulant(pair) for pair in row] for row in lags])
    samples = np.linalg.cholesky(covariance) @ np.random.default_rng(2).standard_normal(2 * count)
    missing = np.isin(np.arange(count), np.r_[0:3, 100:104, 230:256])
    known = ~np.tile(missing, 2)
    expected = covariance[:, known] @ np.linalg.solve(covariance[known][:, known], samples[known])
    filled = fill_missing(samples.reshape(2, -1) * ~missing, missing, invert_each(spectrum), tolerance=1e-10)
    assert filled.ravel() == pytest.approx(expected, abs=1e-3)
