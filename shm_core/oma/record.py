"""Modal analysis of a record: every direction, by every method, with the rotor's harmonics flagged."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from shm_core.oma.bands import USABLE_SHARE_OF_RATE
from shm_core.oma.comb import is_tone
from shm_core.oma.directions import along, are_mixed, is_crosstalk
from shm_core.oma.harmonics import Rotor, flag_harmonics
from shm_core.oma.identify import identify
from shm_core.oma.mode import Mode
from shm_core.oma.results import Group, RecordModes
from shm_core.oma.spectrum import Spectrum, transform
from shm_core.signals import Sensor, common_samples
from shm_core.site.oma import Method, OmaSettings


def identify_modes(
    samples: ArrayLike,
    rate_hz: float,
    settings: OmaSettings | None = None,
    method: Method = "ssi",
    rotor: Rotor | None = None,
) -> tuple[Mode, ...]:
    """The modes in `samples` (samples, channels) or (samples,), by rising frequency. NaN marks a gap.

    All channels are analysed together. A record of under 500 samples gives no modes.
    """
    channels = np.ascontiguousarray(np.atleast_2d(np.asarray(samples, dtype=np.float64).T))
    if channels.ndim != 2 or not 0 < len(channels) <= max(channels.shape[1], 1):
        raise ValueError(f"samples must have the shape (samples, channels), not {np.shape(samples)}")
    if not 0 < rate_hz < np.inf:
        raise ValueError(f"the rate must be a positive number of hertz, not {rate_hz}")
    if method not in ("lscf", "ssi"):
        raise ValueError(f"the method must be 'lscf' or 'ssi', not {method!r}")
    settings = (settings or OmaSettings()).model_copy(update={"methods": (method,)})
    spectrum = transform(channels, rate_hz)
    (group,) = _flagged([Group(None, (), spectrum, identify(spectrum, settings))], settings, rotor)
    return tuple(mode for diagram in group.diagrams for mode in diagram.modes)


def analyse_record(
    sensors: Sequence[Sensor], settings: OmaSettings | None = None, rotor: Rotor | None = None
) -> RecordModes:
    """The modes that a record's accelerometers show.

    FA and SS are analysed apart (Zou et al. 2023, section 3.2), and sensors in their own axes together. Vertical
    sensors, which see a tower's bending only by crosstalk, are analysed where there are no others.
    """
    settings = settings or OmaSettings()
    members: dict[str | None, list[Sensor]] = {}
    for sensor in sensors:
        members.setdefault(sensor.direction if sensor.direction in ("FA", "SS", "Z") else None, []).append(
            sensor
        )
    if len(members) > 1:
        members.pop("Z", None)
    members = {direction: _usable(own, settings.highest_hz) for direction, own in members.items()}
    groups = (
        _fore_aft_and_side(members.pop("FA"), members.pop("SS"), settings)
        if {"FA", "SS"} <= set(members)
        else []
    )
    for direction, own in members.items():
        groups.append(_group(direction, own, _spectrum(own), settings))
    return RecordModes(tuple(_flagged(groups, settings, rotor)), settings.highest_hz)


def _spectrum(sensors: Sequence[Sensor]) -> Spectrum:
    samples, rate_hz = common_samples(sensors)
    return transform(np.ascontiguousarray(samples.T), rate_hz)


def _usable(sensors: list[Sensor], highest_hz: float) -> list[Sensor]:
    """The sensors less those that are so slow, or have such gaps, that they would cost the others their modes."""
    rate_hz = min(highest_hz / USABLE_SHARE_OF_RATE, max(sensor.rate_hz for sensor in sensors)) / 2
    fast = [sensor for sensor in sensors if sensor.rate_hz >= rate_hz]
    coverage = [sensor.coverage for sensor in fast]
    return [sensor for sensor, share in zip(fast, coverage, strict=True) if share >= 0.7 * max(coverage)]


def _group(
    direction: str | None, sensors: Sequence[Sensor], spectrum: Spectrum, settings: OmaSettings
) -> Group:
    return Group(direction, tuple(sensor.name for sensor in sensors), spectrum, identify(spectrum, settings))


def _fore_aft_and_side(fore_aft: list[Sensor], side: list[Sensor], settings: OmaSettings) -> list[Group]:
    """Both directions, each without the other's modes."""
    both = _spectrum(fore_aft + side)
    spectra = both.of(slice(len(fore_aft))), both.of(slice(len(fore_aft), None))
    groups = []
    # One sensor alone cannot part its own mode from a close one that leaks in: then shapes must do it.
    mixed = len(both.lines) == 2 and are_mixed(both, settings.lowest_hz, settings.highest_hz)
    joint = identify(both, settings) if mixed else []
    for index, (direction, sensors) in enumerate((("FA", fore_aft), ("SS", side))):
        own, across = spectra[index], spectra[1 - index]
        if mixed:
            diagrams = [
                replace(diagram, modes=along(diagram.modes, index), poles=() if index else diagram.poles)
                for diagram in joint
            ]
        else:
            diagrams = [
                replace(
                    diagram,
                    modes=tuple(mode for mode in diagram.modes if not is_crosstalk(mode, own, across)),
                )
                for diagram in identify(own, settings)
            ]
        groups.append(Group(direction, tuple(sensor.name for sensor in sensors), own, diagrams))
    return groups


def _flagged(groups: list[Group], settings: OmaSettings, rotor: Rotor | None) -> list[Group]:
    """The groups with harmonics flagged. One rotor drives them all, so all their peaks are judged together."""
    peaks = [
        (mode, group.spectrum) for group in groups for diagram in group.diagrams for mode in diagram.modes
    ]
    if not peaks:
        return groups
    tones = [mode for mode, spectrum in peaks if is_tone(mode, spectrum)]
    highest_hz = min(
        settings.highest_hz, USABLE_SHARE_OF_RATE * max(group.spectrum.rate_hz for group in groups)
    )
    flagged = iter(flag_harmonics([mode for mode, _ in peaks], tones, rotor or Rotor(), highest_hz))
    return [
        replace(
            group,
            diagrams=[replace(one, modes=tuple(next(flagged) for _ in one.modes)) for one in group.diagrams],
        )
        for group in groups
    ]
