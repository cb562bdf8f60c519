"""Signals: clock-aligned records, their quality checks, and the axes of their sensors."""

from shm_core.signals.checks import check_channels
from shm_core.signals.clocks import estimate_clock_offset
from shm_core.signals.record import Finding, Record, Sensor
from shm_core.signals.resampling import common_samples

__all__ = ["Finding", "Record", "Sensor", "check_channels", "common_samples", "estimate_clock_offset"]
