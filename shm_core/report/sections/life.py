"""Fatigue life, and the DELs of the measured channels."""

import polars as pl

from shm_core.report.blocks import Block, Chart, Facts, Grid, Section, Text
from shm_core.report.figures import fatigue as figures
from shm_core.report.view import TurbineView
from shm_core.report.wording import percent, years_range

ORDER = 30
_RECENT_DAYS = 14
_PARTS = ("measured", "virtual", "scada", "slow", "filled")


def sections(view: TurbineView) -> list[Section]:
    """The turbine's sections on fatigue."""
    found = (Section("Fatigue life", _life(view)), Section("Measured loads", _measured(view)))
    return [section for section in found if section.blocks]


def _life(view: TurbineView) -> list[Block]:
    spots = view.read("life").sort("life_used", descending=True).to_dicts()
    if not spots:
        return []
    worst = spots[0]
    facts = {
        f"Life used at {worst['location']}": percent(worst["life_used"]),
        "Years left (90 % range)": years_range(worst),
        "Years left of the design life": f"{worst['design_years_left']:.1f} of {worst['design_life_years']:g}",
        "Time with a result": percent(worst["covered_share"]),
    }
    overview = [
        [
            s["location"],
            percent(s["life_used"]),
            s["damage"],
            s["damage_low"],
            s["damage_high"],
            s["sector_deg"],
            years_range(s),
        ]
        for s in spots
    ]
    parts = [[s["location"], *(percent(s[f"damage_{part}"] / (s["damage"] or 1)) for part in _PARTS)] for s in spots]
    return [
        Facts(facts),
        *([Text(worst["note"])] if worst["note"] else []),
        Chart(
            figures.damage_so_far(view.read("life_history")),
            "In each hot spot's worst sector, with gaps filled.",
        ),
        Chart(figures.projection(worst), "If conditions and operation stay as they have been."),
        Grid(
            "Hot spots",
            ["Hot spot", "Life used", "Damage", "Low", "High", "Sector (deg)", "Years left"],
            overview,
        ),
        Grid(
            "Where the damage comes from",
            ["Hot spot", "Gauges", "Virtual", "SCADA model", "Slow cycles", "Filled in"],
            parts,
        ),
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
