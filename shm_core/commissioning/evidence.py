"""Many records' cross-spectra side by side, and the regression of one channel on the sensors of one level."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from shm_core.commissioning.spectra import CENTRES_HZ, RecordSpectra, can_be_checked
from shm_core.sensing.calibration import NACELLE_AXES_DEG
from shm_core.signals.axes import is_solvable
from shm_core.site.sources import Channel
from shm_core.structure.elements import Floats
from shm_core.structure.probe import Complexes, Probe

Mask = NDArray[np.bool_]
_PARALLEL = np.cos(np.radians(12.0))
_PEAK_WIDTH = 0.1  # how far, relatively, a mode's peak is sought from where it is expected


@dataclass(frozen=True)
class Level:
    """The channels of one quantity at one elevation, either all fixed to the tower or all turning with the nacelle."""

    names: tuple[str, ...]
    probe: Probe
    turns: bool
    is_witness: bool  # marked `validation_only`: it is checked, but nothing is fitted to it


@dataclass(frozen=True, eq=False)
class Regression:
    """A channel as a sum of regressors, in each band. `factors` and their `errors` have the shape (bands, regressors).

    `power` is that of the regressors, over each record's total, and `frequencies_hz` says where in the band it lies.
    """

    factors: Complexes
    errors: Floats
    coherence: Floats
    frequencies_hz: Floats
    power: Floats


@dataclass(frozen=True, eq=False)
class Evidence:
    """The arrays' first axis is the record. A channel's `heading_deg` is in its level's frame: from north, or as it
    would point if the nacelle faced north. `yaw_deg` is NaN where it is unknown."""

    records: tuple[RecordSpectra, ...]
    channels: Mapping[str, Channel]
    levels: tuple[Level, ...]
    headings_deg: Mapping[str, float]
    yaw_deg: Floats
    present: Mask
    matrices: Complexes
    lines: Floats
    centroids_hz: Floats

    @classmethod
    def of(cls, records: Sequence[RecordSpectra], channels: Mapping[str, Channel]) -> "Evidence":
        """Of those `channels` that the records have. The levels are in order of trust: high accelerometers first."""
        seen = {name for record in records for name in record.names}
        channels = {name: one for name, one in channels.items() if name in seen and can_be_checked(one)}
        names, shape = list(channels), (len(records), len(CENTRES_HZ), len(channels))
        present, matrices = np.zeros((len(records), len(names)), bool), np.zeros((*shape, len(names)), complex)
        centroids = np.zeros(shape)
        for index, record in enumerate(records):
            own = np.array([place for place, name in enumerate(record.names) if name in channels], int)
            places = np.array([names.index(record.names[place]) for place in own], int)
            present[index, places], centroids[index][:, places] = True, record.centroids_hz[:, own]
            matrices[index][:, places[:, None], places] = record.matrices[:, own[:, None], own]
        groups: dict[tuple[bool, bool, float, str, bool], list[str]] = {}
        for name, one in channels.items():
            is_gauge = one.quantity != "acceleration"
            key = one.validation_only, is_gauge, -(one.elevation_m or 0.0), one.quantity, one.heading_deg is None
            groups.setdefault(key, []).append(name)
        return cls(
            tuple(records),
            channels,
            tuple(Level(tuple(own), Probe.of(channels[own[0]]), key[4], key[0]) for key, own in sorted(groups.items())),
            {
                name: NACELLE_AXES_DEG[one.direction] if one.direction else one.heading_deg or 0.0
                for name, one in channels.items()
            },
            np.array([record.conditions.get("yaw_deg", np.nan) for record in records]),
            present,
            matrices,
            np.reshape([record.lines for record in records], shape[:2]),
            centroids,
        )

    def turned(self, turns_deg: Mapping[str, float], yaw_turn_deg: float = 0.0) -> "Evidence":
        """With other headings, and another north of the yaw signal."""
        headings = {name: heading + turns_deg.get(name, 0.0) for name, heading in self.headings_deg.items()}
        return replace(self, headings_deg=headings, yaw_deg=self.yaw_deg + yaw_turn_deg)

    def level_of(self, name: str) -> Level:
        """The level that a channel belongs to."""
        return next(level for level in self.levels if name in level.names)

    def places(self, names: Sequence[str]) -> list[int]:
        """Where channels lie in the arrays."""
        return [self._names.index(name) for name in names]

    def has(self, *names: str) -> Mask:
        """The records that have all of these channels."""
        return np.asarray(self.present[:, self.places(names)].all(axis=1))

    def spans_plane(self, level: Level) -> bool:
        """Whether a level's channels give the motion along every heading."""
        return is_solvable(unit_vectors([self.headings_deg[name] for name in level.names]))

    def to_plane(self, level: Level) -> Floats:
        """What takes a level's channels to its motion towards 0 and 90 degrees, shape (2, channels)."""
        layout = unit_vectors([self.headings_deg[name] for name in level.names])
        with_axial = np.column_stack([layout, np.ones(len(layout))])
        if level.probe.quantity == "strain" and is_solvable(with_axial):
            return np.linalg.pinv(with_axial)[:2].astype(np.float64)
        return np.linalg.pinv(layout, rcond=0.17).astype(np.float64)

    def plane_spectra(self, level: Level) -> Complexes:
        """The cross-spectra of that motion, shape (records, bins, 2, 2)."""
        places, weights = np.array(self.places(level.names)), self.to_plane(level)
        return weights @ self.matrices[:, :, places[:, None], places] @ weights.T

    def heading_at(self, name: str, level: Level) -> Floats:
        """A channel's heading in the frame of a level, in each record; NaN where that needs the unknown yaw."""
        sign = int(self.level_of(name).turns) - int(level.turns)
        return self.headings_deg[name] + (sign * self.yaw_deg if sign else np.zeros(len(self.records)))

    def nearest(self, name: str, level: Level) -> str:
        """The channel of a level whose axis is most in line with a channel's."""
        own = self.heading_at(name, level)
        return max(level.names, key=lambda one: np.nansum(np.cos(np.radians(own - self.headings_deg[one])) ** 2))

    def peak_band(self, level: Level, near_hz: float, direction_deg: Floats | None = None) -> Floats:
        """Weights on the bins, shape (1, bins), that pick the two around a level's highest peak near a frequency."""
        spectra = self.plane_spectra(level).real
        power = np.einsum("rbii->rb", spectra)
        if direction_deg is not None:
            along = np.nan_to_num(unit_vectors(direction_deg))
            power = np.einsum("ri,rbij,rj->rb", along, spectra, along)
        power = power * (np.abs(np.log(CENTRES_HZ / near_hz)) < _PEAK_WIDTH)
        pooled = (power / np.sqrt(power.sum(axis=1, keepdims=True) + 1e-300)).sum(axis=0)
        first = int(np.argmax(pooled[1:] + pooled[:-1]))
        return np.isin(np.arange(len(pooled)), (first, first + 1))[None].astype(float)

    def along(self, name: str, level: Level, bands: Floats) -> Regression:
        """A channel on the level's motion along that channel's own axis."""
        return self.regress(name, level, unit_vectors(self.heading_at(name, level))[:, None], bands)

    def regress(self, name: str, level: Level, axes: Floats, bands: Floats) -> Regression:
        """A channel on the level's motion along `axes` (records, regressors, 2), in `bands` (bands, bins).

        Records count by their amplitude: between alike, which lets in noise, and by power, which lets one storm decide.
        """
        usable = self.has(name, *level.names) & np.isfinite(axes).all(axis=(1, 2))
        if not self.spans_plane(level):
            apart = self.heading_at(name, level) - self.headings_deg[level.names[0]]
            usable &= np.abs(np.cos(np.radians(np.nan_to_num(apart, nan=90)))) > _PARALLEL
        places = np.array(self.places([*level.names, name]))
        weights = (np.nan_to_num(axes) @ self.to_plane(level) * usable[:, None, None])[:, None]
        counts = self.lines * usable[:, None]
        block = self.matrices[:, :, places[:, None], places] * counts[..., None, None]
        gram = weights @ block[..., :-1, :-1] @ weights.swapaxes(-1, -2)
        cross = (block[..., -1:, :-1] @ weights.swapaxes(-1, -2))[..., 0, :]
        power = np.einsum("rbii->rb", gram).real
        in_band = power @ bands.T
        trust = (bands * (in_band + 1e-300)[..., None] ** -0.5) * (in_band > 0)[..., None]  # (records, bands, bins)
        gram, cross = np.einsum("rab,rbij->aij", trust, gram), np.einsum("rab,rbi->ai", trust, cross)
        own = np.einsum("rab,rb->a", trust, block[..., -1, -1].real) + 1e-150
        total = np.einsum("aii->a", gram).real + 1e-150
        inverse = np.linalg.inv(gram + 1e-9 * total[:, None, None] * np.eye(axes.shape[1]))
        factors = np.einsum("ai,aij->aj", cross, inverse)
        coherence = np.clip(np.einsum("ai,ai->a", factors, cross.conj()).real / own, 0, 1 - 1e-9)
        lines = total**2 / ((in_band / np.maximum(counts @ bands.T, 0.5)).sum(axis=0) + 1e-150)
        spare = np.maximum(lines - axes.shape[1], 1e-3)
        errors = np.sqrt((own * (1 - coherence) / (2 * spare))[:, None] * np.abs(np.einsum("aii->ai", inverse)))
        centroids = self.centroids_hz[:, :, places[:-1]]
        shares = np.einsum("rbii->rbi", block).real[..., :-1] * (weights**2).sum(axis=2) + 1e-300
        where = np.einsum("rab,rb->a", trust, power * (centroids * shares).sum(axis=2) / shares.sum(axis=2)) / total
        return Regression(factors, errors, coherence * (lines > axes.shape[1] + 0.5), where, total)

    @functools.cached_property
    def _names(self) -> list[str]:
        return list(self.channels)


def unit_vectors(headings_deg: Floats | Sequence[float]) -> Floats:
    """The parts towards 0 and 90 degrees, as a last axis."""
    return np.stack([np.cos(np.radians(headings_deg)), np.sin(np.radians(headings_deg))], axis=-1)


def wrapped(angle_deg: float, period: float = 360.0) -> float:
    """An angle within half a period of zero."""
    return (angle_deg + period / 2) % period - period / 2
