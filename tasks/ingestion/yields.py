"""How much of a sample of files a run would keep, for `shm check`."""

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from shm_core.conditions.columns import feeds_of
from shm_core.conditions.contradictions import without_contradictions
from shm_core.conditions.flags import Flags
from shm_core.conditions.grid import Series, to_grid, union
from shm_core.conditions.timing import record_of
from shm_core.readers import Block
from shm_core.site import Site
from shm_core.site.model import TurbineType
from shm_core.site.sources import Source
from shm_core.times import SECOND_NS

_NOTED_LOSS = 0.1  # of a channel's values
_REPEATS = ("conflicting_repeat", "repeat")
_DROPS = ("incomplete", "out_of_range", "missing_code", "frozen", "contradicted", "stray_angle")


@dataclass
class Yield:
    """Counts over a source's sample. Rows `outside` its validity, or `empty`, are no loss.

    `reasons` has an example of each loss.
    """

    rows: int = 0
    outside: int = 0
    repeated: int = 0
    empty: int = 0
    kept_rows: int = 0
    records: int = 0
    kept_records: int = 0
    values: Counter[str] = field(default_factory=Counter)  # records with a value, by channel
    kept_values: Counter[str] = field(default_factory=Counter)
    reasons: dict[str, str] = field(default_factory=dict)

    def summary(self, source: Source) -> str:
        """The end of the source's line."""
        outside = f" ({self.empty:,} are empty)" if self.empty else ""
        outside += f" ({self.outside:,} more lie outside its validity)" if self.outside else ""
        if source.kind == "signals":
            return f"{self.kept_records:,} of {_many(self.records, 'record')} would be kept"
        in_records = f", in {_many(self.kept_records, 'record')}" if source.kind in ("scada", "meteo") else ""
        return f"{self.kept_rows:,} of {_many(self.rows, 'row')} would be kept{in_records}{outside}"

    def losses(self, source: Source) -> list[tuple[bool, str]]:
        """What a run would lose, each with whether that is half of the data or more."""
        found = []
        if self.repeated:
            what = f"{self.repeated:,} of {self.rows:,} rows repeat a time. {self.reasons.get('repeat', '')}".strip()
            is_grave = 2 * self.repeated >= self.rows - 1 and "repeat" in self.reasons
            hint = " Check `time_column`, and `turbine_column` if the file holds several turbines." * is_grave
            found.append((is_grave, what + hint))
        if source.kind == "signals" and (short := self.records - self.kept_records):
            what = f"{short:,} of {self.records:,} records hold less than `min_coverage`, and would be left out."
            hint = ' If the logger writes short files on purpose, give its source `recording = "snapshots"`.'
            found.append((2 * short > self.records, what + hint))
        elif source.kind != "signals" and 2 * self.empty > self.rows:
            found.append((True, f"{self.empty:,} of {self.rows:,} rows are empty in the columns that are listed."))
        elif source.kind != "signals" and (lost := self.rows - self.repeated - self.empty - self.kept_rows):
            what = f"{lost:,} of {self.rows:,} rows would give no value. {self.reasons.get('', '')}".strip()
            found.append((2 * lost > self.rows, what))
        for name, count in self.values.items():
            if (lost := count - self.kept_values[name]) > _NOTED_LOSS * count and self.kept_rows:
                what = f"channel '{name}' would lose {lost:,} of {count:,} records. {self.reasons.get(name, '')}"
                found.append((False, what.strip()))
        return [(is_grave, f"{source.label}: {what}") for is_grave, what in found]


def count_rows(found: Yield, rows: pl.DataFrame, files: list[str], source: Source, site: Site) -> None:
    """Put rows in normal form on the grid as a run does. They have a column `file` that counts in `files`."""
    valid = rows["time"].is_between(source.span.start, source.span.end, closed="left")
    found.outside += len(rows) - int(valid.sum())
    for (turbine,), own in rows.filter(valid).partition_by("turbine", as_dict=True, include_key=False).items():
        if source.kind in ("scada", "meteo"):
            design = site.type_of(str(turbine)) if turbine else TurbineType.model_validate({})
            _count_gridded(found, own, files, source, design, site)
        else:
            found.rows, found.kept_rows = found.rows + len(own), found.kept_rows + len(own)


