"""Which columns of `conditions` a site's channels give."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from shm_core.conditions.statistics import STATISTICS
from shm_core.site.quantities import QUANTITIES, Quantity
from shm_core.site.sources import Channel, Source

TIDE = "tide_m"
TIDE_ERROR = "tide_error_m"  # how far a predicted tide may be off; tracking adds this column, and no table holds it


@dataclass(frozen=True)
class Feed:
    """A channel of a table source. `stem` and `statistic` name the column of `conditions` that it feeds.

    `rank` counts the channels before it in the source that feed the same column.
    """

    name: str
    channel: Channel
    stem: str
    rank: int = 0

    @property
    def quantity(self) -> Quantity:
        return self.channel.measures

    @property
    def statistic(self) -> str:
        return _statistic(self.channel)

    @property
    def key(self) -> str:
        """Its column in the normal form, which stays when the operator renames a tag."""
        return self.column() + (f"~{self.rank}" if self.rank else "")

    def column(self, statistic: str | None = None) -> str:
        """The column of `conditions` for its own statistic, or for another."""
        return _column(self.stem, statistic or self.statistic, self.quantity)


def feeds_of(source: Source) -> list[Feed]:
    """The channels of a source, in the site file's order."""
    feeds: list[Feed] = []
    seen: Counter[tuple[str, str]] = Counter()
    for name, channel in source.channels.items():
        stem = channel.quantity + (f"_{channel.direction.lower()}" if channel.direction else "")
        if channel.quantity == "inclination":  # each axis of each inclinometer keeps a column of its own
            place = (("at", channel.elevation_m), ("to", channel.heading_deg))
            stem += "".join(f"_{word}{value:g}" for word, value in place if value is not None)
        feeds.append(Feed(name, channel, stem, seen[stem, _statistic(channel)]))
        seen[stem, _statistic(channel)] += 1
    return feeds


def _statistic(channel: Channel) -> str:
    """A negative scale makes the file's least value the greatest."""
    turned = {"min": "max", "max": "min"} if channel.scale < 0 else {}
    return turned.get(channel.statistic, channel.statistic)


def acceleration_column(direction: str, statistic: str = "mean") -> str:
    """The column of a statistic of the top acceleration in a direction: `acceleration_fa_std_ms2`."""
    return _column(f"acceleration_{direction.lower()}", statistic, QUANTITIES["acceleration"])


def table_columns(sources: Iterable[Source], *, high_rate: bool = False) -> list[str]:
    """The columns that table sources give. At a `high_rate`, each mean gives all seven statistics."""
    columns = []
    for source in sources:
        feeds = feeds_of(source)
        given = {feed.column() for feed in feeds}
        for feed in feeds:
            columns.append(feed.column())
            if high_rate and feed.statistic == "mean":
                columns += map(feed.column, STATISTICS)
            if feed.statistic in ("std", "variance"):
                columns += [feed.column("std"), feed.column("variance")]
            if {feed.column("min"), feed.column("max")} <= given:
                columns.append(feed.column("range"))
    return list(dict.fromkeys(columns))


def signal_columns(sources: Iterable[Source]) -> list[str]:
    """The columns that the statistics of signal sources give."""
    columns: list[str] = []
    for channel in (channel for source in sources for channel in source.channels.values()):
        if not channel.measures.is_sensor:
            columns += map(channel.measures.column, STATISTICS)
        elif channel.quantity == "acceleration":
            directions = [channel.direction] if channel.heading_deg is None else ["FA", "SS"]
            for direction in (one for one in directions if one in ("FA", "SS")):
                columns += (acceleration_column(str(direction), statistic) for statistic in STATISTICS)
    return list(dict.fromkeys(columns))


def _column(stem: str, statistic: str, quantity: Quantity) -> str:
    return "_".join([stem, *([] if statistic == "mean" else [statistic]), quantity.suffix])
