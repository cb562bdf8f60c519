"""A calibration as rows of `sensor_fits`."""

from collections.abc import Iterator

from shm_core.commissioning.evidence import Evidence
from shm_core.sensing.calibration import Calibration
from shm_core.structure.probe import Probe


def fit_rows(calibration: Calibration, evidence: Evidence) -> Iterator[dict[str, object]]:
    """A row for each channel that was checked."""
    for name, channel in evidence.channels.items():
        fit, probe = calibration.fit_of(name), Probe.of(channel)
        yield {
            "channel": name,
            "records": int(evidence.has(name).sum()),
            "gain": fit.gain,
            "turn_deg": fit.turn_deg,
            "elevation_m": round(probe.elevation_m + fit.shift_m, 2),
            "delay_s": fit.delay_s,
            "high_pass_hz": (fit.response or probe.response).high_pass_hz,
            "lowest_hz": probe.lowest_hz if fit.lowest_hz is None else fit.lowest_hz,
            "yaw_turn_deg": calibration.yaw_turn_deg,
        }
