"""Numbers as the pages say them, with no more digits than they deserve."""

from collections.abc import Mapping
from typing import Any

_LONGEST_YEARS = 500


def percent(share: float) -> str:
    """A share, to two digits."""
    value = 100 * share
    if 0 < value < 0.01:
        return "under 0.01 %"
    return f"{value:.0f} %" if value >= 9.95 else f"{value:.2g} %"


def years_range(life: Mapping[str, Any]) -> str:
    """The years left of a `life` row, with their range."""
    best, low, high = (_years(life[name]) for name in ("years_left", "years_left_low", "years_left_high"))
    if low == high:
        return best
    return f"{best} (at least {low})" if high.startswith("over") else f"{best} ({low} to {high})"


def _years(value: float | None) -> str:
    if value is None or value > _LONGEST_YEARS:
        return f"over {_LONGEST_YEARS}"
    return f"{float(f'{value:.2g}'):g}" if value >= 0.1 else "0"
