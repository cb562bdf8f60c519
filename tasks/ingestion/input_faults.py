"""Telling the user what is amiss with the input files: in the output, in `quality`, and by the exit code."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import TypedDict

import polars as pl

from shm_core.conditions.flags import MINUTE_US
from shm_core.names import some
from shm_core.readers.recording import DOUBTS
from shm_core.site import Site
from shm_core.site.sources import Source
from shm_core.site.spans import Span
from shm_core.store.schemas.quality import QUALITY
from shm_core.store.table import TIME
from tasks.engine.context import Context
from tasks.ingestion.file_index import FileFinding, FileIndex, Stray, keyed_sources
from tasks.ingestion.indexing import finding
from tasks.ingestion.origins import is_fetched

_MOST_NAMED = 8
_LOUD = (
    "missing_channel",
    "unit_conflict",
    "wrong_unit",
    "being_written",
    "implausible_time",
    "no_turbine",
    "malformed_row",
    "unreadable_time",
    "unreadable_value",
    "encoding",
    *DOUBTS,
)


class Listing(TypedDict):
    """What a source's path matches besides files of known turbines, and why it could not be listed."""

    strangers: list[str]
    faults: list[str]


@dataclass(frozen=True)
class Verdict:
    """`problems` fail a run, and `warnings` are only said. `rows` go to `quality`; times are microseconds."""

    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    rows: list[tuple[str, int | None, str, str | None, str, str]] = field(default_factory=list)

    def quality(self) -> pl.DataFrame:
        """The rows as a frame."""
        rows = pl.DataFrame(self.rows, dict(QUALITY.schema) | {"time": pl.Int64}, orient="row")
        return rows.with_columns(pl.col("time").cast(TIME))


def judge(
    site: Site,
    counts: Mapping[str, int],
    listings: Mapping[str, Listing],
    findings: Sequence[FileFinding],
    emptied: Sequence[str] = (),
) -> Verdict:
    """Weigh what was found. By source key, `counts` has the number of files ever seen, and `listings` the
    `strangers` and `faults` of the listing. The `emptied` sources have no file in place any more."""
    verdict = Verdict()
    by_source: dict[str, list[FileFinding]] = {}
    for one in findings:
        by_source.setdefault(one["source"], []).append(one)
    for key, source in keyed_sources(site).items():
        own, listing = by_source.get(key, []), listings.get(key, Listing(strangers=[], faults=[]))
        lists = {one["detail"] for one in own if one["flag"] == "unknown_turbine" and one["present"]}
        strangers = {name for names in lists for name in names.split("\n")}
        if strangers := strangers | set(listing["strangers"]):
            detail = f"the site file lacks these turbines, so their data is not used: {some(sorted(strangers))}. "
            _say(
                verdict,
                site,
                source,
                "unknown_turbine",
                detail + "Add them under [turbines] to monitor them.",
            )
        for fault in listing["faults"]:
            _say(verdict, site, source, "unusable_source", fault, fails=True)
        if not counts.get(key) and not listing["faults"] and not is_fetched(source) and source.span == Span():
            detail = "no file matches this path. It is relative to the site file, and letter case counts."
            _say(verdict, site, source, "no_files", detail, fails=not any(counts.values()))
        if key in emptied and counts.get(key) and not source.valid_to:
            verdict.warnings.append(f"{source.label}: no file matches this path any more; its results stay.")
        _judge_files(
            verdict,
            site,
            source,
            [one for one in own if one["flag"] != "unknown_turbine"],
            counts.get(key, 0),
        )
    return verdict


def stray_findings(context: Context) -> list[FileFinding]:
    """A finding for each file with implausible days, but for those that the site file excludes anyway."""
    site, index = context.site, FileIndex(context.store)
    by_file: dict[tuple[str, str, str], list[Stray]] = {}
    for turbine, strays in index.all_stray().items():
        exclusions = [one.span for one in site.exclusions if not one.channels and one.turbine in (None, turbine)]
        for one in strays:
            day = date.fromisoformat(one.day)
            if not any(span.holds(Span.of(day, day)) for span in exclusions):
                by_file.setdefault((turbine, one.name, one.reason), []).append(one)
    found: list[FileFinding] = []
    for (turbine, name, reason), days in by_file.items():
        detail = (
            f"its data of {some(sorted({one.day for one in days}), 3)} is set aside, since that {reason}. "
            "Correct the time; if it is right, give the source a `valid_from` and a `valid_to` around it"
        )
        found.append(
            finding("implausible_time", detail, turbine)
            | {"source": days[0].source, "name": name, "present": days[0].present}
        )
    return found


def _say(verdict: Verdict, site: Site, source: Source, flag: str, detail: str, *, fails: bool = False) -> None:
    (verdict.problems if fails else verdict.warnings).append(f"{source.label}: {detail}")
    verdict.rows.extend((one, None, source.label, None, flag, detail) for one in _served(site, source, ""))


def _judge_files(verdict: Verdict, site: Site, source: Source, findings: Sequence[FileFinding], files: int) -> None:
    lacking = Counter(
        channel
        for channel, _ in {(one["channel"], one["name"]) for one in findings if one["flag"] == "missing_channel"}
    )
    record_us = site.record_minutes * MINUTE_US
    alike: dict[tuple[bool, str], dict[str, None]] = {}
    for one in findings:
        time_us = one["time"] and one["time"] // 1000 // record_us * record_us
        row = time_us, one["name"], one["channel"] or None, one["flag"], one["detail"]
        verdict.rows.extend((turbine, *row) for turbine in _served(site, source, one["turbine"]))
        # A channel that only some files lack was once added or removed; one that all lack is a mistake.
        fails = one["fails"] or (one["flag"] == "missing_channel" and lacking[one["channel"]] >= files)
        if one["present"] and (fails or one["flag"] in _LOUD):
            channel = f"channel '{one['channel']}': " if one["channel"] and one["flag"] != "missing_channel" else ""
            alike.setdefault((fails, f"{channel}{one['detail'].rstrip('. ')}."), {})[one["name"]] = None
    said = [(fails, f"{some(list(names))}: {message}") for (fails, message), names in alike.items()]
    verdict.problems.extend(message for fails, message in said if fails)
    doubts = [message for fails, message in said if not fails]
    verdict.warnings.extend(doubts[-_MOST_NAMED:])
    if len(doubts) > _MOST_NAMED:
        verdict.warnings.append(f"{source.label}: `quality` lists {len(doubts) - _MOST_NAMED} more such doubts.")


def _served(site: Site, source: Source, turbine: str) -> Iterable[str]:
    named = turbine or source.turbine
    return [name for name in ([named] if named else site.turbines) if name in site.turbines]
