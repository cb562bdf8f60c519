"""DDC across the fleet: a table of days by turbines, holding one mode's daily frequency shift."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import ndtr, stdtrit

from shm_core.damage.cells import CellModel, fit_cells
from shm_core.damage.robust import CUTOFF

FEWEST_TURBINES, FEWEST_DAYS = 3, 14
_SIGMAS = 4.0  # daily shifts come in runs, and a fleet has hundreds of columns
_UNEQUAL = 1.5  # how much more of the same weather one turbine may feel than another


@dataclass(frozen=True)
class FleetCells:
    """Arrays are (days, turbines); a cell that is not evaluated has NaN."""

    residuals: np.ndarray
    expected: np.ndarray
    deviates: np.ndarray
    by_ddc: np.ndarray  # whether DDC gave `expected`, or else the fleet's median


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
        sizes = np.sort(np.nan_to_num(np.abs(_compared(model, shifts)[0])), axis=1)
        for_few_days = stdtrit(days[model.used] / 2, ndtr(_SIGMAS))
        return cls(turbines, model, np.maximum(for_few_days, 1.25 * sizes[:, -3]))

    def analyse(self, shifts: np.ndarray, allowances: np.ndarray | float = 0.0) -> FleetCells:
        """Evaluate days. A cell deviates if its residual is beyond the limit and the turbine itself has moved.

        A neighbour's change pulls a healthy turbine's prediction, and turbines feel the same weather unequally. Hence
        the turbine must also be beyond the cutoff both from its baseline and from the quarter of the others that
        moved least in that direction, and beyond its `allowances` for an unseen season.
        """
        model = self.model
        own, predicted, from_ddc = _compared(model, shifts)
        moves = model.standardise(shifts) * model.scale[:, None]
        residuals, expected = np.full((2, *shifts.shape), np.nan)
        deviates, by_ddc = np.zeros((2, *shifts.shape), bool)
        residuals[:, model.used], expected[:, model.used], by_ddc[:, model.used] = own.T, predicted.T, from_ddc.T
        for column, day in np.argwhere(np.abs(own) > self.limits[:, None]):
            moved = np.sign(own[column, day]) * moves[:, day]
            others = np.delete(moved, column)
            least, scale = float(np.nanquantile(others, 0.25, method="lower")), model.scale[column]
            witnessed = least > -CUTOFF * scale  # else the others have changed, and say nothing of the weather
            margin = (CUTOFF if witnessed else self.limits[column]) * scale
            deviates[day, model.used[column]] = moved[column] > _UNEQUAL * max(least, 0.0) + margin
        return FleetCells(residuals, expected, deviates & (np.abs(shifts) > allowances), by_ddc)

    def rows(self, days: pl.Series, shifts: np.ndarray, allowances: np.ndarray) -> pl.DataFrame:
        """The verdict on each shift, as columns of `fleet_cells`."""
        cells, known = self.analyse(shifts, allowances), np.nonzero(np.isfinite(shifts))
        columns = {
            "turbine": pl.Series(self.turbines).gather(known[1]),
            "time": days.gather(known[0]),
            "shift_pct": shifts[known],
            "expected_pct": cells.expected[known],
            "expected_from": np.where(cells.by_ddc[known], "ddc", "median"),
            "residual": cells.residuals[known],
            "deviates": cells.deviates[known],
        }
        source = pl.when(pl.col("residual").is_not_null()).then("expected_from")
        return pl.DataFrame(columns, nan_to_null=True).with_columns(source)


def by_mode(rows: pl.DataFrame, turbines: Sequence[str]) -> dict[str, tuple[pl.Series, np.ndarray, np.ndarray]]:
    """For each mode in rows of `daily_residuals`, its days and their shifts and allowances (days, turbines)."""
    column = pl.col("turbine").replace_strict({name: at for at, name in enumerate(turbines)}, default=None)
    rows = rows.with_columns(column=column).drop_nulls(("shift_pct", "column"))
    tables = {}
    for (mode,), own in sorted(rows.partition_by("mode", as_dict=True).items()):
        days = own["time"].unique().sort()
        shifts, allowances = np.full((2, len(days), len(turbines)), np.nan)
        cells = days.search_sorted(own["time"]).to_numpy(), own["column"].to_numpy()
        shifts[cells], allowances[cells] = own["shift_pct"], own["allowance_pct"].fill_null(0.0)
        tables[str(mode)] = days, shifts, allowances
    return tables


def _compared(model: CellModel, shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Residuals, expected shifts, and where DDC gave them, each as (used turbines, days).

    DDC predicts from the turbines that moved with this one in the baseline, and ignores those beyond its cutoff.
    Where that leaves none it would give a constant, so the day's median over the fleet stands in.
    """
    standard, location, scale = model.standardise(shifts), model.location[:, None], model.scale[:, None]
    linked = (model.weights > 0) & ~np.eye(len(model.used), dtype=bool)
    by_ddc = linked.astype(int) @ (np.abs(standard) <= CUTOFF) > 0
    moves, enough = standard * scale, np.isfinite(standard).sum(axis=0) >= FEWEST_TURBINES
    middle = np.full(len(shifts), np.nan)
    middle[enough] = np.nanmedian(moves[:, enough], axis=0)
    of_ddc = model.residuals(standard)
    predicted = np.where(by_ddc, moves - of_ddc * model.residual_scale[:, None] * scale, middle)
    residuals = np.where(by_ddc, of_ddc, (moves - middle) / scale)
    known = enough & np.isfinite(standard)
    return np.where(known, residuals, np.nan), np.where(known, location + predicted, np.nan), by_ddc & known
