"""A record: one turbine's signals over one interval of the clock."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shm_core.site.sources import Channel

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Sensor:
    """Evenly spaced samples of one quantity, in its standard unit, with NaN where there are none.

    `values` spans the whole record, and keeps its mean and its slow part. Sample i was taken
    `offset_s + i / rate_hz` after the record's start. `direction` is `FA`, `SS` or `Z`; a sensor left in its
    own axis has that of its `heading_deg`, such as `315deg`, or `own` if the site file gives no axis.
    `origin` names the channels that it was made from, and `flags` what the checks doubted in them.
    """

    name: str
    values: Floats
    rate_hz: float
    channel: Channel
    direction: str = "own"
    heading_deg: float | None = None
    offset_s: float = 0.0
    origin: tuple[str, ...] = ()
    flags: frozenset[str] = frozenset()

    @classmethod
    def of(cls, name: str, values: Floats, rate_hz: float, channel: Channel, offset_s: float = 0.0) -> "Sensor":
        """A channel as measured, along the axis that the site file gives it."""
        heading = None if channel.heading_deg is None else channel.heading_deg % 360
        direction = channel.direction or ("own" if heading is None else f"{heading:g}deg")
        return cls(name, values, rate_hz, channel, direction, heading, offset_s, (name,))

    @property
    def quantity(self) -> str:
        """What is measured: `acceleration`, `strain`, `bending_moment`, or a SCADA quantity."""
        return self.channel.quantity

    @property
    def unit(self) -> str:
        """The unit of `values`."""
        return self.channel.measures.unit

    @property
    def elevation_m(self) -> float | None:
        """Height above mean water level."""
        return self.channel.elevation_m

    @cached_property
    def coverage(self) -> float:
        """The share of the record that has samples."""
        return 1 - np.count_nonzero(np.isnan(self.values)) / max(len(self.values), 1)


@dataclass(frozen=True)
class Finding:
    """Something that was dropped, mended or doubted: a row of `quality` without its time."""

    channel: str
    flag: str
    detail: str
    left_out: bool = False
    source: str = ""


@dataclass(frozen=True, eq=False)
class Record:
    """The signals that passed their checks. A channel that failed is absent, and named in `findings`.

    `channels` are the sensors as mounted, under the site file's names. `sensors` are what analyses
    want: the nacelle sensor levelled, gauge rings resolved into bending, and tower-fixed sensors turned to FA
    and SS where `yaw_deg` is known. `scada` holds the SCADA quantities that came among the signals.
    `conditions` has the columns of the `conditions` table that are known for this record.

    `recording` is that of the source: a record of `snapshots`, or a `triggered` one, has the start and the
    length of its burst. `unscaled` channels failed by their unit alone. `files` names each channel's files,
    and `seconds` the time that they covered before any check.
    """

    turbine: str
    start: datetime
    duration_s: float
    sensors: tuple[Sensor, ...] = ()
    channels: tuple[Sensor, ...] = ()
    scada: tuple[Sensor, ...] = ()
    conditions: Mapping[str, Any] = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()
    recording: str = "continuous"
    unscaled: tuple[Sensor, ...] = ()
    files: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    seconds: Mapping[str, float] = field(default_factory=dict)

    @property
    def triggered(self) -> bool:
        """Whether the record holds a blow, such as a hit on a blade."""
        return self.recording == "triggered"

    @property
    def yaw_deg(self) -> float | None:
        """The mean heading that the nacelle faces, clockwise from north."""
        return self.conditions.get("yaw_deg")

    def select(self, *quantities: str, direction: str | None = None) -> tuple[Sensor, ...]:
        """The `sensors` of the given quantities (all, if none is given), and of one direction if named."""
        return tuple(
            sensor
            for sensor in self.sensors
            if (not quantities or sensor.quantity in quantities) and direction in (None, sensor.direction)
        )
