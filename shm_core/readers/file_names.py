"""The start time in a file's name."""

import re
from datetime import datetime, timedelta

_USUAL = re.compile(
    r"(?<!\d)(?P<Y>(?:19|20)\d\d)(?P<mark>[-_.]?)(?P<m>\d\d)(?P=mark)(?P<d>\d\d)"
    r"(?:[-_T ]{0,2}(?P<H>\d\d)[-_.:h]?(?P<M>\d\d)(?:[-_.:m]?(?P<S>\d\d))?)?(?!\d)"
    r"(?P<utc>Z|[-_ ]?UTC(?![+-]\d))?"
)
_DIGITS = {"Y": "4", "j": "3", "f": "1,6"}


def time_in_name(name: str, pattern: str | None, *, needs_clock: bool = True) -> tuple[datetime, bool] | None:
    """The first time that `name` spells, and whether it is marked as UTC.

    Without a `pattern` of strftime codes the year must come first, and with `needs_clock` a time of day
    must follow it.
    """
    spelling = _USUAL
    if pattern:
        fields = re.sub("%(.)", lambda code: rf"(?P<{code[1]}>\d{{{_DIGITS.get(code[1], 2)}}})", re.escape(pattern))
        spelling = re.compile(rf"(?<!\d){fields}(?!\d)")
    for match in spelling.finditer(name):
        found = {code: text for code, text in match.groupdict().items() if text}
        if needs_clock and not pattern and "H" not in found:
            continue
        year = int(found["Y"]) if "Y" in found else 2000 + int(found["y"])
        month, day, day_of_year = (int(found.get(code, 1)) for code in "mdj")
        hour, minute, second = (int(found.get(code, 0)) for code in "HMS")
        try:
            time = datetime(year, month, day, hour, minute, second, int(found.get("f", "").ljust(6, "0")))
        except ValueError:
            continue
        if 1900 <= year <= 2200:
            return time + timedelta(days=day_of_year - 1), "utc" in found
    return None
