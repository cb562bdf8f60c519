"""Modal analysis of a record: every direction, by every method, with the rotor's harmonics flagged."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from shm_core.oma.bands import USABLE_SHARE_OF_RATE
from shm_core.oma.directions import part_directions
from shm_core.oma.harmonics import Rotor, flag_harmonics
from shm_core.oma.identify import Diagram, identify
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
    """The modes in `samples` (samples, channels) or (samples,), by rising frequency. NaN or a mask is a gap.

    All channels are analysed together. A record of under 500 samples gives no modes.
    """
    channels = np.ascontiguousarray(np.atleast_2d(np.ma.filled(np.ma.asarray(samples, np.float64), np.nan).T))
    if channels.ndim != 2 or not 0 < len(channels) <= max(channels.shape[1], 1):
        raise ValueError(f"samples must have the shape (samples, channels), not {np.shape(samples)}")
    if not 0 < rate_hz < np.inf:
        raise ValueError(f"the rate must be a positive number of hertz, not {rate_hz}")
    if method not in ("lscf", "ssi"):
        raise ValueError(f"the method must be 'lscf' or 'ssi', not {method!r}")
    settings = (settings or OmaSettings()).model_copy(update={"methods": (method,)})
    spectrum = transform(channels, rate_hz)
    (group,) = _flagged([Group(None, (), spectrum, identify(spectrum, settings))], settings, rotor or Rotor())
    return tuple(mode for diagram in group.diagrams for mode in diagram.modes)


def analyse_record(
    sensors: Sequence[Sensor], settings: OmaSettings | None = None, rotor: Rotor | None = None
) -> RecordModes:
    """The modes that a record's accelerometers show.

    FA and SS are analysed apart (Zou et al. 2023, section 3.2), and sensors in their own axes together. Vertical
    sensors, which see a tower's bending only by crosstalk, are analysed where there are no others.
    """
    asked = settings = settings or OmaSettings()
    rotor = rotor or Rotor()
    if not rotor.is_measured:  # the comb is found more surely among the peaks of both methods
        settings = asked.model_copy(update={"methods": ("lscf", "ssi")})
    members: dict[str | None, list[Sensor]] = {}
    for sensor in sensors:
        members.setdefault(sensor.direction if sensor.direction in ("FA", "SS", "Z") else None, []).append(sensor)
    if len(members) > 1:
        members.pop("Z", None)
    members = {direction: _usable(own, settings.highest_hz) for direction, own in members.items()}
    found: dict[str | None, tuple[Spectrum, list[Diagram]]] = {}
    if "FA" in members and "SS" in members:
        both = _spectrum(members["FA"] + members["SS"])
        found["FA"], found["SS"] = part_directions(both, len(members["FA"]), settings)
    groups = []
    for direction, own in members.items():
        if direction not in found:
            spectrum = _spectrum(own)
            found[direction] = spectrum, identify(spectrum, settings)
        groups.append(Group(direction, tuple(sensor.name for sensor in own), *found[direction]))
    return RecordModes(tuple(_flagged(groups, asked, rotor)), settings.highest_hz)


def _spectrum(sensors: Sequence[Sensor]) -> Spectrum:
    samples, rate_hz = common_samples(sensors)
    return transform(np.ascontiguousarray(samples.T), rate_hz)


def _usable(sensors: list[Sensor], highest_hz: float) -> list[Sensor]:
    """The sensors less those that are so slow, or have such gaps, that they would cost the others their modes."""
    rate_hz = min(highest_hz / USABLE_SHARE_OF_RATE, max(sensor.rate_hz for sensor in sensors)) / 2
    fast = [sensor for sensor in sensors if sensor.rate_hz >= rate_hz]
    coverage = [sensor.coverage for sensor in fast]
    return [sensor for sensor, share in zip(fast, coverage, strict=True) if share >= 0.7 * max(coverage)]


def _flagged(groups: list[Group], settings: OmaSettings, rotor: Rotor) -> list[Group]:
    """The groups with harmonics flagged, and only the methods asked for. One rotor drives all their peaks."""
    spectra = {mode: group.spectrum for group in groups for one in group.diagrams for mode in one.modes}
    highest_hz = USABLE_SHARE_OF_RATE * max((group.spectrum.rate_hz for group in groups), default=0)
    flagged = dict(zip(spectra, flag_harmonics(spectra, rotor, min(settings.highest_hz, highest_hz)), strict=True))
    return [
        replace(
            group,
            diagrams=[
                replace(one, modes=tuple(flagged[mode] for mode in one.modes))
                for one in group.diagrams
                if one.method in settings.methods
            ],
        )
        for group in groups
    ]
