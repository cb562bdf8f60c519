"""Finding the work of a stage, and entering in the ledger what became of it."""

import errno
import logging
import traceback
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import groupby

from shm_core.errors import ShmError
from shm_core.site.spans import Span
from shm_core.store.files import fingerprint
from shm_core.store.periods import bounds, is_dated, overlaps
from tasks.engine.changes import NEW_INPUTS, Change
from tasks.engine.context import Context
from tasks.engine.ledger import FLEET, Entry, Page, faults_of
from tasks.engine.secrets import redact
from tasks.engine.stage import Restriction, Skipped, Stage

_logger = logging.getLogger(__name__)
ARCHIVED = "archived"  # in place of a fingerprint: should its files come back, the period is made again
UNDER_WAY = "under way"  # in place of the fingerprint of restrictions that are yet to be applied


@dataclass(frozen=True)
class Unit:
    """One period of one stage for one turbine."""

    turbine: str
    period: str
    settings: object
    inputs: object
    settings_fingerprint: str
    fingerprint: str
    before: Entry | None  # what the ledger held
    restrictions: str = ""  # their fingerprint; empty if none touches the period
    last_settled: str = ""  # the last day whose stored rows were not expected to change any more
    is_archived: bool = False  # it is out of the plan, and only its restrictions have changed

    @property
    def reason(self) -> str:
        """Why it is due."""
        if self.before is None:
            return "it is new"
        if self.before.get("restrictions", "") != self.restrictions:
            return "an exclusion, a source's span or an implausible time now applies, or no longer does"
        if self.before["fingerprint"] is None:
            return "the last attempt failed or was cut short, or its result was lost"
        if self.before["fingerprint"] == self.fingerprint:
            return "it was asked for again, or its result was missing"
        if self.before.get("settings", self.settings_fingerprint) != self.settings_fingerprint:
            return "its settings or models have changed"
        return NEW_INPUTS


@dataclass(frozen=True)
class Outcome:
    """What became of a unit."""

    turbine: str
    period: str
    entry: Entry
    counts: dict[str, float] = field(default_factory=dict)
    rows: dict[str, int] = field(default_factory=dict)  # by table
    changes: Sequence[Change] = ()

    @property
    def faults(self) -> list[str]:
        """Its error and its messages about bad input."""
        return faults_of(self.entry)


@dataclass(frozen=True)
class Plan:
    """A stage's work for one turbine: the units to do, and the periods that no longer belong."""

    turbine: str
    units: tuple[Unit, ...] = ()
    obsolete: tuple[str, ...] = ()
    skipped: str | None = None
    error: str | None = None


def owners(context: Context, stage: Stage) -> tuple[str, ...]:
    """The turbines that a stage runs for in this run, or `FLEET` alone."""
    return (FLEET,) if stage.fleet else context.turbines


def plan(context: Context, stage: Stage, turbine: str) -> Plan:
    """Compare what a stage would work from with what it worked from. Nothing is changed."""
    done = context.ledger.page(stage.name, turbine)["periods"]
    settings, periods, skipped = None, {}, None
    try:
        restrictions = stage.restrictions(context, turbine)
        if lack := stage.lacks(context.site, turbine):
            raise Skipped(f"it lacks {lack}")
        settings, periods = stage.settings(context, turbine), dict(stage.plan(context, turbine))
    except Skipped as reason:
        skipped = str(reason)
    except Exception as error:
        _logger.error("%s", redact(traceback.format_exc()))
        return Plan(turbine, error=describe(error))
    forced = context.force or (context.retrain and stage.trains) or stage.is_lost(context, turbine)
    common = fingerprint([stage.revision, settings])
    units, obsolete, settled = [], [], _last_settled(done)
    for period in sorted({*periods, *done}):
        if not overlaps(period, context.first_day, context.last_day):
            continue
        before, restricted = done.get(period), _restricted(restrictions, period)
        if period in periods:
            current = fingerprint([common, periods[period], *filter(None, [restricted])])
            if forced or before is None or before["fingerprint"] != current:
                units.append(
                    Unit(turbine, period, settings, periods[period], common, current, before, restricted, settled)
                )
        elif before and stage.keeps_unplanned and before.get("restrictions", "") != restricted:
            made = before.get("settings", ""), ARCHIVED
            units.append(Unit(turbine, period, None, None, *made, before, restricted, settled, is_archived=True))
        else:
            obsolete.append(period)
    return Plan(turbine, tuple(units), tuple(obsolete), skipped)


