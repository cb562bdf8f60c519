"""What the turbine's page and the assessment both show of a hot spot's life."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from shm_core.fatigue.classes import WAVE_EDGES_M, WIND_EDGES_MS
from shm_core.report.blocks import Block, Chart, Grid, Text
from shm_core.report.figures import fatigue as figures
from shm_core.report.view import TurbineView
from shm_core.report.wording import percent, years_range
from shm_core.site.fatigue import HotSpot

_PARTS = {
    "measured": "Gauges",
    "virtual": "Virtual sensing",
    "scada": "SCADA estimate",
    "slow": "Low-frequency cycles",
    "filled": "Gaps and earlier years",
    "initial": "Initial",
}


@dataclass(frozen=True)
class HotSpotView:
    """One hot spot of a turbine: its row of `life`, and its entry in the site file, if it still has one."""

    view: TurbineView
    life: Mapping[str, Any]
    spot: HotSpot | None

    @property
    def name(self) -> str:
        """The hot spot's name."""
        return str(self.life["location"])

    def read(self, table: str) -> pl.DataFrame:
        """Its rows of a table."""
        return self.view.read(table).filter(location=self.name)


def hot_spots_of(view: TurbineView) -> list[HotSpotView]:
    """The hot spots that have a life, the most used first."""
    given = view.site.type_of(view.turbine).hot_spots
    rows = view.read("life").sort("life_used", descending=True).to_dicts()
    return [HotSpotView(view, row, given.get(row["location"])) for row in rows]


def factor_words(life: Mapping[str, Any]) -> str:
    """The design fatigue factor of a `life` row, to stand beside each of its figures."""
    return f"design fatigue factor {factor_of(life)}"


def reliability_words(life: Mapping[str, Any]) -> str:
    """When the annual reliability index of a `life` row falls below its target."""
    year = life["reliability_year"]
    return "not within 100 years" if year is None else f"since {year}" if year < life["time"].year else f"in {year}"


def headline(one: HotSpotView) -> dict[str, str]:
    """The figures that a reader wants first."""
    life = one.life
    facts = {
        f"Life used at {one.name}": percent(life["life_used"]),
        "Years left (90 % range)": years_range(life),
        "Design fatigue factor": factor_of(life),
        "Remaining design life": f"{life['design_years_left']:.1f} of {life['design_life_years']:g} years",
        "Data coverage": percent(life["covered_share"]),
    }
    if life["reliability_index"] is not None:
        facts["Annual reliability index"] = f"{life['reliability_index']:.1f}"
        facts[f"Index below {life['reliability_target']:g}"] = reliability_words(life)
    if life["design_damage_so_far"]:
        facts["Damage against design"] = percent(life["damage"] / life["design_damage_so_far"])
    return facts


def outlook(one: HotSpotView) -> list[Block]:
    """The projection and the reliability index."""
    if one.life["reliability_index"] is None:  # stored by the first release
        return []
    return [
        Chart(
            figures.projection(one.life, one.spot.protection_ends if one.spot else None),
            f"At {one.name}, with the {factor_words(one.life)}, if climate and operation stay as they have been.",
        ),
        Chart(
            figures.reliability(one.read("reliability"), one.life),
            f"At {one.name}, with the scatter of the S-N curve, Miner's rule and the SCF, and the range of the damage.",
        ),
    ]


def results_table(spots: Sequence[HotSpotView]) -> Grid:
    """Damage and years left of each hot spot."""
    rows = [
        [
            one.name,
            percent(one.life["life_used"]),
            factor_of(one.life),
            *(one.life[column] for column in ("damage", "damage_low", "damage_high", "sector_deg")),
            years_range(one.life),
        ]
        for one in spots
    ]
    columns = ["Hot spot", "Life used", "Design fatigue factor", "Damage", "Low", "High", "Sector (deg)", "Years left"]
    return Grid("Hot spots", columns, rows)


def inputs_table(spots: Sequence[HotSpotView]) -> Grid:
    """What the site file says of each hot spot."""
    keys = ("elevation_m", "sn_curve", "scf", "material_factor", "initial_damage", "protection_ends")
    rows = [[one.name, *(getattr(one.spot, key) for key in keys)] for one in spots if one.spot]
    columns = ["Hot spot", "Elevation (m)", "S-N curve", "SCF", "Material factor", "Initial damage", "Protection ends"]
    return Grid("What each is assessed with", columns, rows)


def parts_table(spots: Sequence[HotSpotView]) -> Grid:
    """Each source's share of the damage."""
    rows = [
        [one.name, *(percent((one.life[f"damage_{part}"] or 0) / (one.life["damage"] or 1)) for part in _PARTS)]
        for one in spots
    ]
    return Grid("Where the damage comes from", ["Hot spot", *_PARTS.values()], rows)


