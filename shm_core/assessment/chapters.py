"""The assessment as sections of text, tables and figures."""

from collections.abc import Iterator, Sequence

import polars as pl

from shm_core.assessment import method
from shm_core.assessment.evidence import Evidence, TurbineEvidence
from shm_core.report import hot_spots as shown
from shm_core.report.blocks import Block, Chart, Facts, Grid, Section, Text
from shm_core.report.figures.fatigue import load_spectra
from shm_core.report.hot_spots import HotSpotView
from shm_core.report.wording import percent, years_range
from shm_core.structure.assumptions import assumptions

Chapter = tuple[str, Sequence[Section]]
_DETAIL_LABELS = {
    "elevation_m": "Elevation (m)",
    "diameter_m": "Outer diameter (m)",
    "wall_m": "Wall as built (m)",
    "corrosion_allowance_m": "Corrosion allowance (m)",
    "wall_in_use_m": "Wall in the calculation (m)",
    "section_modulus_m3": "Section modulus (m³)",
    "sn_curve": "S-N curve",
    "scf": "Stress concentration factor (SCF)",
    "thickness_m": "Thickness for the size effect (m)",
    "material_factor": "Material factor",
    "mpa_per_knm": "Stress in the curve for a unit moment (MPa/kNm)",
    "initial_damage": "Initial damage",
    "design_damage": "The design's damage over the design life",
    "protection_ends": "Protection ends",
}
_MOST_MONTHS = 18  # of coverage; a longer time is shown by year


def chapters(evidence: Evidence) -> Iterator[Chapter]:
    """The summary, the method, a chapter for each turbine, and the settings and versions."""
    yield "Summary", [Section("", _summary(evidence)), Section("Limits", [Text(words) for words in method.LIMITS])]
    yield (
        "Method",
        [
            Section("Damage and years left", [Text(words) for words in method.METHOD]),
            Section("Reliability", [Text(method.reliability_method(evidence.site.fatigue.reliability))]),
            Section("S-N curves", _curves(evidence)),
            Section(
                "Recomputing the life from the workbook",
                [Text(f"{n}. {one}") for n, one in enumerate(method.RECOMPUTING, 1)],
            ),
        ],
    )
    for turbine in evidence.turbines:
        spots = [Section(f"Hot spot {one.name}", _hot_spot(turbine, one)) for one in turbine.spots]
        yield f"Turbine {turbine.name}", [*spots, Section("Inputs of the turbine", _inputs(turbine))]
    yield (
        "Settings and versions",
        [
            Section("", [Grid("Versions", ["What", "Version"], list(evidence.versions.items()))]),
            Section("", [Grid("The site's settings, defaults included", ["Key", "Value"], evidence.settings.rows())]),
        ],
    )


def _summary(evidence: Evidence) -> list[Block]:
    spots = sorted(
        (one for turbine in evidence.turbines for one in turbine.spots), key=lambda one: -one.life["life_used"]
    )
    first = min(spots, key=lambda one: float("inf") if one.life["years_left"] is None else one.life["years_left"])
    rows = [
        [
            one.view.turbine,
            one.name,
            percent(one.life["life_used"]),
            shown.factor_of(one.life),
            years_range(one.life),
            f"{one.life['design_years_left']:.1f}",
            f"{one.life['reliability_index']:.1f}",
            shown.reliability_words(one.life),
            percent(one.life["covered_share"]),
        ]
        for one in spots
    ]
    columns = ["Turbine", "Hot spot", "Life used", "Design fatigue factor", "Years left (90 % range)"]
    columns += [
        "Remaining design life (years)",
        "Annual reliability index",
        f"Index below {evidence.site.fatigue.reliability.target_index:g}",
        "Data coverage",
    ]
    blocks: list[Block] = [Text(evidence.site.description)] if evidence.site.description else []
    blocks += [
        Text(
            f"The data ends at {max(one.life['time'] for one in spots):%Y-%m-%d %H:%M} UTC. The shortest life is that "
            f"of {first.name} on {first.view.turbine}: {percent(first.life['life_used'])} of it is used, and the "
            f"years left are {years_range(first.life)}, with the {shown.factor_words(first.life)}. Each hot spot has "
            "limits of its own, which stand under its results."
        ),
        Grid("Results", columns, rows),
    ]
    missing = [[turbine, None, f"Not assessed: {why}."] for turbine, why in evidence.left_out.items()]
    for turbine in evidence.turbines:
        lacking = set(evidence.site.type_of(turbine.name).hot_spots) - {one.name for one in turbine.spots}
        missing += [[turbine.name, name, "Not assessed: no record has a result there."] for name in sorted(lacking)]
        if kinds := turbine.open_alarms["kind"].unique(maintain_order=True).to_list():
            missing.append([turbine.name, None, f"Open alarms: {', '.join(kinds)}. They are listed with its inputs."])
    return blocks + [Grid("To be noted", ["Turbine", "Hot spot", "Note"], missing)] * bool(missing)


