"""Whether a last line without a line end is whole, judged by the lines above it."""

import re
from collections.abc import Sequence

from shm_core.readers.text.dialect import split
from shm_core.readers.text.header import is_comment, kind

_LINES_COMPARED = 200
_FEWEST_FIXED = 20  # lines that show a fixed number of decimals
_FEWEST_VARYING = 100  # lines that show the least of a varying number


def is_cut(last: str, above: Sequence[str], separator: str, width: int) -> bool:
    """Whether `last` stops short: it lacks cells, a closing quote, or decimals that all others have."""
    row = split(last, separator)
    if not last.strip() or is_comment(row):
        return False
    above = above[-_LINES_COMPARED:]
    if all(kind(cell) == "text" and not re.match(r'\s*"?[-\d]', cell) for cell in row):  # a footer, or an id
        return any(line.startswith(last) for line in above)
    rows = [split(line, separator) for line in above]
    if last.count('"') % 2 or (len(row) < width and (not rows or len(rows[-1]) != len(row))):
        return True
    ends, end = [cells[-1].strip() for cells in rows if len(cells) == len(row)], row[-1].strip()
    if len(ends) < _FEWEST_FIXED or not all(ends):
        return False
    if end in ("", "-"):
        return True
    usual = set(map(_decimals, ends))
    return kind(end) != "missing" and _decimals(end) < min(usual) and (len(usual) == 1 or len(ends) >= _FEWEST_VARYING)


def _decimals(cell: str) -> int:
    """The length of what follows the decimal mark, an exponent included."""
    parts = re.split("[.,]", cell)
    return len(parts[-1]) if len(parts) > 1 else 0
