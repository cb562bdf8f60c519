"""A sensor as the beam model sees it: what it reads of the beam, and through which filters."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from shm_core.site.quantities import GRAVITY_MS2
from shm_core.site.sources import Channel
from shm_core.structure.beam import Beam, microstrain_per_knm
from shm_core.structure.elements import Floats

Complexes = NDArray[np.complex128]


@dataclass(frozen=True)
class Response:
    """The Butterworth filters of a sensor and its logger. A corner of 0 means that there is no such filter.

    AC coupling is a high-pass of order 1. A `zero_phase` filter was run forwards and backwards: its gain is the
    square, and it turns no phase.
    """

    high_pass_hz: float = 0.0
    high_pass_order: int = 1
    low_pass_hz: float = 0.0
    low_pass_order: int = 2
    zero_phase: bool = False

    @classmethod
    def of(cls, channel: Channel) -> "Response":
        """What the site file declares."""
        return cls(
            channel.high_pass_hz or 0.0,
            channel.high_pass_order,
            channel.low_pass_hz or 0.0,
            channel.low_pass_order,
            channel.zero_phase,
        )

    def at(self, frequencies_hz: Floats) -> Complexes:
        """The reading over the true value."""
        gain = np.ones(np.shape(frequencies_hz), np.complex128)
        if self.high_pass_hz:
            s = 1j * frequencies_hz / self.high_pass_hz
            gain *= s**self.high_pass_order / np.polyval(_butterworth(self.high_pass_order), s)
        if self.low_pass_hz:
            gain /= np.polyval(_butterworth(self.low_pass_order), 1j * frequencies_hz / self.low_pass_hz)
        return gain * gain.conj() if self.zero_phase else gain

    def falls_to(self, gain: float) -> float:
        """The frequency below which the high-pass leaves less than `gain` of a signal."""
        once = gain ** (0.5 if self.zero_phase else 1)
        return float(self.high_pass_hz * (once**-2 - 1) ** (-0.5 / self.high_pass_order))


@dataclass(frozen=True)
class Probe:
    """A sensor as the model sees it: `acceleration` in m/s2, `strain` in microstrain or `bending_moment` in kNm.

    It reads through its `response`, and is not listened to below `lowest_hz`. The spreads are standard
    deviations of the logarithms of its high-pass corner, and of its gain where that is in doubt.
    """

    quantity: str
    elevation_m: float
    senses_gravity: bool = True
    lowest_hz: float = 0.0
    response: Response = Response()
    inner_wall: bool = False
    corner_spread: float = 0.0
    gain_spread: float = 0.0

    @classmethod
    def of(cls, channel: Channel) -> "Probe":
        """A channel with an elevation, as the site file gives it."""
        return cls(
            channel.quantity,
            channel.elevation_m or 0.0,
            channel.senses_gravity,
            channel.lowest_hz or 0.0,
            Response.of(channel),
            channel.wall == "inner",
        )

    @property
    def is_gauge(self) -> bool:
        """Whether it reads bending rather than motion."""
        return self.quantity != "acceleration"

    @property
    def reads_mean(self) -> bool:
        """Whether its band reaches down to zero."""
        return not (self.lowest_hz or self.response.high_pass_hz)

    def rows(self, beam: Beam) -> tuple[Floats, Floats]:
        """Before its response, it reads the first row times the freedoms plus the second times their accelerations."""
        if self.is_gauge:
            row = beam.moment(self.elevation_m)
            if self.quantity == "strain":
                row *= microstrain_per_knm(beam.structure, self.elevation_m, inner_wall=self.inner_wall)
            return row, np.zeros_like(row)
        gravity = -GRAVITY_MS2 * self.senses_gravity * beam.tilt(self.elevation_m)
        return gravity, beam.displacement(self.elevation_m)


@functools.cache
def _butterworth(order: int) -> Floats:
    """The coefficients of the normalised Butterworth polynomial."""
    return np.poly(np.exp(1j * np.pi * (2 * np.arange(order) + order + 1) / (2 * order))).real.astype(np.float64)
