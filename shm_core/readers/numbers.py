"""Numbers written as text: decimal commas, grouped thousands, and the spellings of a missing value."""

from collections.abc import Callable, Iterable

import polars as pl

from shm_core.readers.request import Request

MISSING = frozenset(
    {
        "",
        "na",
        "n/a",
        "n.a.",
        "nan",
        "-nan",
        "+nan",
        "null",
        "none",
        "nat",
        "nil",
        "missing",
        "-",
        "--",
        "---",
        "–",
        "—",
        "?",
        ".",
        "#n/a",
        "#nv",
        "#n/b",
        "#value!",
        "#div/0!",
        "#num!",
        "#ref!",
        "\\n",
        "<na>",
    }
)
_GROUPED = r"^[+-]?[1-9]\d{{0,2}}(?:[{marks}]\d{{3}})+(?:[{decimal}]\d*)?$"
_SPACES = " '’\u00a0\u202f\u2009"


def decimal_mark(columns: Iterable[pl.Series]) -> str | None:
    """The decimal mark that most of the cells prove, if any does: `0,5` proves one, and `1,500` none."""
    votes = {".": 0, ",": 0}
    for text in columns:
        for mark in votes:
            votes[mark] += _proofs(text.head(2000).str.strip_chars(), mark)
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def to_numbers(
    text: pl.Series,
    request: Request,
    place: Callable[[int], str],
    usual_mark: str | None,
    *,
    surely: bool = False,
) -> pl.Series:
    """A column as floats if most of its different values are numbers (or `surely`), else as trimmed text."""
    text = text.str.strip_chars()
    stated = request.options.decimal
    numbers = text.cast(pl.Float64, strict=False)
    if numbers.null_count() == text.null_count() and (stated or usual_mark) == ".":
        return numbers
    present = text.set(text.str.to_lowercase().is_in(MISSING).fill_null(False), None)
    if not surely and present.count() and not present.str.contains(r"^[^\pL]*\d").any():
        return present
    tidy = _respelled(present)
    mark = stated or _own_mark(tidy) or usual_mark
    if mark is None:
        marks = ",." if tidy.str.contains(r"^[+-]?\d{3}$").any() else ","  # 950 beside 1.050
        doubtful = tidy.str.contains(rf"^[+-]?[1-9]\d{{0,2}}[{marks}]\d{{3}}$").arg_true()
        if len(doubtful):
            raise request.error(
                f"the mark in '{text[doubtful[0]]}' of '{text.name}' may separate decimals or thousands",
                'Set `decimal` to "," or ".".',
                place(doubtful[0]),
            )
    numbers = _parse(tidy, mark or ".")
    unread = present.is_not_null() & numbers.is_null()
    if not unread.any():
        return numbers
    if not surely and present.filter(unread).n_unique() > numbers.drop_nulls().n_unique():
        return present
    row = unread.arg_true()[0]
    detail = f"'{text[row][:40]}' in {place(row)} is no number; cells that count as missing: {unread.sum()}"
    request.note("unreadable_value", detail, text.name)
    return numbers


def _respelled(text: pl.Series) -> pl.Series:
    """Other spellings of minus and of the exponent, wide digits, and a spreadsheet's leading apostrophe."""
    if not text.str.contains(r"[^0-9.,eE+ -]|-$").any():
        return text
    text = text.str.normalize("NFKC").str.replace_all("[−–]", "-").str.strip_prefix("'")
    text = text.str.replace(r"^\(([\d., ]+)\)$|^([\d., ]+)-$", "-${1}${2}")
    return text.str.replace(r"(\d)[dD]([+-]\d)", "${1}e${2}")


def _own_mark(text: pl.Series) -> str | None:
    points, commas = _proofs(text, "."), _proofs(text, ",")
    return None if points == commas else "." if points > commas else ","


def _proofs(text: pl.Series, mark: str) -> int:
    other = "," if mark == "." else "."
    number = text.str.contains(rf"^[+-]?[\d{other}{_SPACES}]*[{mark}]\d+(?:[eE][+-]?\d+)?$")
    return int((number & ~text.str.contains(rf"^[+-]?[1-9]\d{{0,2}}[{mark}]\d{{3}}$")).sum())


def _parse(text: pl.Series, mark: str) -> pl.Series:
    marks = _SPACES + ("," if mark == "." else ".")
    cell = pl.first()
    grouped = cell.str.contains(_GROUPED.format(marks=marks, decimal=mark))
    bare = pl.when(grouped).then(cell.str.replace_all(f"[{marks}]", "")).otherwise(cell)
    if mark == ",":
        bare = bare.str.replace(",", ".", literal=True)
    return text.to_frame().select(bare.cast(pl.Float64, strict=False)).to_series()