def _curves(evidence: Evidence) -> list[Block]:
    constants = ["m1", "log_a1", "m2", "log_a2", "cut_off_mpa", "thickness_exponent", "reference_thickness_m"]
    used = pl.concat([one.details for one in evidence.turbines], how="vertical_relaxed")
    used = used.unique("sn_curve").sort("sn_curve")
    rows = [
        [name, *(None if x is None else f"{x:.5g}" for x in values)]
        for name, *values in used.select("sn_curve", *constants).iter_rows()
    ]
    columns = [
        "Curve",
        "m1",
        "log a1",
        "m2",
        "log a2",
        "Cut-off (MPa)",
        "Thickness exponent",
        "Reference thickness (m)",
    ]
    sources = used.group_by("curve_source", maintain_order=True).agg(pl.col("sn_curve").str.join(", "))
    return [Grid("", columns, rows), *(Text(f"{names}: {source}") for source, names in sources.iter_rows())]


def _hot_spot(turbine: TurbineEvidence, one: HotSpotView) -> list[Block]:
    life, details = one.life, turbine.details.filter(location=one.name)
    phases = ["Value"] if len(details) == 1 else ["While protected", "From the end of protection"]
    sums = [
        [label, *(life[f"{column}{end}"] for end in ("", "_low", "_high")), life[sector], life[design]]
        for label, column, sector, design in (
            ("Damage so far", "damage", "sector_deg", "design_damage_so_far"),
            ("Long-term damage a year", "damage_per_year", "rate_sector_deg", "design_damage_per_year"),
        )
    ]
    if life["damage_per_year_unprotected"] is not None:
        sums.append(["The same without protection", life["damage_per_year_unprotected"], *[None] * 4])
    worst_deg = one.read("damage_by_sector").sort("damage", descending=True, maintain_order=True)["sector_deg"][0]
    return [
        Facts(shown.headline(one)),
        *([Text(f"Limits of these figures: {life['note']}")] if life["note"] else []),
        Grid(
            "Miner sums, without the design fatigue factor",
            ["", "Value", "Low", "High", "Sector (deg)", "Design"],
            sums,
        ),
        Grid("Inputs", ["", *phases], [[label, *details[key]] for key, label in _DETAIL_LABELS.items()]),
        shown.parts_table([one]),
        *shown.outlook(one),
        Chart(
            load_spectra(one.read("load_spectra"), worst_deg),
            "In the most damaged sector. The workbook has all twelve.",
        ),
        *shown.what_uses_life(one),
        *_coverage(turbine, one),
        *shown.capture_matrix(one),
    ]


def _coverage(turbine: TurbineEvidence, one: HotSpotView) -> list[Block]:
    life, months = one.life, turbine.coverage.filter(location=one.name).drop("location")
    period = pl.col("month").dt.to_string("%Y-%m" if len(months) <= _MOST_MONTHS else "%Y")
    hours = months.group_by(period).sum().sort("month").with_columns(pl.exclude("month").round(1))
    records = turbine.records.filter(location=one.name).drop("location")
    wind, thrust = life["station_wind_factor"], life["thrust_factor"]
    climate = (
        f"{life['climate_years']:.1f} years"
        if life["climate_years"] >= 1
        else f"{365.25 * life['climate_years']:.0f} days"
    )
    return [
        Text(
            f"Service is counted from {life['since']:%Y-%m-%d} to {life['time']:%Y-%m-%d}, and "
            f"{percent(life['covered_share'])} of that time has a result. The long-term climate rests on {climate} of "
            "SCADA and weather."
            + (f" The wind of the weather source is multiplied by {wind:.2f} to match the turbine's." if wind else "")
            + (
                f" The mean thrust from SCADA is calibrated on gauges, by a factor of {thrust:.2f} at 12 m/s."
                if thrust
                else " No gauge calibrates the mean thrust from SCADA."
            )
        ),
        Grid(
            "Data coverage in hours",
            ["Period", "Gauges", "Virtual sensing", "SCADA estimate", "Recorded, without a result"],
            hours.rows(),
        ),
        Grid(
            "Stored records",
            ["Source", "Model version", "Flagged, and left out", "Records", "First", "Last"],
            records.rows(),
        ),
    ]


def _inputs(turbine: TurbineEvidence) -> list[Block]:
    settings = turbine.settings.filter(~pl.col("key").str.starts_with("hot_spots."))
    channels = turbine.channels.with_columns(source=pl.format("{} ({})", "source", "kind")).drop("kind")
    blocks: list[Block] = [Text(words) for words in assumptions(turbine.view.site.type_of(turbine.name))]
    blocks += [
        Grid("Position, type and structure", ["Key", "Value"], settings.rows()),
        Grid("Channels", ["Source", "Channel", "Quantity", "Further keys"], channels.rows()),
        Grid("Models in use", ["Model", "Version", "Fitted values and scores"], turbine.models.rows()),
        Grid("Data that the site file leaves out", ["Start", "End", "Channels", "Reason"], turbine.exclusions.rows()),
        Grid("Open alarms", ["Kind", "Subject", "Raised", "Message"], turbine.open_alarms.rows()),
    ]
    return [block for block in blocks if not isinstance(block, Grid) or block.rows]
