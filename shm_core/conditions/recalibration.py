"""Giving rows in normal form a corrected calibration, after their file is gone."""

import json

import polars as pl

from shm_core.conditions.columns import Feed, feeds_of
from shm_core.conditions.statistics import SPREADS
from shm_core.site.sources import Source
from shm_core.store.files import to_json


def calibration_of(source: Source) -> str:
    """What is needed to undo a source's calibration, as JSON."""
    return to_json(
        {feed.key: [feed.name, feed.channel.unit, feed.channel.scale, feed.channel.offset] for feed in feeds_of(source)}
    )


def recalibrated(rows: pl.DataFrame, read_with: str, source: Source) -> pl.DataFrame:
    """Rows that were read with the calibration `read_with`, as the source would give them now."""
    before = json.loads(read_with)
    changed = []
    for feed in feeds_of(source):
        name, *then = before.get(feed.key, [None])
        now = [feed.channel.unit, feed.channel.scale, feed.channel.offset]
        if name == feed.name and then != now and feed.key in rows.columns and not feed.channel.components:
            changed.append(_converted(feed, *then))
    return rows.with_columns(changed)


def _converted(feed: Feed, unit: str | None, scale: float, offset: float) -> pl.Expr:
    """A unit that only one of the two calibrations states was the file's own, and so that of both."""
    then = feed.channel.model_copy(update={"unit": unit or feed.channel.unit, "scale": scale, "offset": offset})
    now = feed.channel.model_copy(update={"unit": feed.channel.unit or unit})
    (factor_then, shift_then), (factor, shift) = then.to_standard(), now.to_standard()
    ratio = factor / factor_then
    if feed.statistic in SPREADS:
        return pl.col(feed.key) * abs(ratio) ** (2 if feed.statistic == "variance" else 1)
    value = (pl.col(feed.key) - shift_then) * ratio + shift
    return value % 360 if feed.quantity.is_angle else value