def _restricted(restrictions: Sequence[Restriction], period: str) -> str:
    if not restrictions:
        return ""
    span = Span.of(*bounds(period))
    touching = [
        [max(one.span.start, span.start), min(one.span.end, span.end), one.subject]
        for one in restrictions
        if one.span.overlaps(span)
    ]
    return fingerprint(touching) if touching else ""


def _last_settled(done: Mapping[str, Entry]) -> str:
    """The stage's last stored days may still grow, and the weather's gaps be bridged."""
    stored = (period for period, entry in done.items() if entry["digests"])
    latest = max(stored, key=lambda period: (is_dated(period), period), default=None)
    tables = done[latest]["digests"].values() if latest else ()
    days = [day for by_turbine in tables for own in by_turbine.values() for day in own if is_dated(day)]
    return (date.fromisoformat(max(days)) - timedelta(days=1)).isoformat() if days else ""


def begin(context: Context, stage: Stage, work: Plan) -> None:
    """Drop what no longer belongs, and mark the units as under way, so that a killed run redoes them."""
    page = context.ledger.page(stage.name, work.turbine)
    periods = dict(page["periods"])
    for period in work.obsolete:
        if stage.keeps_unplanned:  # its inputs are gone, and so are their faults
            periods[period] = _without_faults(periods[period])
        else:
            periods[period] = {**periods[period], "fingerprint": None}
    for unit in work.units:
        periods[unit.period] = {**(unit.before or Entry(fingerprint=None, digests={})), "fingerprint": None}
        if unit.restrictions != periods[unit.period].get("restrictions", ""):
            periods[unit.period]["restrictions"] = UNDER_WAY
    marked = Page(periods=periods, skipped=work.skipped, error=work.error)
    if marked != page:
        context.ledger.save(stage.name, work.turbine, marked)
    if work.obsolete and not stage.keeps_unplanned:
        for period in work.obsolete:
            remove_partitions(context, stage, work.turbine, period)
            del periods[period]
        context.ledger.save(stage.name, work.turbine, marked)


def settle(context: Context, stage: Stage, outcomes: Iterable[Outcome]) -> None:
    """Enter finished units in the ledger."""
    for turbine, group in groupby(outcomes, lambda outcome: outcome.turbine):
        page = context.ledger.page(stage.name, turbine)
        periods = page["periods"] | {outcome.period: outcome.entry for outcome in group}
        context.ledger.save(stage.name, turbine, {**page, "periods": periods})


def remove_partitions(
    context: Context, stage: Stage, turbine: str, period: str, keep: Sequence[tuple[str, str]] = ()
) -> None:
    """Remove a period's partitions, but for the pairs of table and turbine in `keep`."""
    for table in context.store.written_tables():
        for name in context.site.turbines if turbine == FLEET else (turbine,):
            if (table, name) not in keep:
                context.store.remove(table, name, stage.name, period)


def failed(unit: Unit, message: str) -> Outcome:
    """The outcome of a unit that gave no result. What it stored before stays, and it is tried again next run."""
    before = unit.before or Entry(fingerprint=None, digests={})
    return Outcome(unit.turbine, unit.period, {**_without_faults(before), "fingerprint": None, "error": message})


def describe(error: BaseException) -> str:
    """An error as one message for the user."""
    if isinstance(error, ShmError):
        return redact(str(error))
    if is_disk_full(error):
        return "The store's disk is full. Free some space and run again; all that was stored is intact."
    if isinstance(error, OSError) and error.strerror:
        return redact(f"{error.filename or 'a file'}: {error.strerror}. Fix that and run again; nothing is lost.")
    return redact(f"unforeseen {type(error).__name__}: {error} (the traceback is in the run's log in Prefect)")


def is_disk_full(error: BaseException) -> bool:
    """Whether an error, the system's own or a library's rewording of it, says that no space is left."""
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        return True
    return any(words in str(error) for words in ("No space left on device", "database or disk is full"))


def _without_faults(entry: Entry) -> Entry:
    cleared = entry.copy()
    if cleared.pop("problems", None):
        cleared["fingerprint"] = None  # should the bad file come back, it is reported again
    cleared.pop("error", None)
    return cleared
