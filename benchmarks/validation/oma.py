"""How well modal analysis finds known modes, and tells them from harmonics and noise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks.oscillators import TOWER, ambient_record, rotor_lines
from benchmarks.reference import reference_data
from benchmarks.tables import print_head, print_row
from shm_core.oma import Mode, Rotor, analyse_record, identify_modes
from shm_core.oma.traces import sensors_of
from shm_core.readers import read_channels
from shm_core.signals import Sensor
from shm_core.site.sources import Channel

RECORDS = 100
METHODS = ("lscf", "ssi")
MAST = tuple(
    (hz, 0.6, shape)
    for hz, shape in (
        (0.35, (1, 0.5)),
        (0.62, (-0.6, 1)),
        (1.31, (1, 0.8)),
        (2.05, (0.4, -1)),
        (3.31, (1, 1)),
    )
)
CLOSE_PAIR = ((0.300, 1.0, (1, 0.2, 0.5, 0.1)), (0.305, 4.0, (-0.2, 1, -0.1, 0.5)))
STRUCTURES = {
    "three sensors": (TOWER, {}),
    "three sensors, noise as large as a mode": (TOWER, {"noise": 1.0}),
    "one sensor": (((0.17, 1.0, (1,)), (1.5, 1.0, (0.2,))), {"noise": 0.02}),
    "a close pair in tower-fixed axes": (CLOSE_PAIR, {}),
}
_NACELLE = {"SS1": 0.226, "3P": 0.494}
REFERENCES = (  # name, file, first minute, expected peaks
    (
        "offshore tower (measured)",
        "offshore-tower/*.tdms",
        0,
        {"first mode": 0.375, "3P": 0.803, "second mode": 1.5},
    ),
    *(
        (f"offshore nacelle, minute {start} on (measured)", "offshore-nacelle/*.gzip", start, _NACELLE)
        for start in (0, 10, 20)
    ),
    (
        "OpenSees monopile in production (simulated)",
        "subsoil/production.parquet",
        0,
        {"first mode": 0.313, "second mode": 1.882, "third mode": 5.26},
    ),
    ("OpenFAST 5 MW, idling (simulated)", "aeroelastic/idle_10ms.parquet", 0, {"first mode": 0.273}),
)


@dataclass(frozen=True)
class Score:
    """How one mode was found over many records. Errors are relative."""

    found: float
    frequency_bias: float
    frequency_scatter: float
    damping_bias: float


def matching(found: Sequence[Mode], frequency_hz: float, damping_pct: float, shape: Sequence[float]) -> Mode | None:
    """The largest cluster that is no harmonic, lies within 2 % or the half-width, and has a MAC above 0.8."""
    true = np.array(shape) / np.linalg.norm(shape)
    alike = [
        mode
        for mode in found
        if not mode.harmonic
        and abs(mode.frequency_hz / frequency_hz - 1) < max(2, damping_pct) / 100
        and abs(mode.shape @ true) ** 2 > 0.8 * np.linalg.norm(mode.shape) ** 2
    ]
    return max(alike, key=lambda mode: mode.cluster_size, default=None)


def score(modes: Sequence, method: str, records: int = RECORDS, **options: float) -> tuple[list[Score], float]:
    """The score of each simulated mode, and the number of other peaks in a record."""
    results = [identify_modes(ambient_record(modes, seed, **options), 10, method=method) for seed in range(records)]
    scores, others = [], sum(map(len, results))
    for true in modes:
        hits = [hit for found in results if (hit := matching(found, *true))]
        frequency = np.array([hit.frequency_hz for hit in hits]) / true[0] - 1
        damping = np.array([hit.damping_pct for hit in hits]) / true[1] - 1
        scores.append(Score(len(hits) / records, frequency.mean(), frequency.std(), damping.mean()))
        others -= len(hits)
    return scores, others / records


def accelerometers(samples: np.ndarray, rate_hz: float, directions: Sequence[str] = ()) -> list[Sensor]:
    """Sensors for the columns of `samples`, in their own axes unless `directions` are given."""
    channel = Channel.model_construct(quantity="acceleration")
    return [
        Sensor(f"sensor {index}", column.copy(), rate_hz, channel, directions[index] if directions else "own")
        for index, column in enumerate(samples.T)
    ]


def known_modes() -> None:
    print_head(
        "simulated",
        "method",
        "mode",
        "found",
        "frequency bias",
        "scatter",
        "least possible",
        "damping bias",
        "other peaks",
    )
    for name, (modes, options) in STRUCTURES.items():
        for method in METHODS:
            scores, others = score(modes, method, **options)
            for (hz, damping_pct, _), one in zip(modes, scores, strict=True):
                bound = np.sqrt(damping_pct / 100 / (2 * np.pi * hz * 600))  # Cramér-Rao, without noise
                errors = (
                    f"{100 * one.frequency_bias:+.2f} %",
                    f"{100 * one.frequency_scatter:.2f} %",
                    f"{100 * bound:.2f} %",
                )
                print_row(
                    name,
                    method,
                    f"{hz:g} Hz, {damping_pct:g} %",
                    f"{100 * one.found:.0f} %",
                    *errors,
                    f"{100 * one.damping_bias:+.0f} %",
                    f"{others:.2f}",
                )


def harmonics() -> None:
    print_head("simulated", "rotor speed", "records with 3P flagged", "records with a mode flagged")
    for spread in (0, 0.01, 0.04):
        for known in (True, False):
            caught = wrong = 0
            for seed in range(RECORDS // 2):
                rpm = np.random.default_rng(seed).uniform(11, 12.5)
                lines = rotor_lines(rpm, {3: 1, 6: 0.5}, seed, spread=spread)
                samples = ambient_record(TOWER, seed) + np.outer(lines, (0.3, 0.6, 0.8))
                rows = analyse_record(
                    accelerometers(samples, 10), rotor=Rotor(rpm, spread * rpm) if known else None
                ).rows()
                flagged = np.array([row["frequency_hz"] for row in rows if row["harmonic"]])
                caught += np.any(np.abs(flagged / (rpm / 20) - 1) < 0.1)
                wrong += any(np.any(np.abs(flagged / hz - 1) < 0.01) for hz, _, _ in TOWER)
            name = f"3P and 6P, speed spread {100 * spread:g} %"
            print_row(
                name,
                "given" if known else "from the spectrum",
                f"{200 * caught / RECORDS:.0f} %",
                f"{200 * wrong / RECORDS:.0f} %",
            )
    for name, modes in (("parked tower", TOWER), ("mast with modes near 1 : 2 : 3 : 5", MAST)):
        records = (analyse_record(accelerometers(ambient_record(modes, seed), 10)) for seed in range(RECORDS))
        wrong = sum(any(row["harmonic"] for row in record.rows()) for record in records)
        print_row(name, "from the spectrum", "", f"{100 * wrong / RECORDS:.0f} %")


def white_noise() -> None:
    print_head("white noise", "records with a mode by either method")
    for channels in (1, 3):
        noise = (np.random.default_rng(seed).normal(size=(6000, channels)) for seed in range(2 * RECORDS))
        print_row(
            f"{channels} channels",
            f"{sum(bool(analyse_record(accelerometers(one, 10)).rows()) for one in noise)} of {2 * RECORDS}",
        )


def reference_records(folder: Path) -> None:
    print_head("record", "expected", *METHODS)
    for name, pattern, minutes, expected in REFERENCES:
        traces = read_channels(next(folder.glob(pattern)))
        size = round(600 * traces[0].rate_hz)
        cut = [replace(trace, values=trace.values[minutes // 10 * size :][:size]) for trace in traces]
        rows = analyse_record(sensors_of(cut, choose=True)[0]).rows()
        for label, hz in expected.items():
            cells = []
            for method in METHODS:
                near = [row for row in rows if row["method"] == method and abs(row["frequency_hz"] / hz - 1) < 0.02]
                best = max(near, key=lambda row: row["cluster_size"], default=None)
                flag = f", flagged {best['harmonic_order']}P" if best and best["harmonic"] else ""
                cells.append(f"{best['frequency_hz']:.4f} Hz, {best['damping_pct']:.1f} %{flag}" if best else "missed")
            print_row(name, f"{label} {hz:g} Hz", *cells)


def main() -> None:
    known_modes()
    harmonics()
    white_noise()
    folder = reference_data()
    if folder.is_dir():
        reference_records(folder)


if __name__ == "__main__":
    main()
