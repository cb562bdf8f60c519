"""Which turbines need attention, in a line each, from the summaries that their pages were made of."""

import json
from dataclasses import dataclass

from shm_core.alarms.alarm import SEVERITIES
from tasks.engine.context import Context
from tasks.report.pages import summary_file


@dataclass(frozen=True)
class Attention:
    """One turbine's open findings that nobody has acknowledged, the gravest first."""

    turbine: str
    severity: str
    titles: tuple[str, ...]


@dataclass(frozen=True)
class Overview:
    """The farm at a glance."""

    attention: tuple[Attention, ...]
    unwatched: tuple[str, ...]
    last_day: str | None

    def verdict(self, turbines: int) -> str:
        """A sentence. Notices need no decision today, and are not counted."""
        count = sum(one.severity != "notice" for one in self.attention)
        if count:
            return f"{count} of {turbines} turbines {'needs' if count == 1 else 'need'} attention."
        return "No turbine needs attention." if self.last_day else "There are no results yet."


def overview_of(context: Context) -> Overview:
    """The turbines of this run, as the last report shows them."""
    attention, unwatched, days = [], [], []
    for turbine in context.turbines:
        try:
            summary = json.loads(summary_file(context.store, turbine).read_bytes())
        except (OSError, ValueError):  # the next run makes it again
            continue
        unseen = [one for one in summary["findings"] if not one["is_acknowledged"]]
        graded = sorted((SEVERITIES.index(one.get("severity", "warning")), one["title"]) for one in unseen)[::-1]
        if graded:
            attention.append(Attention(turbine, SEVERITIES[graded[0][0]], tuple(title for _, title in graded)))
        unwatched += [turbine] if summary["unwatched"] else []
        days += [summary["last_day"]] if summary["last_day"] else []
    attention.sort(key=lambda one: -SEVERITIES.index(one.severity))
    return Overview(tuple(attention), tuple(unwatched), max(days, default=None))
