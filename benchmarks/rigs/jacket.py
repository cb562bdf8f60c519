"""A laboratory jacket under a shaker, after the rig of Cevallos-Valdiviezo et al., section 2.

A space frame of Euler-Bernoulli beams, 2.7 m tall: four legs, four levels of crossed braces (32 bars), a tower and
a nacelle bar with the shaker at one end. The paper gives the outline; sections and sensor places are assumed.
"""

import functools
from itertools import pairwise

import numpy as np
from scipy.linalg import eigh

RATE_HZ = 1651.6
LEVELS = (1, 2, 3, 4)  # 1 is the deepest
_YOUNGS_PA, _SHEAR_PA, _DENSITY_KG_M3 = 210e9, 81e9, 7850.0
_DAMPING = 0.02
_NOISE_MS2 = 0.01
_FORCE_N = 10.0  # the shaker's standard deviation at amplitude 1
_CORNERS = ((1, 1), (-1, 1), (-1, -1), (1, -1))
_TOWER_FOOT, _TOWER_MIDDLE, _TOWER_TOP, _SHAKER, _NACELLE_END = range(20, 25)
_NODES_M = np.array(
    [(x * (0.35 - 0.05 * ring), y * (0.35 - 0.05 * ring), 0.25 * ring) for ring in range(5) for x, y in _CORNERS]
    + [(0, 0, 1.03), (0, 0, 1.865), (0, 0, 2.7), (-0.5, 0.15, 2.7), (0.5, -0.15, 2.7)]
)
_SENSOR_NODES = (_NACELLE_END, _TOWER_MIDDLE, 18, 12, 14, 10, 7, 5)
CHANNELS = tuple(f"sensor{number}_{axis}" for number in range(1, 9) for axis in "xyz")
SENSOR_PLACES_M = {f"sensor{number}": _NODES_M[node] for number, node in enumerate(_SENSOR_NODES, 1)}


def bar_ends_m(level: int) -> np.ndarray:
    """The two ends (2, 3) of the brace that is weakened at a level."""
    return _NODES_M[list(_weakened_bar(level))]


def simulate_jacket(
    seconds: float,
    *,
    level: int = 1,
    stiffness_loss: float = 0.0,
    amplitude: float = 3.0,
    framed: bool = True,
    seed: int = 0,
) -> np.ndarray:
    """Accelerations (samples, 24) in m/s2 at `RATE_HZ` under white noise of the given `amplitude`.

    One brace of `level` has lost the share `stiffness_loss` of its stiffness. A `framed` jacket has a braced
    horizontal frame on each level; without them, damage excites distortions of the whole jacket.
    """
    if level not in LEVELS or not 0 <= stiffness_loss <= 1:
        raise ValueError("level must be 1 to 4, and stiffness_loss between 0 and 1")
    random = np.random.default_rng(seed)
    count = round(seconds * RATE_HZ)
    force = np.fft.rfft(random.normal(0, amplitude * _FORCE_N, count))
    response = np.fft.irfft(_accelerance(level, stiffness_loss, framed, count) * force, count).T
    return response + random.normal(0, _NOISE_MS2, response.shape)


@functools.lru_cache(maxsize=2)
def _accelerance(level: int, stiffness_loss: float, framed: bool, count: int) -> np.ndarray:
    """Acceleration per shaker force (24, frequencies), behind an anti-aliasing filter."""
    stiffness, mass = _assemble(level, stiffness_loss, framed)
    clamped = 4 * 6
    squares, free_shapes = eigh(stiffness[clamped:, clamped:], mass[clamped:, clamped:])
    shapes = np.vstack([np.zeros((clamped, len(squares))), free_shapes])
    sensed = [6 * node + axis for node in _SENSOR_NODES for axis in range(3)]
    omega = 2 * np.pi * np.fft.rfftfreq(count, 1 / RATE_HZ)
    modal = -(omega**2) / (squares[:, None] - omega**2 + 2j * _DAMPING * np.sqrt(squares)[:, None] * omega)
    passed = 1 / np.sqrt(1 + (omega / (0.8 * np.pi * RATE_HZ)) ** 16)
    return np.asarray((shapes[sensed] * shapes[6 * _SHAKER]) @ modal * passed)


def _weakened_bar(level: int) -> tuple[int, int]:
    return 4 * (level - 1), 4 * level + 1


def _assemble(level: int, stiffness_loss: float, framed: bool) -> tuple[np.ndarray, np.ndarray]:
    """Stiffness and lumped mass of the frame, with six degrees of freedom a node."""
    leg, brace, tower, stout = (0.03, 0.002), (0.012, 0.0015), (0.239, 0.002), (0.08, 0.004)  # diameter, wall
    members = []
    for lower in range(16):
        beside = lower - lower % 4 + (lower + 1) % 4
        members += [(lower, lower + 4, leg), (lower, beside + 4, brace), (beside, lower + 4, brace)]
        if framed:
            opposite = lower - lower % 4 + (lower + 2) % 4
            members += [(lower + 4, beside + 4, leg), (lower + 4, opposite + 4, brace)]
    members += [(corner, _TOWER_FOOT, stout) for corner in range(16, 20)]
    members += [(*ends, tower) for ends in pairwise((_TOWER_FOOT, _TOWER_MIDDLE, _TOWER_TOP))]
    members += [(_TOWER_TOP, end, stout) for end in (_SHAKER, _NACELLE_END)]
    stiffness, inertia = np.zeros((6 * len(_NODES_M),) * 2), np.zeros((len(_NODES_M), 6))
    for start, end, (diameter, wall) in members:
        area = np.pi * wall * (diameter - wall)
        span = _NODES_M[end] - _NODES_M[start]
        kept = 1 - stiffness_loss if (start, end) == _weakened_bar(level) else 1.0
        freedoms = np.r_[6 * start : 6 * start + 6, 6 * end : 6 * end + 6]
        stiffness[np.ix_(freedoms, freedoms)] += kept * _beam(span, area, area * (diameter - wall) ** 2 / 8)
        half_kg = _DENSITY_KG_M3 * area * np.linalg.norm(span) / 2
        inertia[[start, end]] += half_kg * np.repeat([1, span @ span / 39 + diameter**2 / 8], 3)
    inertia[:20, :3] += 1.5  # joint plates and bolts
    inertia[_SHAKER, :3] += 14.0
    return stiffness, np.diag(inertia.ravel())


def _beam(span: np.ndarray, area: float, second_moment: float) -> np.ndarray:
    """The stiffness (12, 12) of a round tube along `span`, in global axes."""
    length = float(np.linalg.norm(span))
    axis = span / length
    along = np.outer(axis, axis)
    across, turn = np.eye(3) - along, np.cross(np.eye(3), axis)
    bending = _YOUNGS_PA * second_moment / length
    push = _YOUNGS_PA * area / length * along + 12 * bending / length**2 * across
    twist = _SHEAR_PA * 2 * second_moment / length * along
    lever = -6 * bending / length * turn
    near, far = twist + 4 * bending * across, 2 * bending * across - twist
    return np.block(
        [
            [push, lever, -push, lever],
            [lever.T, near, -lever.T, far],
            [-push, -lever, push, -lever],
            [lever.T, far, -lever.T, near],
        ]
    )
