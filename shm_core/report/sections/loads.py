"""A turbine's DELs against wind by source, and the load models in use."""

import polars as pl

from shm_core.loads.card import Card
from shm_core.loads.farm_files import is_farm_model
from shm_core.names import some
from shm_core.report.blocks import Block, Chart, Grid, Section, Text
from shm_core.report.figures.loads import del_against_wind
from shm_core.report.view import TurbineView

ORDER = 50
_DAYS = 30
_MOST_CHARTS = 4
_REASONS = {
    "missing_feature": "a value is missing",
    "unseen_state": "the fleet leaders were never in this operating state",
    "outside_training": "the conditions lie outside those of training",
    "storm": "the wind or the sea exceeds any that the fleet leaders saw",
    "no_leader": "no fleet leader has this hot spot",
}


def sections(view: TurbineView) -> list[Section]:
    """Nothing for a turbine without DELs."""
    fatigue = view.read("fatigue", _DAYS)
    if fatigue.is_empty():
        return []
    slopes = fatigue["m"].unique().sort()
    fatigue = fatigue.filter(m=slopes[len(slopes) // 2])
    blocks = [*_charts(view, fatigue), *_limits(fatigue), *_transfer(view), *_models(view)]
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


def _limits(fatigue: pl.DataFrame) -> list[Block]:
    estimated, blocks = fatigue.filter(source="scada"), list[Block]()
    for column, what, outcome in (
        ("flag", "have a flag", "Life is not counted from flagged rows."),
        ("basis", "come from physics alone", "They count in life, with a wider range."),
    ):
        if len(marked := estimated.drop_nulls(column)):
            kind, _, detail = marked[column].value_counts().sort("count", column)[column][-1].partition(": ")
            reason = _REASONS.get(kind, kind) + (f" ({detail})" if detail else "")
            counts = f"{marked['time'].n_unique()} of the {estimated['time'].n_unique()} records"
            words = f"In the last {_DAYS} days, {counts} estimated from SCADA {what}, most often because {reason}."
            blocks.append(Text(f"{words} {outcome}"))
    return blocks


def _transfer(view: TurbineView) -> list[Block]:
    """How far loads can be carried from position to position on this farm."""
    cards = {one.name[2:]: Card.read(one.folder) for one in view.load_models() if is_farm_model(one.folder)}
    if not cards:
        return []
    first = next(iter(cards.values()))
    words = f"Loads from SCADA are those seen on {some(first.leaders)}, carried through this position's own beam model."
    if first.soil_factor:
        words += (
            f" Where no modes are measured, the soil is taken as {first.soil_factor:.2g} times as stiff as designed."
        )
    rows = [
        [
            ", ".join(place),
            leader,
            one.records,
            round(one.accumulated_del_error_pct, 1),
            round(one.mean_abs_error_pct, 1),
        ]
        for place, card in cards.items()
        for leader, one in card.left_out.items()
    ]
    if not rows:
        return [Text(f"{words} The transfer cannot be tested without a second fleet leader, so its range is wider.")]
    words += (
        " The table tests the transfer on this farm. An error of 5 % in the accumulated DEL is about 25 % in "
        "damage, and a positive one is on the safe side."
    )
    columns = ["Location", "Fleet leader", "Records", "Error of the accumulated DEL (%)", "Error of a record (%)"]
    return [Text(words), Grid("Each fleet leader, predicted from the others as if it had only SCADA", columns, rows)]


def _models(view: TurbineView) -> list[Block]:
    rows = []
    for version in view.load_models():
        card, scores = Card.read(version.folder), version.metrics
        rows.append(
            [
                ", ".join(filter(None, version.name[2:])),
                f"{card.champion.replace('_', ' ')}, version {version.version}",
                f"{card.records} records of {', '.join(card.leaders)}, {card.first_day} to {card.last_day}",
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
