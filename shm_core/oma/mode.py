"""What modal analysis finds."""

from dataclasses import dataclass

from shm_core.oma.spectrum import Complexes


@dataclass(frozen=True, eq=False)
class Mode:
    """A cluster of stable poles. `shape` has an entry for each channel, in its unit; the largest is 1.

    The spreads are over model orders, and are smaller than the scatter from record to record.
    `harmonic_order` is the multiple of the rotor speed, where a rotor of known speed explains the peak.
    """

    frequency_hz: float
    damping_pct: float
    shape: Complexes
    cluster_size: int
    frequency_std_hz: float
    damping_std_pct: float
    harmonic: bool = False
    harmonic_order: int | None = None

    @property
    def half_width_hz(self) -> float:
        """Half the width of the peak at half its height."""
        return self.frequency_hz * self.damping_pct / 100
