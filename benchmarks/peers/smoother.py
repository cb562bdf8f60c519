"""The Kalman smoother, on three oscillators that are each driven by a latent force of three states."""

import numpy as np
from scipy import linalg
from statsmodels.tsa.statespace.kalman_smoother import SMOOTHER_STATE, KalmanSmoother

from benchmarks.peers.comparison import Comparison, require
from shm_core.sensing.smoother import StateSpace, smooth

_STEPS, _RATE_HZ = 30_000, 50.0


def latent_force_model(random: np.random.Generator) -> StateSpace:
    """Fifteen states, scaled to unit variance, seen by four noisy outputs."""
    blocks = []
    for frequency_hz in (0.31, 1.88, 5.26):
        omega, rate = 2 * np.pi * frequency_hz, 4.0
        block = np.diag([omega, omega, rate, rate], 1) - np.diag([0, 0.04 * omega, rate, rate, rate])
        block[1, 0] = -omega
        blocks.append(block)
    dynamics = linalg.block_diag(*blocks)
    steady = linalg.solve_continuous_lyapunov(dynamics, -np.diag([0.0, 0, 0, 0, 1] * 3))
    scale = np.sqrt(np.diag(steady))
    transition = linalg.expm(dynamics / _RATE_HZ) * scale / scale[:, None]
    initial = steady / np.outer(scale, scale)
    process = initial - transition @ initial @ transition.T
    return StateSpace(transition, process, random.normal(size=(4, 15)), np.full(4, 0.01), initial)


def simulate(model: StateSpace, random: np.random.Generator) -> np.ndarray:
    """The model's outputs, shape (steps, outputs)."""
    states = random.multivariate_normal(np.zeros(len(model.process)), model.process, _STEPS)
    for step in range(1, _STEPS):
        states[step] += model.transition @ states[step - 1]
    return states @ model.observation.T + np.sqrt(model.noise) * random.normal(size=(_STEPS, len(model.noise)))


def statsmodels_means(model: StateSpace, samples: np.ndarray) -> np.ndarray:
    """The smoothed states, shape (steps, states). Nothing else is asked of the peer."""
    outputs, states = model.observation.shape
    peer = KalmanSmoother(
        outputs,
        states,
        design=model.observation,
        obs_cov=np.diag(model.noise),
        transition=model.transition,
        selection=np.eye(states),
        state_cov=model.process,
    )
    peer.bind(np.ascontiguousarray(samples))
    peer.initialize_known(np.zeros(states), model.initial)
    return peer.smooth(smoother_output=SMOOTHER_STATE).smoothed_state.T


def comparisons() -> list[Comparison]:
    random = np.random.default_rng(0)
    model = latent_force_model(random)
    samples = simulate(model, random)

    def agree(theirs: np.ndarray, ours: np.ndarray) -> str:
        apart = np.abs(ours - theirs).max()
        return require(apart < 1e-5, f"states within {apart:.0e} of their spread")

    return [
        Comparison(
            "smoother, 30,000 steps of 15 states",
            "statsmodels",
            lambda: statsmodels_means(model, samples),
            lambda: smooth(model, samples).means,
            agree,
            target=25,
        )
    ]
