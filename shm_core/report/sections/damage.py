"""A turbine's novelty index and cell maps."""

import polars as pl

from shm_core.report.blocks import Block, Chart, Section, Text
from shm_core.report.figures.damage import deviating_days, fleet_cell_map, novelty_index, sensor_cell_map
from shm_core.report.view import TurbineView
from shm_core.report.wording import percent

ORDER = 20

_RECENT_DAYS, _MAPPED_DAYS = 30, 14
_FEATURES = {
    "frequencies": "natural frequencies",
    "spectra": "spectra",
    "snapshots": "spectra of snapshots",
    "hits": "response to the actuator",
}


def sections(view: TurbineView) -> list[Section]:
    """The parts of the page for which the turbine has results."""
    days = view.read("detector_days").filter(pl.col("judged") > 0)
    parts = (Section("Novelty", _novelty(view, days)), Section("Deviating cells", _cells(view, days)))
    return [section for section in parts if section.blocks]


def _novelty(view: TurbineView, days: pl.DataFrame) -> list[Block]:
    blocks: list[Block] = []
    recent = view.read("novelty", _RECENT_DAYS)
    for kind, words in _FEATURES.items():
        rows, own = recent.filter(features=kind), days.filter(detector=kind)
        if len(rows) and (unfamiliar := len(rows.filter(status="unfamiliar")) / len(rows)) > 0.5:
            blocks.append(
                Text(
                    f"{percent(unfamiliar)} of the latest records of the {words} lie outside the baseline's states and "
                    "conditions, and cannot raise an alarm. A baseline that covers more weather would correct that."
                )
            )
        if rows["index"].count():
            caption = f"At most {percent(1 - view.site.damage.level)} of the held-out baseline lay above the threshold."
            blocks.append(Chart(novelty_index(f"Novelty of the {words}, latest {_RECENT_DAYS} days", rows), caption))
        if len(own):
            blocks.append(Chart(deviating_days(f"Novel records by day: {words}", own), _days_caption(view)))
    return blocks


def _cells(view: TurbineView, days: pl.DataFrame) -> list[Block]:
    blocks: list[Block] = []
    if len(cells := view.read("cells", _MAPPED_DAYS)):
        caption = "Red: the sensors did not move together as in the baseline; the darkest leads. Blank: not evaluated."
        if not cells["share"].sum():
            caption = f"No sensor deviated in the last {_MAPPED_DAYS} days. {caption}"
        blocks.append(Chart(sensor_cell_map(cells), caption, wide=True))
    for detector in ("sensors", "snapshot sensors"):
        if len(own := days.filter(detector=detector)):
            blocks.append(Chart(deviating_days(f"Deviating windows by day: {detector}", own), _days_caption(view)))
    if len(fleet := view.read("fleet_cells", 365).drop_nulls("residual")):
        caption = "Blue: the mode is lower than the fleet leads to expect. Red: higher. "
        if by_ddc := len(fleet.filter(expected_from="ddc")) / len(fleet):
            caption += (
                f"DDC predicted {percent(by_ddc)} of these cells from turbines that moved with this one in the "
                "baseline; any others take the fleet's median."
            )
        else:
            caption += "No turbine moved with this one in the baseline, so the fleet's median is what is expected."
        blocks.append(Chart(fleet_cell_map(fleet), caption))
    return blocks


def _days_caption(view: TurbineView) -> str:
    return (
        f"{view.site.damage.persistence_days} days in a row above the limit raise an alarm. "
        "Colours give the share of each mode or sensor."
    )
