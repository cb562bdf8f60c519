"""pyOMA2's two methods, and how a peer's poles are held against our modes."""

import numpy as np
from pyoma2.algorithms import SSI, pLSCF
from pyoma2.setup import SingleSetup

from benchmarks.oscillators import TOWER
from benchmarks.peers.comparison import require

RATE_HZ = 10.0


def pyoma_ssi(samples: np.ndarray, rate_hz: float = RATE_HZ) -> tuple[np.ndarray, np.ndarray]:
    """The frequencies in Hz and damping in per cent of SSI-COV's poles: 30 block rows, even orders to 40."""
    return _poles(SSI(name="peer", method="cov", br=30, ordmax=40, step=2), samples, rate_hz)


def pyoma_lscf(samples: np.ndarray, rate_hz: float = RATE_HZ) -> tuple[np.ndarray, np.ndarray]:
    """The same of pLSCF, on half spectra, at all orders to 32."""
    return _poles(pLSCF(name="peer", ordmax=32, method_SD="cor"), samples, rate_hz)


def _poles(algorithm, samples: np.ndarray, rate_hz: float) -> tuple[np.ndarray, np.ndarray]:
    setup = SingleSetup(samples, fs=rate_hz)
    setup.add_algorithms(algorithm)
    setup.run_all()
    return algorithm.result.Fn_poles.ravel(), 100 * algorithm.result.Xi_poles.ravel()


def same_modes(poles: tuple[np.ndarray, np.ndarray], modes) -> str:
    """Peers stop at the poles. The median of those near each simulated mode must be the mode that we find."""
    require(len(modes) == len(TOWER), f"{len(modes)} modes in place of {len(TOWER)}")
    frequency_hz, _ = poles
    theirs = [np.median(frequency_hz[np.abs(frequency_hz / true_hz - 1) < 0.02]) for true_hz, _, _ in TOWER]
    apart = np.abs(np.array([mode.frequency_hz for mode in modes]) / theirs - 1).max()
    return require(apart < 0.01, f"frequencies within {100 * apart:.2f} %")
