"""The plain tables and model folders of `shm loads`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from shm_core.errors import SiteError
from shm_core.loads.examples import STATE, TURBINE
from shm_core.loads.files import ARRAYS, DESCRIPTION
from shm_core.names import nearest_hint
from shm_core.readers import read_table

_MISSING_CODES = (-999.0, -9999.0, -99999.0)


def read_numbers(path: Path) -> pl.DataFrame:
    """A table in which a logger's codes for 'no value', and the odd word among numbers, are null."""
    columns = []
    for column in read_table(path).iter_columns():
        if column.name not in (STATE, TURBINE) and (column.dtype.is_numeric() or column.dtype == pl.String):
            numbers = column.cast(pl.Float64, strict=False)
            if 2 * numbers.count() >= column.count():
                column = numbers.replace(_MISSING_CODES, None)
        columns.append(column)
    return pl.DataFrame(columns)


def read_training_table(path: Path, target: str, excluded: Sequence[str]) -> tuple[pl.DataFrame, dict[str, str]]:
    """The table without the columns that cannot be features, and for each of those the reason."""
    table = read_numbers(path)
    for name in (target, *excluded):
        if name not in table.columns:
            mend = nearest_hint(name, table.columns)
            raise SiteError(f"{path}: there is no column '{name}'. {mend}")
    if not table[target].dtype.is_numeric():
        raise SiteError(f"{path}: the column '{target}' holds no numbers. Give --target a column of loads.")
    reasons = {}
    for column in table.iter_columns():
        if column.name in (target, STATE, TURBINE, *excluded):
            continue
        if not (column.dtype.is_numeric() or column.dtype == pl.Boolean):
            reasons[column.name] = "it holds no numbers"
        elif _counts(column.cast(pl.Float64).to_numpy()):
            reasons[column.name] = "it only counts the rows or the time"
    dropped = {*reasons, *excluded} - {target}
    return pl.DataFrame([column for column in table.iter_columns() if column.name not in dropped]), reasons


def check_model_folder(folder: Path) -> None:
    """Refuse to write a model among a user's other files."""
    ours = (folder / DESCRIPTION).exists() or (folder / ARRAYS).exists()
    if folder.exists() and not ours and (not folder.is_dir() or any(folder.iterdir())):
        raise SiteError(f"--model {folder}: this is neither empty nor a load model. Give a new folder.")


def _counts(values: np.ndarray) -> bool:
    """Whether these are whole numbers that rise, most of them by one and the same step."""
    steps = np.diff(values)
    rising = len(steps) > 0 and (steps > 0).all() and (values % 1 == 0).all()
    return bool(rising and (steps == steps.min()).mean() > 0.5)
