"""Faults that show when a channel's spectrum is held against those of its peers."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shm_core.signals.record import Finding, Floats, Sensor

_SEGMENT_S = 16.0
_MODAL_BAND_HZ = (0.1, 3.0)
_FEWEST_PEERS = 5  # to explain all of a healthy channel's motion


@dataclass(frozen=True, eq=False)
class _Levels:
    """Amplitude densities: valleys and highest peak, of the whole band and of the first modes' band."""

    floor: float
    peak: float
    modal_floor: float
    modal_peak: float
    noise_share: float  # of the variance, were the floor white
    modal_spectra: np.ndarray  # shape (segments, lines)


def compare(peers: Sequence[Sensor]) -> list[Finding]:
    """Find raised noise floors and dead sensors among channels of one quantity and unit.

    A sensor that is merely of a noisier make, or moves more than the others, passes: its noise must also
    matter beside its own signal.
    """
    if len(peers) < 2:
        return []
    levels = {sensor: level for sensor in peers if (level := _levels(sensor.values, sensor.rate_hz))}
    findings = []
    for sensor, own in levels.items():
        others = [level for peer, level in levels.items() if peer is not sensor]
        shared = sum(_same_axis(sensor, peer) for peer in levels) >= 3  # else its motion is its own by right
        finding = _judge(sensor, own, others, shared=shared)
        if finding and finding.flag not in sensor.channel.skip_checks:
            findings.append(finding)
    return findings


def _same_axis(one: Sensor, other: Sensor) -> bool:
    if one.heading_deg is None or other.heading_deg is None:
        return one.direction == other.direction
    return abs((one.heading_deg - other.heading_deg + 90) % 180 - 90) < 20


def _judge(sensor: Sensor, own: _Levels, others: Sequence[_Levels], *, shared: bool) -> Finding | None:
    live = [other for other in others if other.peak > 10 * other.floor]
    if not live:
        return None
    ratio = own.floor / _middle([other.floor for other in live])
    drowned = bool(own.noise_share > 0.4)
    if (drowned and ratio > 5) or (own.noise_share > 0.05 and ratio > 10):
        detail = (
            f"The noise floor is {ratio:.3g} times that of the other channels, and makes "
            f"{min(own.noise_share, 1):.0%} of the variance."
        )
        return Finding(sensor.name, "noisy", detail, left_out=drowned)
    featureless = own.peak < 2 * own.floor
    if featureless and sensor.direction != "Z" and _middle([other.peak for other in live]) > 100 * own.peak:
        detail = "It shows noise alone, while the other channels show the structure's motion."
        return Finding(sensor.name, "no_signal", detail, left_out=True)
    if shared and len(live) >= _FEWEST_PEERS and (ratio := _own_noise_ratio(own, live)) > 3:
        detail = (
            f"Below {_MODAL_BAND_HZ[1]:g} Hz, the part that no other channel shares is {ratio:.2g} times the "
            "largest among them."
        )
        return Finding(sensor.name, "noisy", detail)
    return None


def _own_noise_ratio(own: _Levels, others: Sequence[_Levels]) -> float:
    """For a channel with filled valleys and ordinary peaks: its incoherent part over the others' most.

    The density that the others cannot explain is one over the diagonal of the inverse spectral matrix.
    """
    contrast = _middle([other.modal_peak / other.modal_floor for other in others])
    if (
        own.modal_floor < max(other.modal_floor for other in others)
        or own.modal_peak > max(other.modal_peak for other in others)
        or own.modal_peak / own.modal_floor > contrast / 2
    ):
        return 0.0
    alike = [one.modal_spectra for one in (own, *others) if one.modal_spectra.shape == own.modal_spectra.shape]
    if not _FEWEST_PEERS < len(alike) <= len(own.modal_spectra) // 2:
        return 0.0
    spectra = np.array(alike).T  # (lines, segments, channels)
    inverse = np.linalg.pinv(spectra.conj().transpose(0, 2, 1) @ spectra, hermitian=True)
    incoherent = np.median(np.einsum("fii->fi", inverse).real ** -0.5, axis=0)
    return float(incoherent[0] / incoherent[1:].max())


def _middle(values: Sequence[float]) -> float:
    """The median; of an even number, the upper one."""
    return sorted(values)[len(values) // 2]


@functools.cache
def _window(length: int) -> Floats:
    return np.hanning(length)


@functools.lru_cache(maxsize=32)
def _bands(length: int, rate_hz: float) -> tuple[slice, slice]:
    """The lines below an anti-aliasing filter's edge, and those of the first modes."""
    frequency_hz = np.arange(1, length // 2) * rate_hz / length
    low, high, edge = np.searchsorted(frequency_hz, [*_MODAL_BAND_HZ, 0.4 * rate_hz]).tolist()
    return slice(edge), slice(low, high)


def _levels(values: Floats, rate_hz: float) -> _Levels | None:
    """Levels of the mean periodogram of the whole segments; None where there are too few."""
    length = max(2 ** round(np.log2(_SEGMENT_S * rate_hz)), 64)
    segments = values[: len(values) // length * length].reshape(-1, length)
    means = segments.mean(axis=1, keepdims=True)
    whole = np.isfinite(means[:, 0])
    if np.count_nonzero(whole) < 8:
        return None
    if not whole.all():
        segments, means = segments[whole], means[whole]
    window = _window(length)
    centred = segments - means
    centred *= window
    spectra = np.fft.rfft(centred)
    parts = spectra.view(np.float64)
    power = np.einsum("ij,ij->j", parts, parts).reshape(-1, 2).sum(axis=1)[1:-1]
    density = np.sqrt(power * 2 / (len(segments) * rate_hz * (window @ window)))
    passed, band = _bands(length, rate_hz)
    passband = np.sort(density[passed])
    modal = np.sort(density[band])
    if len(modal) < 5 or not min(passband[0], modal[0]) > 0:
        return None
    floor = passband[len(passband) // 4]
    share = floor**2 / np.mean(density**2)
    return _Levels(floor, passband[-1], modal[len(modal) // 5], modal[-1], share, spectra[:, 1:][:, band])
