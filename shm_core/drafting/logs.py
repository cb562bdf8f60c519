"""Recognising a status or event log by its columns."""

import re
from collections.abc import Iterable, Mapping

import polars as pl

from shm_core.readers.names import plain

_COLUMNS = {
    "code_column": r"(alarm|status|event|error|fault|stop|full)? ?(code|status code|no|nr|number)|statuscode",
    "message_column": r"(alarm|status|event|error|fault)? ?(message|text|description|remark)|meldung|statustext",
    "category_column": r"status|(iec |event |alarm )?(category|type|severity|class)|kategorie",
    "end_column": r"(time ?stamp|time|date ?time)? ?(end|off|stop|reset|to|ende|bis) ?(time|time ?stamp|date)?",
    "duration_column": r"duration|dauer",
    "switch_column": r"on/off|come/go|kommt/geht|edge|flank|transition",
}
_START = r"(time ?stamp|time|date ?time)? ?(start|on|begin|beginn|from|von|detected) ?(time|time ?stamp|date)?"


def log_columns(columns: Mapping[str, pl.Series]) -> dict[str, str]:
    """The keys of `[sources.events]` that a table's columns suggest; none unless it has messages in words."""
    found = {
        key: name
        for key, pattern in _COLUMNS.items()
        for name in reversed(list(columns))
        if re.fullmatch(pattern, plain(name))
    }
    if "message_column" not in found or columns[found["message_column"]].dtype != pl.String:
        return {}
    endings = [key for key in ("end_column", "duration_column", "switch_column") if key in found]
    return {key: name for key, name in found.items() if key not in endings[1:]}


def start_column(names: Iterable[str]) -> str | None:
    """Among several columns of times, the one whose name says that it is the start."""
    return next((name for name in names if re.fullmatch(_START, plain(name))), None)