def _count_gridded(
    found: Yield, rows: pl.DataFrame, files: list[str], source: Source, design: TurbineType, site: Site
) -> None:
    flags, series = Flags(site.record_minutes), []
    start_us, step_us = rows["time"].dt.epoch("us").to_numpy(), rows["step_us"].to_numpy()
    rows = rows.with_columns(record=record_of(start_us, step_us, site.record_minutes))
    for part in rows.group_by(pl.col("time").dt.year(), maintain_order=True):  # a stray date must not lay out a century
        series += to_grid(part[1], files, source, design, flags, drop_frozen=site.conditions.drop_frozen)[1]
    series = without_contradictions(series, design, flags)
    kept = union([one.records for one in series])
    feeds = [feed for feed in feeds_of(source) if feed.key in rows.columns]
    slot = (
        pl.when(4 * pl.col("step_us") >= 3 * flags.record_us).then("record").otherwise(-pl.col("time").dt.epoch("us"))
    )
    given = [pl.col(feed.key).is_not_null() for feed in feeds] if source.name_column else []
    is_last = rows.select(pl.struct(slot, *given).is_last_distinct()).to_series()
    found.rows += len(rows)
    found.repeated += len(rows) - int(is_last.sum())
    is_kept = pl.Series(np.isin(rows["record"], kept))
    is_filled = rows.select(pl.any_horizontal(False, *(pl.col(feed.key).is_not_null() for feed in feeds))).to_series()
    found.kept_rows += int((is_last & is_kept).sum())
    found.empty += int((is_last & ~is_kept & ~is_filled).sum())
    found.kept_records += len(kept)
    for feed in feeds:
        offered = rows["record"].filter(rows[feed.key].is_not_null()).unique()
        found.values[feed.name] += len(offered)
        found.kept_values[feed.name] += int(np.isin(offered, _records_of(series, feed.name)).sum())
    said = flags.frame()
    for detail in said.filter(flag=_REPEATS[0])["detail"].head(1):
        found.reasons.setdefault("repeat", detail)
    dropping = said.filter(pl.col("flag").is_in(_DROPS))
    for channel, detail in (
        dropping.unique("channel", keep="first", maintain_order=True).select("channel", "detail").rows()
    ):
        found.reasons.setdefault(channel, detail)
    lost = flags.times(rows["record"].filter(is_filled & ~is_kept).to_numpy())
    for detail in dropping.filter(pl.col("time").is_in(lost.implode()))["detail"].head(1):
        found.reasons.setdefault("", detail)


def _records_of(series: list[Series], name: str) -> np.ndarray:
    return union([one.records for one in series if one.feed.name == name])


@dataclass
class SignalSample:
    """The share of each record that some consecutive signal files of one turbine cover."""

    source: Source
    site: Site
    found: Yield
    _covered: dict[int, float] = field(default_factory=dict)

    @property
    def is_enough(self) -> bool:
        """Whether the files reach over a whole record, with one on each side."""
        return len(self._covered) > 2 or (self.source.recording != "continuous" and bool(self._covered))

    def add(self, blocks: list[Block]) -> None:
        """Enter one file. Its block with the most samples counts."""
        block = max(blocks, key=lambda one: one.frame.height)
        if block.time is None or not block.rate_hz:
            return
        times = block.time.view(np.int64) + round(self.source.clock_offset_s * SECOND_NS)
        distinct = times[np.diff(times, prepend=times[0] - 1) > 0]
        self.found.rows += len(times)
        if not self.source.turbine_column:
            self.found.repeated += len(times) - len(distinct)
        record_s = self.site.record_minutes * 60
        first, end = (math.floor(one.timestamp()) * SECOND_NS for one in (self.source.span.start, self.source.span.end))
        distinct = distinct[(distinct >= first) & (distinct < end)]
        if self.source.recording != "continuous":
            self._covered |= dict.fromkeys(distinct[:1].tolist(), 1.0)
            return
        for record, count in zip(*np.unique(distinct // (record_s * SECOND_NS), return_counts=True), strict=True):
            if count > 2:  # many files end with the first sample of the next record
                self._covered[record] = self._covered.get(record, 0) + count / block.rate_hz / record_s

    def close(self) -> None:
        """Count the records. One at either end that is cut by the sample's edge counts only if there is no other."""
        enough = [self._covered[record] >= self.site.signals.min_coverage for record in sorted(self._covered)]
        inner = [is_kept for place, is_kept in enumerate(enough) if is_kept or 0 < place < len(enough) - 1] or enough
        self.found.records += len(inner)
        self.found.kept_records += int(sum(inner))


def _many(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
