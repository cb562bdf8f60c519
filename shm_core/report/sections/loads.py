"""A turbine's DELs against wind by source, and the load models in use."""

import polars as pl

from shm_core.loads.card import Card
from shm_core.report.blocks import Block, Chart, Grid, Section, Text
from shm_core.report.figures.loads import del_against_wind
from shm_core.report.view import TurbineView

ORDER = 50
_DAYS = 30
_MOST_CHARTS = 4
_FLAGS = {
    "missing_feature": "a feature is missing",
    "unseen_state": "the model never saw the operating state",
    "outside_training": "the conditions lie outside those of training",
}


def sections(view: TurbineView) -> list[Section]:
    """Nothing for a turbine without DELs."""
    fatigue = view.read("fatigue", _DAYS)
    if fatigue.is_empty():
        return []
    slopes = fatigue["m"].unique().sort()
    fatigue = fatigue.filter(m=slopes[len(slopes) // 2])
    blocks = [*_charts(view, fatigue), *_doubts(fatigue), *_models(view)]
    return [Section("Loads", blocks)] if blocks else []


def _charts(view: TurbineView, fatigue: pl.DataFrame) -> list[Block]:
    """Hot spots first, and then the channels that are turned to FA and SS."""
    days, spots = fatigue["time"].dt.date().sort(), view.site.type_of(view.turbine).hot_spots
    wind = view.store.read("conditions", view.turbine, days[0], days[-1], columns=["time", "wind_speed_ms"])
    rows = fatigue.join(wind.drop_nulls(), on="time").drop_nulls("del")
    groups = rows.partition_by("location", "direction", as_dict=True)
    charts: list[Block] = []
    order = sorted(groups, key=lambda key: (key[0] not in spots, key[1] not in ("FA", "SS"), str(key)))
    for location, direction in order[:_MOST_CHARTS]:
        part = groups[location, direction]
        title = f"DEL against wind: {location}" + (
            f", {direction}" if direction and not location.endswith(direction) else ""
        )
        caption = f"m = {part['m'][0]:g}, one cycle a second, {days[0]} to {days[-1]}."
        charts.append(Chart(del_against_wind(part, title, part["unit"][0] or "own unit"), caption))
    return charts


def _doubts(fatigue: pl.DataFrame) -> list[Block]:
    estimated = fatigue.filter(source="scada")
    if not (flagged := estimated.drop_nulls("flag")).height:
        return []
    flag = flagged["flag"].value_counts().sort("count", "flag")["flag"][-1]
    kind, _, detail = flag.partition(": ")
    reason = _FLAGS.get(kind, kind) + (f" ({detail})" if detail else "")
    words = (
        f"In the last {_DAYS} days, {flagged['time'].n_unique()} of the {estimated['time'].n_unique()} records "
        f"estimated from SCADA have a flag, most often because {reason}. Life is not counted from flagged rows."
    )
    return [Text(words)]


def _models(view: TurbineView) -> list[Block]:
    rows = []
    for version in view.load_models():
        card, scores = Card.read(version.folder), version.metrics
        rows.append(
            [
                ", ".join(filter(None, version.name[2:])),
                f"{card.champion.replace('_', ' ')}, version {version.version}",
                f"{card.records} records of {', '.join(card.teachers)}, {card.first_day} to {card.last_day}",
                round(scores["r"], 3),
                round(scores["mean_abs_error_pct"], 1),
                round(abroad, 1) if (abroad := scores.get("turbine_mean_abs_error_pct")) else None,
                ", ".join(list(card.features)[:3]),
            ]
        )
    columns = [
        "Location",
        "Model",
        "Learnt from",
        "R",
        "Error (%)",
        "On another turbine (%)",
        "Main features",
    ]
    return [Grid("Load models for SCADA, scored on records that they did not see", columns, rows)] if rows else []