def what_uses_life(one: HotSpotView) -> list[Block]:
    """Damage by sector, wind and state, and what a different future would do."""
    classes, life = one.read("damage_by_class"), one.life
    if classes.is_empty():
        return []
    blocks: list[Block] = []
    if life["sector_deg"] is not None:
        blocks.append(Chart(figures.damage_by_sector(one.read("damage_by_sector")), f"At {one.name}."))
    if classes["wind_from_ms"].count():
        blocks.append(Chart(figures.damage_by_wind(classes), f"At {one.name}, of the cycles within records."))
    if classes["state"].count():
        sums = classes.group_by("state").agg(pl.col("hours_per_year", "damage_per_year").sum())
        shares = sums.with_columns(pl.exclude("state") / pl.exclude("state").sum()).fill_nan(0)
        rows = [
            [figures.state_name(state), percent(time), percent(damage), round(damage / time, 2)]
            for state, time, damage in shares.sort("state", descending=True).iter_rows()
            if time
        ]
        columns = ["State", "Share of the time", "Share of the damage", "Rate over the mean"]
        blocks.append(Grid(f"Operating states in a long-term year, at {one.name}", columns, rows, wide=False))
    rows = [
        [case, f"{rate / (life['damage_per_year'] or 1) - 1:+.0%}".replace("%", " %"), years and float(f"{years:.3g}")]
        for case, rate, years in one.read("what_if").select("case", "damage_per_year", "years_left").iter_rows()
    ]
    rows[0][1] = None
    title = f"What if, at {one.name}, with the {factor_words(life)}"
    return [*blocks, Grid(title, ["From now on", "Damage a year", "Years left"], rows, wide=False)]


def capture_matrix(one: HotSpotView) -> list[Block]:
    """The hours with a result in each class of wind and waves, beside those of a long-term year."""
    classes = one.read("damage_by_class").filter((pl.col("counted_h") > 0) | (pl.col("hours_per_year") >= 0.5))
    if not classes["wind_from_ms"].count() and not classes["wave_from_m"].count():
        return []
    unsensed = (
        classes.select(pl.col("damage_per_year").filter(sensed_h=0).sum() / pl.sum("damage_per_year"))
        .fill_nan(0)
        .item()
    )
    by_state = pl.when(pl.col("state").is_not_null()).then(pl.col("state") == "standstill")
    edges = WAVE_EDGES_M[:-1][WAVE_EDGES_M[:-1] % 1 == 0][:7]  # half metres would not fit a page
    classes = classes.with_columns(pl.col("wave_from_m").floor().clip(upper_bound=edges[-1]), stands=by_state)
    blocks: list[Block] = [
        Text(
            f"The capture matrix of {one.name} gives, for each class of wind speed and significant wave height, the "
            "hours that sensors covered, the hours with a result from any source, and the hours of a long-term year. "
            f"Conditions without any result do {percent(one.life['uncaptured_share'])} of the long-term damage "
            f"within records, and those that no sensor of this turbine covered do {percent(unsensed)}."
        )
    ]
    for stands, state in ((False, "producing"), (True, "at a standstill"), (None, "state unknown")):
        own = classes.filter(pl.col("stands").eq_missing(stands))
        cells = {
            (wind, wave): " / ".join(f"{hours:.0f}" if hours >= 0.5 or not hours else "<1" for hours in sums)
            for wind, wave, *sums in own.group_by("wind_from_ms", "wave_from_m")
            .agg(pl.col("sensed_h", "counted_h", "hours_per_year").sum())
            .iter_rows()
        }
        winds, waves = (own[name].unique().sort(nulls_last=True) for name in ("wind_from_ms", "wave_from_m"))
        columns = ["Wind (m/s)", *(f"Waves {_between(wave, 1, edges[-1], ' m')}" for wave in waves)]
        rows = [[_between(wind, 2, WIND_EDGES_MS[-2]), *(cells.get((wind, wave)) for wave in waves)] for wind in winds]
        blocks += [Grid(f"Capture matrix, {state}: hours sensed / with a result / a year", columns, rows)] * bool(rows)
    return blocks


def _between(low: float | None, step: float, last: float, unit: str = "") -> str:
    if low is None:
        return "unknown"
    return f"over {low:g}{unit}" if low >= last else f"{low:g} to {low + step:g}{unit}"


def factor_of(life: Mapping[str, Any]) -> str:
    """The design fatigue factor of a `life` row, saying so where 1 is used for want of any."""
    if life["design_fatigue_factor"] is None:  # stored by the first release
        return f"{life['life_used'] / life['damage']:.3g}" if life["damage"] else "1"
    return f"{life['design_fatigue_factor']:g}" + ("" if life["is_factor_given"] else ", as none is given")
