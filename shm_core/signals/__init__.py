"""Signals: clock-aligned records, their quality checks, and the axes of their sensors."""

from shm_core.signals.record import Finding, Record, Sensor
from shm_core.signals.resampling import common_samples

__all__ = ["Finding", "Record", "Sensor", "common_samples"]
