"""An alarm: one row of the `alarms` table."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Literal

import polars as pl

from shm_core.store.schemas.alarms import ALARMS

Kind = Literal[
    "frequency_shift",
    "mode_lost",
    "novelty",
    "deviating_cells",
    "damping",
    "mode_shape",
    "imbalance",
    "resonance",
    "inclination",
    "vibration",
    "unwatched",
    "sensor_fault",
    "data_gap",
    "fatigue",
]
Severity = Literal["notice", "warning", "action"]
Cause = Literal[
    "foundation",
    "joint",
    "mass at the rotor",
    "mass under water",
    "damper",
    "blade pitch",
    "operation",
    "structure",  # the evidence does not say which part
    "unclear",  # the structure or a sensor
    "sensor",
    "conditions",
    "baseline",
    "data",
    "fatigue",
]

SEVERITIES: tuple[Severity, ...] = ("notice", "warning", "action")
FREQUENCY_KINDS: tuple[Kind, ...] = ("frequency_shift", "mode_lost")
UNCLEAR = "sensor or structure"  # the subject where the sensors cannot tell which
_CAUSE_OF_KIND: dict[str, Cause] = {
    "sensor_fault": "sensor",
    "data_gap": "data",
    "unwatched": "data",
    "fatigue": "fatigue",
}


@dataclass(frozen=True)
class Alarm:
    """The fields are the columns of `alarms`. A detector says "this is how it stands today" with one, too."""

    kind: Kind
    subject: str
    raised_at: datetime
    message: str
    severity: Severity = "warning"
    cause: Cause = "structure"
    since: datetime | None = None
    cleared_at: datetime | None = None
    size: float | None = None
    shift_pct: float | None = None
    farm_wide: bool | None = None
    advice: str | None = None
    escalation: int = 0
    turbine: str = ""

    @property
    def rank(self) -> int:
        """The severity as a number that grows with it."""
        return SEVERITIES.index(self.severity)

    @property
    def start(self) -> datetime:
        """When the change began, as far as that is known."""
        return self.since or self.raised_at


@dataclass(frozen=True)
class Limits:
    """The sizes from which an alarm is a warning, and from which it asks for action."""

    warning: float = 0.0
    action: float | None = None

    def severity(self, size: float) -> Severity:
        """The severity of a size of either sign."""
        if self.action is not None and abs(size) >= self.action:
            return "action"
        return "warning" if abs(size) >= self.warning else "notice"


def names_channel(subject: str, channel: str) -> bool:
    """Whether a subject that lists channels holds this one."""
    return f", {channel}, " in f", {subject}, "


def alarm_table(alarms: Iterable[Alarm]) -> pl.DataFrame:
    """Rows of `alarms`. Only a fleet stage needs to set each alarm's `turbine`."""
    return ALARMS.frame([vars(alarm) for alarm in alarms])


def alarms_in(table: pl.DataFrame) -> list[Alarm]:
    """The rows of `alarms`. Those that the first release stored have no severity, and count as warnings."""
    usual_cause = pl.col("kind").replace_strict(_CAUSE_OF_KIND, default="structure", return_dtype=pl.String)
    complete = table.with_columns(
        pl.col("turbine", "subject", "message").fill_null(""),
        pl.col("severity").fill_null("warning"),
        pl.col("cause").fill_null(usual_cause),
        pl.col("size").fill_null(pl.col("shift_pct")),
        pl.col("escalation").fill_null(0),
    )
    return [Alarm(**row) for row in complete.select(field.name for field in fields(Alarm)).iter_rows(named=True)]
