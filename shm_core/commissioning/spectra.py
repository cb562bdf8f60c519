"""A record boiled down to what the check needs, which is kept when the raw files are gone."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import polars as pl

from shm_core.sensing.slow_load import COLUMNS, SLOW_EDGES_HZ
from shm_core.signals.levelling import level
from shm_core.signals.record import Record, Sensor
from shm_core.signals.resampling import bridged, common_samples
from shm_core.site.sensing import YawSweep
from shm_core.site.sources import Channel
from shm_core.structure.elements import Floats
from shm_core.structure.probe import Complexes

EDGES_HZ = np.concatenate([SLOW_EDGES_HZ, [0.08], np.geomspace(0.1, 3.2, 72)])
CENTRES_HZ = (EDGES_HZ[1:] + EDGES_HZ[:-1]) / 2
_KEPT_CONDITIONS = (*COLUMNS, "yaw_deg")
_LEAST_COVERAGE, _FAST_ENOUGH_HZ, _STILL_YAW_DEG, _SWEEP_STEP_S = 0.95, 4.0, 10.0, 10.0


@dataclass(frozen=True, eq=False)
class RecordSpectra:
    """The cross-spectral densities of the channels `names` in the bins of `EDGES_HZ`, shape (bins, channels, channels).

    `lines` counts each bin's independent lines, and `centroids_hz` (bins, channels) says where in it the power lies.
    `sweep` has a row for every ten seconds of a yaw sweep: seconds since 1970, the yaw, and each channel's mean.
    """

    time: datetime
    names: tuple[str, ...]
    matrices: Complexes
    lines: Floats
    centroids_hz: Floats
    means: Floats
    conditions: Mapping[str, float]
    sweep: Floats

    def row(self) -> dict[str, object]:
        """Its row of `cross_spectra`. A Hermitian matrix is stored as the sum of its real and imaginary parts."""
        packed = {"matrices": self.matrices.real + self.matrices.imag} | {
            name: getattr(self, name) for name in ("lines", "centroids_hz", "means", "sweep")
        }
        lists = {name: values.ravel().tolist() for name, values in packed.items()}
        return {"time": self.time, "channels": list(self.names), **lists, **self.conditions}


def stored_spectra(rows: pl.DataFrame) -> Iterator[RecordSpectra]:
    """Rows of `cross_spectra` as they were made."""
    for index, row in enumerate(rows.drop("matrices").iter_rows(named=True)):
        count = len(row["channels"])
        packed = rows["matrices"][index].to_numpy().astype(float).reshape(-1, count, count)
        mirrored = packed.transpose(0, 2, 1)
        yield RecordSpectra(
            row["time"],
            tuple(row["channels"]),
            (packed + mirrored) / 2 + 1j * (packed - mirrored) / 2,
            np.array(row["lines"]),
            np.reshape(row["centroids_hz"], (-1, count)),
            np.array(row["means"]),
            {name: row[name] for name in _KEPT_CONDITIONS if row[name] is not None},
            np.reshape(row["sweep"], (-1, count + 2)),
        )


def can_be_checked(channel: Channel) -> bool:
    """Whether the site file places a channel: a horizontal axis at an elevation."""
    has_axis = channel.heading_deg is not None or channel.direction in ("FA", "SS")
    return channel.measures.is_sensor and has_axis and channel.elevation_m is not None


def record_spectra(record: Record, sweeps: tuple[YawSweep, ...] = ()) -> RecordSpectra | None:
    """Of the channels that are sound and nearly whole; None if there is no such channel."""
    sensors = [
        one
        for one in level(record.channels)[0]
        if can_be_checked(one.channel) and one.coverage >= _LEAST_COVERAGE and "clipped" not in one.flags
    ]
    if not sensors:
        return None
    fastest = min(max(one.rate_hz for one in sensors), _FAST_ENOUGH_HZ)
    sensors = [one for one in sensors if one.rate_hz >= 0.99 * fastest]
    samples, rate_hz = common_samples(sensors)
    values = np.array([bridged(one) for one in samples.T])
    window = np.hanning(len(samples))
    means = values.mean(axis=1)
    lines = np.fft.rfft((values - (values @ window / window.sum())[:, None]) * window)
    lines *= np.sqrt(2 / (rate_hz * window @ window))
    frequencies = np.fft.rfftfreq(len(samples), 1 / rate_hz)
    ends = np.searchsorted(frequencies, np.minimum(EDGES_HZ, 0.4 * rate_hz)).clip(2)
    matrices = np.zeros((len(CENTRES_HZ), len(sensors), len(sensors)), complex)
    centroids = np.repeat(CENTRES_HZ[:, None], len(sensors), axis=1)
    for index in np.flatnonzero(np.diff(ends)):
        part = slice(ends[index], ends[index + 1])
        matrices[index] = lines[:, part] @ lines[:, part].conj().T / (part.stop - part.start)
        power = np.abs(lines[:, part]) ** 2 + 1e-300
        centroids[index] = power @ frequencies[part] / power.sum(axis=1)
    conditions = {name: float(record.conditions[name]) for name in _KEPT_CONDITIONS if name in record.conditions}
    if record.conditions.get("yaw_std_deg", 0) > _STILL_YAW_DEG:
        conditions.pop("yaw_deg", None)
    independent = np.where(np.diff(ends), 0.5 + np.diff(ends) / 2, 0)  # the window ties neighbours
    names = tuple(one.name for one in sensors)
    sweep = _sweep(record, values, rate_hz, sweeps)
    return RecordSpectra(record.start, names, matrices, independent, centroids, means, conditions, sweep)


def _sweep(record: Record, values: Floats, rate_hz: float, sweeps: tuple[YawSweep, ...]) -> Floats:
    """By the yaw among the signals; else, for a sweep in steps, by the mean of a record in which it stood still."""
    series = next((one for one in record.scada if one.quantity == "yaw"), None)
    is_still = record.yaw_deg is not None and record.conditions.get("yaw_std_deg", 0) <= _STILL_YAW_DEG
    rows = []
    for start_s in np.arange(0, record.duration_s - _SWEEP_STEP_S / 2, _SWEEP_STEP_S) if series or is_still else ():
        time = record.start + timedelta(seconds=start_s + _SWEEP_STEP_S / 2)
        if any(one.start <= time <= one.end for one in sweeps):
            yaw_deg = _mean_yaw_deg(series, start_s) if series else record.yaw_deg
            part = slice(round(start_s * rate_hz), round((start_s + _SWEEP_STEP_S) * rate_hz))
            rows.append([time.timestamp(), yaw_deg, *values[:, part].mean(axis=1)])
    table = np.reshape(rows, (-1, len(values) + 2))
    return table[np.isfinite(table).all(axis=1)]


def _mean_yaw_deg(series: Sensor, start_s: float) -> float:
    known = np.flatnonzero(np.isfinite(series.values))
    course = np.unwrap(series.values[known], period=360)
    return float(np.interp(start_s + _SWEEP_STEP_S / 2, series.offset_s + known / series.rate_hz, course) % 360)
