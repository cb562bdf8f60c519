"""Modes computed elsewhere: from a file's columns to rows of the `modes` table."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import get_args

import numpy as np
import polars as pl

from shm_core.conditions.flags import Flags
from shm_core.conditions.timing import record_of
from shm_core.errors import InputError
from shm_core.site.sources import Source
from shm_core.site.table_sources import ModeColumn
from shm_core.store.schemas.modes import MODES

METHOD = "imported"
HIGHEST_HZ = 990.0
SAME_MODE = 0.02  # relative distance in frequency
_COLUMNS = (*get_args(ModeColumn), "harmonic_order", "frequency_std_hz", "damping_std_pct")
_DIRECTIONS = {"FOREAFT": "FA", "SIDESIDE": "SS", "SIDETOSIDE": "SS", "VERTICAL": "Z"}
_TRUTHS = {
    "true": True,
    "yes": True,
    "1": True,
    "1.0": True,
    "false": False,
    "no": False,
    "0": False,
    "0.0": False,
}


def mode_names(source: Source, *, required: bool = False) -> list[str]:
    """The columns to look for in a file. Those that the site file names are `required`."""
    named = {"frequency_hz": "frequency_hz"} | {str(key): names for key, names in source.mode_columns.items()}
    chosen = named if required else named | {key: key for key in _COLUMNS if key not in named}
    return [name for names in chosen.values() for name in ([names] if isinstance(names, str) else names)]


def mode_rows(
    keys: pl.DataFrame, frame: pl.DataFrame, source: Source, path: Path, units: Mapping[str, str]
) -> pl.DataFrame:
    """`keys` beside a row for each mode. A mode with a column of its own takes `FA` or `SS` from its name."""
    named = {key: key for key in _COLUMNS} | {str(key): names for key, names in source.mode_columns.items()}
    listed = not isinstance(named["frequency_hz"], str)
    parts = [keys.clear()]
    for number in range(len(named["frequency_hz"]) if listed else 1):
        own = {key: names if isinstance(names, str) else names[number] for key, names in named.items()}
        if own["frequency_hz"] not in frame.columns:
            continue
        if (unit := units.get(own["frequency_hz"], "Hz")).lower() not in ("hz", "1/s", "-"):
            raise InputError(path, f"'{own['frequency_hz']}' is in {unit}", "Export the frequencies in Hz.")
        part = keys.with_columns(_typed(frame[name], key, path) for key, name in own.items() if name in frame.columns)
        in_name = re.search(r"(?<![A-Z])(FA|SS)(?![A-Z])", own["frequency_hz"].upper())
        if listed and in_name and "direction" not in part.columns:
            part = part.with_columns(direction=pl.lit(in_name[1]))
        parts.append(part.drop_nulls("frequency_hz"))
    return pl.concat(parts, how="diagonal")


def modes_on_grid(rows: pl.DataFrame, files: Sequence[str], flags: Flags) -> pl.DataFrame:
    """Rows of `modes` from a source's rows in normal form, whose column `file` counts in `files`.

    Impossible values and exact repeats are dropped. Of two files that give one mode, the later holds.
    """
    records = record_of(rows["time"].dt.epoch("us").to_numpy(), rows["step_us"].to_numpy(), flags.record_minutes)
    rows = pl.concat([pl.DataFrame(schema={key: MODES.schema[key] for key in _COLUMNS}), rows], how="diagonal")
    rows = rows.with_columns(flags.times(records), pl.col("method").fill_null(METHOD), record=records)

    def flag(chosen: pl.DataFrame, channel: str | None, name: str, detail: str) -> None:
        for (file,), part in chosen.group_by("file", maintain_order=True) if len(chosen) else ():
            flags.add_spells(np.unique(part["record"].to_numpy()), files[int(str(file))], channel, name, detail)

    possible = pl.col("frequency_hz").is_between(0, HIGHEST_HZ, closed="none")
    detail = "For {length} there are modes with an impossible frequency; dropped."
    flag(rows.filter(~possible), "frequency_hz", "out_of_range", detail)
    rows = rows.filter(possible)
    absurd = pl.col("damping_pct").abs() >= 99
    flag(
        rows.filter(absurd),
        "damping_pct",
        "out_of_range",
        "For {length} a damping is impossible; left empty.",
    )
    rows = rows.with_columns(pl.when(~absurd).then("damping_pct").alias("damping_pct"))

    last = rows.select(pl.struct("record", *_COLUMNS[:3], "method").is_last_distinct()).to_series()
    flag(
        rows.filter(~last),
        None,
        "repeat",
        "For {length} modes repeat with the same values; one row was kept.",
    )
    rows = rows.filter(last).with_row_index("row")
    if len(files) == 1:
        return rows.select("time", *_COLUMNS)
    shared = rows.filter(pl.col("file").min().over("record") < pl.col("file").max().over("record"))
    superseded = shared.join(shared, on=["record", "method", "direction"], nulls_equal=True).filter(
        pl.col("file") < pl.col("file_right"),
        (pl.col("frequency_hz_right") / pl.col("frequency_hz") - 1).abs() < SAME_MODE,
    )
    detail = "For {length} a later file gives the same modes with other values; those were kept."
    flag(superseded.sort("row"), None, "conflicting_repeat", detail)
    return rows.join(superseded, on="row", how="anti", maintain_order="left").select("time", *_COLUMNS)


def _typed(column: pl.Series, key: str, path: Path) -> pl.Series:
    text = (
        column.cast(pl.String).str.strip_chars().replace("", None)
        if key in ("method", "direction", "harmonic")
        else column
    )
    if key == "method":
        typed = text.str.to_lowercase()
    elif key == "direction":
        spelled = {name: re.sub(r"[\W_]", "", name.upper()) for name in text.drop_nulls().unique()}
        typed = text.replace({name: _DIRECTIONS.get(plain, plain) for name, plain in spelled.items()})
    elif key == "harmonic":
        typed = text.str.to_lowercase().replace_strict(_TRUTHS, default=None, return_dtype=pl.Boolean)
    else:
        typed = column.cast(MODES.schema[key], strict=False)
    if typed.null_count() > text.null_count():
        value = text.filter(typed.is_null()).drop_nulls()[0]
        mend = "Correct the file, or name another column in `mode_columns`."
        raise InputError(path, f"'{value}' is no value of {key}", mend, f"column '{column.name}'")
    return typed.alias(key)
