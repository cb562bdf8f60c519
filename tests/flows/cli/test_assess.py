"""`shm assess`, as a certifier meets it."""

import math

import numpy as np
import openpyxl
import pypdf
import pytest

from tests.life_sites import conditions, run, sensed
from tests.support import shm

NAME = "=1+1 <b>Tårn</b> ../风机 & ก"
WELDS = {
    "corroding": 'sn_curve = "DNV-2024-C1-seawater-cp", scf = 1.3, design_fatigue_factor = 3, initial_damage = 0.02, '
    "design_damage = 0.3, corrosion_allowance_m = 0.006, protection_ends = 2027-01-01",
    "cut off": 'sn_curve = "EC3-80", material_factor = 1.15, thickness_m = 0.05',
}


@pytest.fixture(scope="module", params=WELDS)
def assessed(request, tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("assessed"), np.random.default_rng(0)
    winds, yaws = rng.uniform(4, 22, 72), rng.normal(240, 30, 72)
    series = [0.35 * wind * rng.normal(size=600) + 2 * wind if hour % 7 else None for hour, wind in enumerate(winds)]
    known = conditions(winds, yaws, power_kw=8000 * np.minimum(winds / 12, 1) ** 3, wave_height_m=winds / 6)
    keys = {"weld": WELDS[request.param], "turbine": NAME, "design": "rated_power_kw = 8000"}
    run(folder, sensed(series, yaws) | {"conditions": known}, ", commissioned = 2021-05-01", **keys)
    finished = shm("assess", folder, "--out", folder / "out" / "farm.pdf")
    assert finished.returncode == 0, finished.stderr
    return folder


def recomputed(workbook):
    """Damage, and years left, by the steps of the sheet "Read me". It uses nothing but the workbook."""
    book = openpyxl.load_workbook(workbook)
    spots, spectra, (result,) = (
        [dict(zip(next(book[name].values), row, strict=True)) for row in list(book[name].values)[1:]]
        for name in ("Hot spots", "Spectra", "Results")
    )
    so_far, a_year = np.zeros(12), np.zeros((len(spots), 12))
    for row in spectra:
        spot = spots[row["unprotected"]]
        outer, inner = spot["diameter_m"], spot["diameter_m"] - 2 * spot["wall_in_use_m"]
        stress = row["range_knm"] / 1000 / (math.pi * (outer**4 - inner**4) / (32 * outer))
        stress *= spot["scf"] * spot["material_factor"]
        stress *= max(spot["thickness_m"] / spot["reference_thickness_m"], 1) ** spot["thickness_exponent"]
        endured = max(10 ** spot[f"log_a{k}"] / stress ** spot[f"m{k}"] for k in (1, 2) if spot[f"m{k}"])
        share = np.clip(0.5 + 20 * math.log10(stress / spot["cut_off_mpa"]), 0, 1) if spot["cut_off_mpa"] else 1
        total = a_year[int(row["unprotected"])] if row["part"] == "per_year" else so_far
        total += share * np.array([row[f"cycles_{15 * sector}_deg"] for sector in range(12)]) / endured
    damage, rates = so_far.max() + spots[0]["initial_damage"], a_year.max(axis=1)
    left = 1 / spots[0]["design_fatigue_factor"] - damage
    protected = (spots[0]["protection_ends"] - result["time"]).days / 365.25 if len(spots) > 1 else 0
    assert left > rates[0] * protected
    return result, damage, protected + (left - rates[0] * protected) / rates[-1]


def test_the_workbook_alone_gives_the_life(assessed):
    result, damage, years_left = recomputed(assessed / "out" / "farm.xlsx")
    assert (result["damage"], result["years_left"]) == pytest.approx((damage, years_left), rel=0.005)
    assert result["damage_slow"] > 0 and result["damage_filled"] > result["damage_virtual"] > 0


def test_any_name_stays_text_and_the_document_states_its_inputs(assessed):
    cell = openpyxl.load_workbook(assessed / "out" / "farm.xlsx")["Results"]["A2"]
    assert (cell.value, cell.data_type) == (NAME, "s")
    text = " ".join(" ".join(page.extract_text() for page in pypdf.PdfReader(assessed / "out/farm.pdf").pages).split())
    assert "Turbine =1+1 <b>Tårn</b> ../风机 & [U+0E01]" in text
    assert ("1, as none is given" in text) == ("EC3-80" in text)
    for words in ("Capture matrix", "SHA-256", "Not confirmed", "Idling for a further", "structure.sections[1]"):
        assert words in text


def test_results_of_another_site_file_are_not_passed_off_as_this_ones(tmp_path):
    run(tmp_path, sensed([np.array([0, 50.0, 0])], [0.0]))
    site = tmp_path / "site.toml"
    site.write_text(site.read_text().replace("elevation_m = 0,", "elevation_m = 0, scf = 2,"))
    finished = shm("assess", site, "--out", tmp_path / "a.pdf")
    assert finished.returncode == 2 and "run `shm run` first" in finished.stderr
    assert not (tmp_path / "a.pdf").exists()
