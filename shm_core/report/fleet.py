"""The fleet page: who needs attention, why, since when and what to check; then the rankings and the data."""

from collections.abc import Mapping, Sequence
from typing import Any

from shm_core.damage.findings import URGENCY
from shm_core.report.blocks import Block, Chart, Grid, Link, Section, Text
from shm_core.report.figures import fleet as figures
from shm_core.report.html import render
from shm_core.report.standing import StageNote
from shm_core.site import Site

Summary = Mapping[str, Any]


def fleet_page(site: Site, summaries: Mapping[str, Summary | None], notes: Sequence[StageNote]) -> str:
    """The page, from each turbine's summary; that is None for a turbine that no run has covered yet."""
    turbines = [summary for summary in summaries.values() if summary is not None]
    findings = sorted(
        ((turbine, finding) for turbine in turbines for finding in turbine["findings"]),
        key=lambda pair: (pair[1]["is_acknowledged"], URGENCY.index(pair[1]["cause"]), pair[1]["raised"]),
    )
    faults = {fault: "" for note in notes for fault in note.faults}
    for turbine in turbines:
        for fault in turbine["faults"]:
            faults.setdefault(fault, turbine["name"])
    sections = [_shifts(turbines), _life(turbines), _availability(turbines), _turbines(summaries)]
    return render(
        "fleet.html",
        title=site.name,
        site=site,
        count=len(summaries),
        last_day=max((turbine["last_day"] for turbine in turbines if turbine["last_day"]), default=None),
        attention=len({turbine["name"] for turbine, finding in findings if not finding["is_acknowledged"]}),
        watched=sum(not turbine["unwatched"] for turbine in turbines),
        findings=findings,
        faults=sorted(f"{name}: {fault}" if name else fault for fault, name in faults.items()),
        sections=sections,
    )


def _link(turbine: Summary) -> Link:
    return Link(turbine["name"], turbine["page"])


def _shifts(turbines: Sequence[Summary]) -> Section:
    def lowest(turbine: Summary) -> Mapping[str, Any]:
        return dict(min(turbine["shifts"], key=lambda shift: shift["shift_pct"]))

    ranked = sorted((one for one in turbines if one["shifts"]), key=lambda one: lowest(one)["shift_pct"])
    blocks: list[Block] = [Text("No turbine has tracked modes yet. Each turbine's page says what its stages lack.")]
    if ranked:
        rows = [
            [_link(one), lowest(one)["mode"], round(lowest(one)["shift_pct"], 2) + 0.0, lowest(one)["until"]]
            for one in ranked
        ]
        caption = "Over the last 7 days, against the healthy structure in the same conditions."
        columns = ["Turbine", "Mode", "Shift (%)", "Week ending"]
        blocks = [
            Chart(figures.shifts(ranked), caption),
            Grid("The mode of each turbine that fell most", columns, rows, wide=False),
        ]
    return Section("Ranked by frequency shift", blocks)


def _life(turbines: Sequence[Summary]) -> Section:
    ranked = sorted((one for one in turbines if one["life"]), key=lambda one: -one["life"]["used_pct"][0])
    blocks: list[Block] = [Text("No turbine has a fatigue life yet. Each turbine's page says what its stages lack.")]
    if ranked:
        names = ("location", "used", "years_left", "design_years_left", "basis")
        rows = [[_link(one), *(one["life"][name] for name in names)] for one in ranked]
        columns = ["Turbine", "Hot spot", "Used", "Years left", "Left by design", "Time with a result"]
        caption = "At each turbine's worst hot spot, with its 90 % range. Its page gives the figure's limits."
        blocks = [Chart(figures.life_used(ranked), caption), Grid("Years left", columns, rows)]
    return Section("Ranked by life used", blocks)


def _availability(turbines: Sequence[Summary]) -> Section:
    charts: list[Block] = [Chart(chart, "Grey days have none.", wide=True) for chart in figures.availability(turbines)]
    return Section("Data availability", charts or [Text("No data has been taken in yet.")])


def _turbines(summaries: Mapping[str, Summary | None]) -> Section:
    def row(name: str, turbine: Summary | None) -> list[Any]:
        if turbine is None:
            return [name, None, None, "not run yet"]
        quiet = f"not watched: {turbine['unwatched']}" if turbine["unwatched"] else "no finding"
        titles = [finding["title"] for finding in turbine["findings"]]
        standing = "; ".join([*titles, quiet] if turbine["unwatched"] or not titles else titles)
        return [_link(turbine), turbine["type"], turbine["last_day"], standing]

    rows = [row(name, turbine) for name, turbine in summaries.items()]
    return Section("All turbines", [Grid("", ["Turbine", "Type", "Data until", "Standing"], rows)])
