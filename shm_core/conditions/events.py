"""A turbine's status or event log: what each entry means, how long it holds, and its share of each record."""

import fnmatch
import re
from datetime import timedelta
from pathlib import Path

import numpy as np
import polars as pl

from shm_core.errors import InputError
from shm_core.site.events import EventKind, EventLog
from shm_core.store.table import TIME

LONGEST_OPEN = timedelta(days=14)  # so long holds an entry whose end is not logged, and a log that is silent
LONGEST_SEARCH = timedelta(days=35)  # so far ahead is the entry sought that ends another
LONGEST_EVENT = timedelta(days=100)
SHARES = ("stop_share", "curtailment_share", "icing_share", "maintenance_share")
_TEXTS = ("code", "message", "category")
_WORDS: dict[EventKind, str] = {
    "maintenance": r"maintenance|service (mode|key|switch|stop|work|visit)|^service$|manual stop|repair|inspection"
    r"|technician|crew|wartung|reparatur|onderhoud",
    "icing": r"\b(ice|iced|icing|de-?icing|eis)\b|eisansatz|eiserkennung|vereis|\bijs(afzetting|detectie)?\b",
    "curtailment": r"curtail|de-?rat(e|ing)|(power|output) (limit|reduc)|(limited|reduced) (power|output)"
    r"|partial performance|noise (mode|reduc)|leistungs(begrenz|reduz)|abregel|einspeisemanagement|redispatch",
    "stop": r"\b(stop|stopp|stopped|pause|paused|outage|shut ?down|stand-?by|stillstand|out of service)\b",
}
# Words that name a thing without its taking place: a faulty ice sensor, a reminder of maintenance.
_NO_EVENT = (
    r"\b(no|not|kein|keine|due|overdue|reminder|test|released|reset|ended|cleared)\b|(sensor|detector) (err|fa|def)"
)
_ONLY_SAID = r"warn|inform|notice|hinweis"
_ON = ("1", "on", "true", "come", "came", "comes", "raised", "active", "set", "start", "+", "k", "kommt", "gekommen")
_OFF = ("0", "off", "false", "go", "gone", "goes", "cleared", "inactive", "reset", "end", "-", "g", "geht", "gegangen")
_DURATION = r"^(?:(\d+)(?:\.| ?d(?:ays?)?,? ))?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?$"


def entries(keys: pl.DataFrame, frame: pl.DataFrame, log: EventLog, path: Path) -> pl.DataFrame:
    """A file's rows in normal form: `keys`, the three texts, `end` and `is_on`."""
    if absent := [name for name in log.columns if name not in frame.columns]:
        raise InputError(path, f"it has no column '{absent[0]}'", "Correct its name under the source's `events`.")
    names = dict(zip(_TEXTS, (log.code_column, log.message_column, log.category_column), strict=True))
    rows = keys.with_columns(
        **{ours: pl.lit(frame[name] if name else None).cast(pl.String) for ours, name in names.items()},
        end=pl.lit(None, TIME),
        is_on=True,
    )
    if log.end_column:
        rows = rows.with_columns(end=frame[log.end_column].cast(TIME))
    elif log.duration_column:
        rows = rows.with_columns(end=pl.col("time") + _durations(frame[log.duration_column], path))
    elif log.switch_column:
        words = frame[log.switch_column].cast(pl.String).str.to_lowercase().fill_null("")
        if len(unknown := words.filter(~words.is_in([*_ON, *_OFF]))):
            problem = f"'{unknown[0][:40]}' in '{log.switch_column}' means neither on nor off"
            raise InputError(path, problem, "Write `on` and `off`, or `1` and `0`.")
        rows = rows.with_columns(is_on=words.is_in(_ON))
    # An end before the start, or in the year 9999, stands for none.
    lasting = pl.col("end") - pl.col("time")
    return rows.with_columns(end=pl.when(lasting.is_between(timedelta(0), timedelta(days=3653))).then("end"))


def _durations(cells: pl.Series, path: Path) -> pl.Series:
    if cells.dtype == pl.Duration:
        return cells
    text = cells.cast(pl.String)
    days, hours, minutes, seconds = (
        part.cast(pl.Float64) for part in text.str.extract_groups(_DURATION).struct.unnest()
    )
    length_s = (days.fill_null(0) * 24 + hours) * 3600 + minutes * 60 + seconds.fill_null(0)
    length_s = length_s.fill_null(text.str.replace(",", ".").cast(pl.Float64, strict=False))
    if len(unread := text.filter(length_s.is_null() & text.str.contains(r"\d"))):
        raise InputError(path, f"'{unread[0][:40]}' in '{cells.name}' is no duration", "Write h:mm:ss, or seconds.")
    return (length_s * 1e6).clip(-1, 1e15).cast(pl.Int64, strict=False).cast(pl.Duration("us"))


