"""The fleet page: who needs attention, why, since when and what to check; then the rankings and the data."""

from collections.abc import Mapping, Sequence

from shm_core.report.blocks import Block, Chart, Grid, Link, Section, Text
from shm_core.report.cards import Card, urgency
from shm_core.report.figures import fleet as figures
from shm_core.report.html import render
from shm_core.report.status import StageNote
from shm_core.report.summary import ModeShift, TurbineSummary, age_of
from shm_core.site import Site


def fleet_page(site: Site, summaries: Mapping[str, TurbineSummary | None], notes: Sequence[StageNote]) -> str:
    """The page, from each turbine's summary; that is None for a turbine that no run has covered yet."""
    turbines = [summary for summary in summaries.values() if summary is not None]
    findings = _cards(turbines)
    is_silent = bool(turbines) and all(_is_silent(turbine) for turbine in turbines)
    pressing = [own for card, own in findings if card["severity"] != "notice" and not card["is_acknowledged"]]
    watched = [turbine for turbine in turbines if not turbine["unwatched"] and not _is_silent(turbine)]
    faults = {fault: "" for note in notes for fault in note.faults}
    for turbine in turbines:
        for fault in turbine["faults"]:
            faults.setdefault(fault, turbine["name"])
    sections = [_shifts(turbines), _life(turbines), _availability(turbines), _turbines(summaries)]
    last_day = max((turbine["last_day"] for turbine in turbines if turbine["last_day"]), default=None)
    return render(
        "fleet.html",
        title=site.name,
        site=site,
        count=len(summaries),
        last_day=last_day,
        attention=len({turbine["name"] for own in pressing for turbine in own}),
        watched=len(watched),
        in_part=sum(any(card.get("topic") == "unwatched" for card in one["findings"]) for one in watched),
        ended=[(turbine, sentence) for turbine in turbines for sentence in turbine.get("ended", ())],
        findings=[pair for pair in findings if not is_silent or pair[0]["topic"] not in ("data", "unwatched")],
        is_silent=is_silent,
        age=age_of(last_day),
        faults=sorted(f"{name}: {fault}" if name else fault for fault, name in faults.items()),
        sections=sections,
    )


def _is_silent(turbine: TurbineSummary) -> bool:
    """Whether it has an open gap, and no data of any kind has come since that was last raised."""
    return any(
        card.get("topic") == "data" and (turbine["last_day"] or "") <= card["last_raised"]
        for card in turbine["findings"]
    )


def _cards(turbines: Sequence[TurbineSummary]) -> list[tuple[Card, list[TurbineSummary]]]:
    """The cards with their turbines, the most urgent first. A fault of a shared signal is told once."""
    cards: dict[tuple[str, ...], tuple[Card, list[TurbineSummary]]] = {}
    for turbine in turbines:
        for number, card in enumerate(turbine["findings"]):
            if "topic" not in card:  # the first release wrote this summary, and no run has covered the turbine since
                card = card | {"topic": "unclear", "severity": "warning", "cause": None}
            is_shared = card["topic"] in ("conditions", "data") and not card["notes"]
            key = (card["title"], *card["evidence"]) if is_shared else (turbine["page"], str(number))
            cards.setdefault(key, (card, []))[1].append(turbine)
    return sorted(cards.values(), key=lambda pair: urgency(pair[0]))


def _link(turbine: TurbineSummary) -> Link:
    return Link(turbine["name"], turbine["page"])


def _shifts(turbines: Sequence[TurbineSummary]) -> Section:
    def lowest(turbine: TurbineSummary) -> ModeShift:
        return min(turbine["shifts"], key=lambda shift: shift["shift_pct"])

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


def _life(turbines: Sequence[TurbineSummary]) -> Section:
    lives = sorted(((one, life) for one in turbines if (life := one["life"])), key=lambda pair: -pair[1]["used_pct"][0])
    blocks: list[Block] = [Text("No turbine has a fatigue life yet. Each turbine's page says what its stages lack.")]
    if lives:
        rows = [
            [
                _link(one),
                life["location"],
                life["used"],
                life.get("factor"),
                life["years_left"],
                life["design_years_left"],
                life["basis"],
            ]
            for one, life in lives
        ]
        columns = [
            "Turbine",
            "Hot spot",
            "Used",
            "Design fatigue factor",
            "Years left",
            "Remaining design life",
            "Data coverage",
        ]
        caption = "At each turbine's worst hot spot, with its 90 % range. Its page gives the figure's limits."
        blocks = [Chart(figures.life_used([one for one, _ in lives]), caption), Grid("Years left", columns, rows)]
    return Section("Ranked by life used", blocks)


def _availability(turbines: Sequence[TurbineSummary]) -> Section:
    charts: list[Block] = [Chart(chart, "Grey days have none.", wide=True) for chart in figures.availability(turbines)]
    return Section("Data availability", charts or [Text("No data has been taken in yet.")])


def _turbines(summaries: Mapping[str, TurbineSummary | None]) -> Section:
    def row(name: str, turbine: TurbineSummary | None) -> list[object]:
        if turbine is None:
            return [name, None, None, "not run yet"]
        quiet = f"not watched: {turbine['unwatched']}" if turbine["unwatched"] else "no finding"
        titles = [finding["title"] for finding in turbine["findings"]]
        status = "; ".join([*titles, quiet] if turbine["unwatched"] or not titles else titles)
        return [_link(turbine), turbine["type"], turbine["last_day"], status]

    rows = [row(name, turbine) for name, turbine in summaries.items()]
    return Section("All turbines", [Grid("", ["Turbine", "Type", "Data until", "Status"], rows)])
