"""The assessment's tables as a workbook, from which every life can be recomputed."""

from collections.abc import Callable
from pathlib import Path

import polars as pl
import xlsxwriter

from shm_core.assessment import method
from shm_core.assessment.evidence import Evidence, TurbineEvidence
from shm_core.fatigue.sectors import SECTORS_DEG
from shm_core.store.table import all_tables

_MOST_ROWS = 1_000_000  # of a sheet; further ones go to another
_STORED = {
    "Sectors": "damage_by_sector",
    "Capture matrix": "damage_by_class",
    "Reliability": "reliability",
    "What if": "what_if",
}


def write_workbook(path: Path, evidence: Evidence) -> None:
    """Every sheet is a plain table under one row of names. Users' text stays text, and times are UTC."""

    def of_all(table: Callable[[TurbineEvidence], pl.DataFrame]) -> pl.DataFrame:
        parts = (
            table(one).select(pl.lit(one.name).alias("turbine"), pl.exclude("turbine")) for one in evidence.turbines
        )
        return pl.concat(parts, how="vertical_relaxed")

    def stored(table: str) -> pl.DataFrame:
        return of_all(lambda one: one.view.read(table))

    sheets = {
        "Read me": _read_me(evidence),
        "Results": stored("life"),
        "Hot spots": of_all(lambda one: one.details),
        "Spectra": of_all(lambda one: _side_by_side(one.view.read("load_spectra"))),
        **{sheet: stored(table) for sheet, table in _STORED.items()},
        "Coverage": of_all(lambda one: one.coverage),
        "Records": of_all(lambda one: one.records),
        "Turbines": of_all(lambda one: one.settings),
        "Channels": of_all(lambda one: one.channels),
        "Models": of_all(lambda one: one.models),
        "Exclusions": of_all(lambda one: one.exclusions),
        "Open alarms": of_all(lambda one: one.open_alarms),
        "Settings": evidence.settings,
        "Versions": pl.DataFrame({"what": list(evidence.versions), "version": list(evidence.versions.values())}),
    }
    with xlsxwriter.Workbook(path, {"remove_timezone": True, "nan_inf_to_errors": True}) as book:
        for name, rows in sheets.items():
            for number, first in enumerate(range(0, max(len(rows), 1), _MOST_ROWS)):
                _write_sheet(book, f"{name} {number + 1}" if number else name, rows.slice(first, _MOST_ROWS))


def _side_by_side(spectra: pl.DataFrame) -> pl.DataFrame:
    cycles = (pl.col("cycles").filter(sector_deg=deg).sum().alias(f"cycles_{deg:g}_deg") for deg in SECTORS_DEG)
    keys = ("location", "part", "unprotected", "range_knm")
    return spectra.group_by(keys).agg(cycles).sort(keys)


def _read_me(evidence: Evidence) -> pl.DataFrame:
    rows = [("Fatigue assessment", evidence.site.name)]
    rows += [(f"Recomputing, step {number}", words) for number, words in enumerate(method.RECOMPUTING, 1)]
    rows += [("Method", words) for words in method.METHOD]
    rows += [("Reliability", method.reliability_method(evidence.site.fatigue.reliability))]
    rows += [("Limit", words) for words in method.LIMITS]
    rows += [("Not assessed", f"{turbine}: {why}.") for turbine, why in evidence.left_out.items()]
    for sheet, table in {"Results": "life", "Spectra": "load_spectra", **_STORED}.items():
        rows += [(f"{sheet}: {column}", words) for column, (_, words) in all_tables()[table].columns.items()]
    return pl.DataFrame(rows, schema=["topic", "text"], orient="row")


def _write_sheet(book: xlsxwriter.Workbook, name: str, rows: pl.DataFrame) -> None:
    sheet, bold = book.add_worksheet(name), book.add_format({"bold": True})
    sheet.freeze_panes(1, 0)
    for at, column in enumerate(rows.iter_columns()):
        sheet.write_string(0, at, column.name, bold)
        look: dict[str, object] = {}
        write, width = sheet.write, 12
        if column.dtype == pl.String:
            write, width = sheet.write_string, max(map(len, column.drop_nulls()), default=0)
            look = {"text_wrap": True} if name == "Read me" else {}
        elif column.dtype.is_temporal():
            look, width = {"num_format": "yyyy-mm-dd" + " hh:mm" * (column.dtype != pl.Date)}, 16
        style = book.add_format(look | {"valign": "top"})
        sheet.set_column(at, at, min(max(width, len(column.name)) + 2, 110))
        for row, value in enumerate(column, 1):
            if value is not None:
                write(row, at, value, style)