def events_of(rows: pl.DataFrame, log: EventLog) -> pl.DataFrame:
    """Rows of the `events` table from one turbine's entries. Of an entry in several exports, the last counts."""
    rows = rows.unique(["time", "code", "message", "is_on"], keep="last", maintain_order=True)
    rows = rows.sort("time", maintain_order=True)
    following = pl.col("time").shift(-1)
    if log.switch_column:
        subject = "code" if log.code_column else "message" if log.message_column else "category"
        following = following.over(subject)
    elif log.end_column or log.duration_column:  # a remark without an end, or an event that still goes on
        following = pl.when(following > pl.col("time")).then(following).backward_fill()
    found = pl.when(following - pl.col("time") <= LONGEST_SEARCH).then(following)
    rows = rows.with_columns(end=pl.coalesce("end", found)).filter("is_on")
    spellings = rows.select(_TEXTS).unique(maintain_order=True)
    meanings = [meaning_of(texts, log) for texts in spellings.iter_rows()]
    spellings = spellings.hstack(pl.DataFrame(meanings, {"kind": pl.String, "is_stop": pl.Boolean}, orient="row"))
    rows = rows.join(spellings, on=_TEXTS, nulls_equal=True, maintain_order="left")
    return rows.select("time", "end", "kind", "is_stop", *_TEXTS)


def meaning_of(texts: tuple[str | None, ...], log: EventLog) -> tuple[EventKind, bool]:
    """The kind of an entry with this code, message and category, and whether it stops the turbine."""
    given = [text.casefold() for text in texts if text]
    kinds = [kind for kind, patterns in log.kinds.items() if any(_fits(str(one), given) for one in patterns)]
    message, category = (re.sub(r"[\s_]+", " ", (text or "").casefold()) for text in texts[1:])
    if not kinds:
        said = [category] if re.search(_NO_EVENT, message) else [category, message]
        kinds = [kind for kind, words in _WORDS.items() if any(re.search(words, text) for text in said)]
        kinds = [kind for kind in kinds if kind != "stop" or not re.search(_ONLY_SAID, category)]
    elif "other" not in kinds and re.search(_WORDS["stop"], category):
        kinds.append("stop")
    return next((kind for kind in _WORDS if kind in kinds), "other"), "stop" in kinds


def _fits(pattern: str, texts: list[str]) -> bool:
    return any(fnmatch.fnmatchcase(text, pattern.casefold().replace("[", "[[]")) for text in texts)


def shares(events: pl.DataFrame, times: pl.Series, record_minutes: int) -> pl.DataFrame:
    """For the records that start at `times`, the share of each under a stop, curtailment, icing and maintenance.

    They are null where the log does not reach: before its first entry, and when it has been silent for two weeks.
    """
    starts_us, record_us = times.dt.epoch("us").to_numpy(), record_minutes * 60_000_000
    end = pl.min_horizontal(pl.col("end").fill_null(pl.col("time") + LONGEST_OPEN), pl.col("time") + LONGEST_EVENT)
    spans = events.sort("time").with_columns(end=end)

    def share(rows: pl.DataFrame) -> np.ndarray:
        first, last = (rows[name].dt.epoch("us").to_numpy() for name in ("time", "end"))
        if not len(first):
            return np.zeros(len(starts_us))
        last = np.maximum.accumulate(last)
        first = np.maximum(first, np.append(first[0], last[:-1]))  # so that overlaps count once
        before = np.append(0, np.cumsum(last - first))

        def until(moments_us: np.ndarray) -> np.ndarray:
            whole = np.searchsorted(last, moments_us)
            begun = np.maximum(moments_us - np.append(first, 2**62)[whole], 0)
            return before[whole] + begun

        return (until(starts_us + record_us) - until(starts_us)) / record_us

    reach = spans.with_columns(end=pl.max_horizontal("end", pl.col("time") + LONGEST_OPEN))
    known = np.where(share(reach) > 0, 0.0, np.nan)
    kinds = [pl.col("is_stop"), *(pl.col("kind") == name.removesuffix("_share") for name in SHARES[1:])]
    found = {name: share(spans.filter(kind)) + known for name, kind in zip(SHARES, kinds, strict=True)}
    return pl.DataFrame(found, nan_to_null=True)
