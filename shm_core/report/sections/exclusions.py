"""The data that the site file leaves out, and the caveats on archived results."""

from datetime import date, datetime

from shm_core.report.blocks import Block, Grid, Section, Text
from shm_core.report.view import TurbineView

ORDER = 4


def sections(view: TurbineView) -> list[Section]:
    """One section, if there is anything to say."""
    blocks: list[Block] = [Text(message) for message in view.read("caveats")["message"]]
    rows = [
        [_moment(one.start), _moment(one.end), ", ".join(one.channels) or "all", one.reason]
        for one in view.site.exclusions_of(view.turbine)
    ]
    blocks += (
        [Grid("Exclusions: no result uses these data", ["From", "To", "Channels", "Reason"], rows)] if rows else []
    )
    return [Section("Excluded and archived data", blocks)] if blocks else []


def _moment(moment: date) -> str:
    return f"{moment:%Y-%m-%d %H:%M} UTC" if isinstance(moment, datetime) else f"{moment:%Y-%m-%d}"
