"""Fatigue loads from ten-minute statistics (Movsessian et al. 2021).

The four selectors are scikit-learn transformers in `shm_core.loads.selection`.
"""

from shm_core.loads.files import open_load_model, save_load_model
from shm_core.loads.model import LoadModel
from shm_core.loads.training import fit_load_model

__all__ = ["LoadModel", "fit_load_model", "open_load_model", "save_load_model"]
