"""DDC across the fleet: a table of days by turbines, holding one mode's daily frequency shift."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, stdtrit

from shm_core.damage.cells import CellModel, fit_cells
from shm_core.damage.robust import CUTOFF

FEWEST_TURBINES, FEWEST_DAYS = 3, 14
_SIGMAS = 4.0  # daily shifts come in runs, and a fleet has hundreds of columns
_UNEQUAL = 1.5  # how much more of the same weather one turbine may feel than another


@dataclass(frozen=True)
class FleetCells:
    """Arrays are (days, turbines); a turbine that is not judged has NaN."""

    residuals: np.ndarray
    expected: np.ndarray
    deviates: np.ndarray


@dataclass(frozen=True)
class FleetModel:
    """One mode of turbines of one type."""

    turbines: list[str]
    model: CellModel
    limits: np.ndarray  # for the residuals of the model's used columns

    @classmethod
    def fit(cls, turbines: list[str], shifts: np.ndarray) -> "FleetModel | None":
        """From the baseline's `shifts` (days, turbines); None if too few turbines have enough days."""
        shifts = shifts[np.isfinite(shifts).any(axis=1)]
        days = np.isfinite(shifts).sum(axis=0)
        model = fit_cells(np.where(days >= FEWEST_DAYS, shifts, np.nan)) if days.any() else None
        if model is None or len(model.used) < FEWEST_TURBINES:
            return None
        sizes = np.sort(np.nan_to_num(np.abs(model.residuals(model.standardise(shifts)))), axis=1)
        for_few_days = stdtrit(days[model.used] / 2, ndtr(_SIGMAS))
        return cls(turbines, model, np.maximum(for_few_days, 1.25 * sizes[:, -3]))

    def analyse(self, shifts: np.ndarray, allowances: np.ndarray | float = 0.0) -> FleetCells:
        """Judge days. A cell deviates if its residual is beyond the limit and the turbine itself has moved.

        DDC ignores outlying neighbours, so weather that moves all turbines far would flag them all, and a
        neighbour's small change pulls a healthy turbine's prediction. Hence the turbine must also be beyond the
        cutoff both from its baseline and from the quarter of the others that moved least in that direction, and
        beyond its `allowances` for an unseen season.
        """
        model = self.model
        standard = model.standardise(shifts)
        own = model.residuals(standard)
        residuals, expected = np.full((2, *shifts.shape), np.nan)
        residuals[:, model.used] = own.T
        expected[:, model.used] = shifts[:, model.used] - own.T * model.residual_scale * model.scale
        deviates = np.zeros(shifts.shape, bool)
        for column, day in np.argwhere(np.abs(own) > self.limits[:, None]):
            moved = np.sign(own[column, day]) * standard[:, day] * model.scale
            others = np.delete(moved, column)
            others = others[np.isfinite(others)]
            if len(others) >= FEWEST_TURBINES - 1:
                least, scale = float(np.quantile(others, 0.25, method="lower")), model.scale[column]
                witnessed = least > -CUTOFF * scale  # else the others have changed, and say nothing of the weather
                margin = (CUTOFF if witnessed else self.limits[column]) * scale
                deviates[day, model.used[column]] = moved[column] > _UNEQUAL * max(least, 0.0) + margin
        return FleetCells(residuals, expected, deviates & (np.abs(shifts) > allowances))
