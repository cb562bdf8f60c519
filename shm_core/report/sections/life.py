"""Fatigue life, and the DELs of the measured channels."""

import polars as pl

from shm_core.report.blocks import Block, Chart, Facts, Grid, Section, Text
from shm_core.report.figures import fatigue as figures
from shm_core.report.hot_spots import (
    capture_matrix,
    headline,
    hot_spots_of,
    inputs_table,
    outlook,
    parts_table,
    results_table,
    what_uses_life,
)
from shm_core.report.view import TurbineView

ORDER = 30
_RECENT_DAYS = 14


def sections(view: TurbineView) -> list[Section]:
    """The turbine's sections on fatigue."""
    found = (Section("Fatigue life", _life(view)), Section("Measured loads", _measured(view)))
    return [section for section in found if section.blocks]


def _life(view: TurbineView) -> list[Block]:
    spots = hot_spots_of(view)
    if not spots:
        return []
    worst = spots[0]
    return [
        Facts(headline(worst)),
        *([Text(worst.life["note"])] if worst.life["note"] else []),
        Chart(figures.damage_so_far(view.read("life_history")), "In each hot spot's worst sector, with gaps filled."),
        *outlook(worst),
        results_table(spots),
        inputs_table(spots),
        parts_table(spots),
        *what_uses_life(worst),
        *capture_matrix(worst),
        Text("`shm assess` writes all this for every hot spot as a PDF, with a workbook to recompute it from."),
    ]


def _measured(view: TurbineView) -> list[Block]:
    rows = view.read("fatigue", _RECENT_DAYS).filter(source="measured")
    if rows.is_empty():
        return []
    slope = min(rows["m"].unique().sort(), key=lambda m: abs(m - 4))
    by_unit = rows.filter(m=slope).partition_by("unit", as_dict=True)
    charts: list[Block] = [Chart(figures.dels_over_time(part, str(unit), slope)) for (unit,), part in by_unit.items()]
    overall = ((pl.col("del") ** pl.col("m") * pl.col("n_eq")).sum() / pl.col("n_eq").sum()) ** (
        1 / pl.col("m").first()
    )
    keys = ["location", "direction", "unit"]
    table = rows.group_by(*keys, "m").agg(pl.len(), overall).sort("m").pivot("m", index=[*keys, "len"], values="del")
    columns = ["Channel", "Direction", "Unit", "Records", *(f"m = {float(m):g}" for m in table.columns[4:])]
    title = f"DEL of the last {_RECENT_DAYS} days together, at one cycle a second"
    return [*charts, Grid(title, columns, table.sort(keys).rows(), wide=False)]
