"""Settings of signal sources, their sensors and their checks."""

from collections.abc import Collection
from typing import Literal, get_args

from pydantic import Field

from shm_core.site.base import Settings

Check = Literal["flat", "clipped", "spikes", "step", "noisy", "no_signal", "wrong_rate", "wrong_unit", "askew"]

RecordingKind = Literal["continuous", "snapshots", "triggered"]
RECORDINGS: tuple[str, ...] = get_args(RecordingKind)


class SensorOptions(Settings):
    """The keys of a channel that say where a sensor sits and what it senses."""

    elevation_m: float | None = Field(None, description="Height above mean water level.")
    direction: Literal["FA", "SS", "Z"] | None = Field(
        None, description="The axis of a sensor that turns with the nacelle."
    )
    heading_deg: float | None = Field(
        None,
        description="The axis of a sensor fixed to the tower, clockwise from north. For a gauge, the way the "
        "tower bends when it reads positive: opposite the side it is on, if tension is positive.",
    )
    senses_gravity: bool = Field(True, description="Whether an accelerometer reads gravity through its tilt.")
    wall: Literal["outer", "inner"] = Field("outer", description="The face of the tube that a strain gauge is on.")
    lowest_hz: float | None = Field(
        None,
        ge=0,
        description="The lower end of the sensor's band. Where the data show a high-pass, this is taken as a first "
        "value of its corner.",
    )
    high_pass_hz: float | None = Field(
        None,
        ge=0,
        description="The -3 dB corner of the AC coupling or high-pass filter, and 0 for none. If it is left out, "
        "it is detected from the data.",
    )
    high_pass_order: int = Field(1, ge=1, le=8, description="That filter's order, as a Butterworth filter.")
    low_pass_hz: float | None = Field(None, gt=0, description="The -3 dB corner of the logger's low-pass filter.")
    low_pass_order: int = Field(2, ge=1, le=8, description="That filter's order, as a Butterworth filter.")
    zero_phase: bool = Field(False, description="Whether these filters were run forwards and backwards.")
    validation_only: bool = Field(
        False, description="Keep this sensor out of virtual sensing, and score the estimate against it."
    )
    skip_checks: tuple[Check, ...] = Field((), description="Signal checks that do not suit this channel.")

    @property
    def band_low_hz(self) -> float:
        """Where the band of the raw samples starts, as far as the site file says."""
        return max(self.lowest_hz or 0.0, self.high_pass_hz or 0.0)


class Synchronisation(Settings):
    """How to find a logger's clock offset in each record, by cross-correlation with another logger."""

    channel: str = Field(description="A channel of this source.")
    reference: str = Field(description="A channel of another source that senses the same motion.")
    max_offset_s: float = Field(30.0, gt=0, le=300, description="The largest offset to look for.")


class SignalSourceOptions(Settings):
    """The keys of a source about its logger. Tables use `clock_offset_s` alone."""

    recording: RecordingKind = Field(
        "continuous",
        description="`continuous` signals are cut by the clock. Of `snapshots`, each file or burst is one "
        "record, for damage detection only. `triggered` ones hold a blow, and are not corrected.",
    )
    clock_offset_s: float = Field(
        0.0,
        ge=-86400,
        le=86400,
        description="Seconds to add to a logger's times; positive if its clock is late.",
    )
    synchronise: Synchronisation | None = Field(
        None, description="Estimate the offset that remains after `clock_offset_s`."
    )


def check_synchronisation(own: SignalSourceOptions, channels: Collection[str], references: Collection[str]) -> None:
    """Refuse a `synchronise` that names none of the `channels`, or none of the `references`."""
    if (asked := own.synchronise) is None:
        return
    if own.recording != "continuous":
        raise ValueError("`synchronise` needs a continuous recording; use `clock_offset_s`")
    if asked.channel not in channels:
        raise ValueError(f"synchronise.channel: '{asked.channel}' is none of this source's {', '.join(channels)}")
    if asked.reference not in references:
        raise ValueError(
            f"synchronise.reference: '{asked.reference}' is no channel of a signals source that keeps its "
            f"own clock ({', '.join(references) or 'there are none'})"
        )


class SignalSettings(Settings):
    """Settings of record cutting and of the alarms on sensor health."""

    min_coverage: float = Field(
        0.4, gt=0, le=1, description="A channel with samples in less than this share of a record is left out."
    )
    fault_hours: int = Field(
        3,
        ge=1,
        description="Faulty hours in a row, among those with data, that raise a `sensor_fault` alarm.",
    )
    gap_hours: int = Field(6, ge=1, description="Hours without data that raise a `data_gap` alarm.")
