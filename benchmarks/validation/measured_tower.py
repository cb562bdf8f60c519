"""Our only measured check of virtual sensing: each level of a real tower's accelerometers, predicted from the others.

The structure is not published. This one is typical of a 3 MW turbine on a monopile, and has about its frequencies.
"""

import re
import shutil
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.reference import reference_data
from benchmarks.tables import print_table
from benchmarks.validation.sensing_cases import del_of
from flows.cli.single_record import find_record
from shm_core.sensing.records import estimate_record
from shm_core.sensing.scores import Score, above, score_gauges
from shm_core.structure import structure_of
from tasks.beam_model import tuning_on
from tasks.beam_model.commissioning import calibration_of, calibrations
from tasks.engine.context import Context
from tests.support import run_stages

STRUCTURE = """
[turbine_types.mw3]
rated_power_kw = 3000
rotor_speed_rpm = [8.6, 16.1]
hot_spots = { mudline = { elevation_m = -22, sn_curve = "DNV-2016-D-seawater-cp" } }

[turbine_types.mw3.structure]
top_mass_kg = 130000
mudline_m = -22
sections = [
  { elevation_m = [-52, 0], diameter_m = 5.0, wall_m = 0.06 },
  { elevation_m = [0, 17], diameter_m = [4.6, 4.2], wall_m = 0.06 },
  { elevation_m = [17, 70], diameter_m = [4.2, 2.3], wall_m = [0.03, 0.016] },
]
soil = [{ elevation_m = -52, stiffness_n_per_m2 = 6e8 }, { elevation_m = -22, stiffness_n_per_m2 = 3e7 }]
point_masses = [{ elevation_m = 15, mass_kg = 80000 }]
"""


def night(folder: Path, left_out_m: int | None) -> Context:
    source = reference_data() / "offshore-tower"
    for file in source.glob("*.tdms"):
        shutil.copyfile(file, folder / file.name)
    text = (source / "site.toml").read_text().replace("C01 = {}", 'C01 = { type = "mw3" }')
    text = re.sub(rf"(elevation_m = {left_out_m},)", r"\1 validation_only = true,", text)
    (folder / "site.toml").write_text(text + STRUCTURE)
    return run_stages(folder, until="sensing")[0]


def scores(context: Context, *, is_checked: bool) -> list[Score]:
    record, _ = find_record(context, "C01", None)
    day = record.start.date().isoformat()
    calibration = calibration_of(calibrations(context, "C01")(day)) if is_checked else None
    found = estimate_record(record, context.site, [-22.0], tuning_on(context, "C01", day), calibration)
    return list(score_gauges(found, structure_of(context.site, "C01")))


def figures(score: Score, below_hz: float | None = None) -> str:
    """The correlation, and the error of the DEL in per cent."""
    series = [score.measured, score.estimated]
    measured, estimated = (one - above(one, score.rate_hz, below_hz) for one in series) if below_hz else series
    known = np.isfinite(measured + estimated)
    correlation = np.corrcoef(measured[known], estimated[known])[0, 1]
    return f"{correlation:.3f} / {100 * (del_of(estimated) / del_of(measured) - 1):+.0f}"


def main() -> None:
    if not reference_data().is_dir():
        return
    with tempfile.TemporaryDirectory() as folder:
        context = night(Path(folder), None)
        print(*context.store.read("sensor_findings")["message"], "", sep="\n")
        modes = context.store.read("model_modes").drop_nulls("measured_hz")
        columns = ["order", "design_hz", "updated_hz", "measured_hz"]
        print_table(columns, [[f"{one:.3g}" for one in row] for row in modes.select(columns).rows()])
    rows = []
    for elevation_m in (19, 27, 41, 69):
        with tempfile.TemporaryDirectory() as folder:
            context = night(Path(folder), elevation_m)
            given, checked = (scores(context, is_checked=one) for one in (False, True))
        for axis, before, after in zip("XY", given, checked, strict=True):
            rows.append([f"{elevation_m} m, {axis}", figures(before, 1.0), figures(after, 1.0), figures(after)])
    print_table(
        ["left out", "below 1 Hz, sensors as declared", "below 1 Hz, after the check", "whole band, after it"], rows
    )


if __name__ == "__main__":
    main()
