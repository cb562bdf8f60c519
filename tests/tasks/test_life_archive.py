"""Life from records whose raw files are gone, and from those that the first release stored."""

import shutil

import numpy as np
import polars as pl
import pytest
from scipy.signal import lfilter

from tests.life_sites import GAUGES, HOUR, START, WELD, run, sensed, site_text
from tests.support import run_stages

OTHER = 'sn_curve = "EC3-71", scf = 1.37, thickness_m = 0.1, material_factor = 1.15, design_fatigue_factor = 3'
FIRST_COLUMNS = {
    "fatigue": "time location direction source m n_eq del unit band_low_hz damage hot_spot_key",
    "sector_damage": "time location source seconds oriented damage low high band_low_hz residue hot_spot_key",
}


def stresses(hours, samples=1800):
    noise = lfilter([1], [1, -1.2, 0.8], np.random.default_rng(0).normal(size=hours * samples))
    return (4 * noise + 30 * np.sin(np.arange(len(noise)) / 3000)).reshape(hours, samples)


def test_curve_scf_and_factor_can_change_after_the_signal_files_are_deleted(tmp_path):
    def life(folder, weld):
        (folder / "site.toml").write_text(site_text(weld=weld, elevation_m=-17.5, sources=GAUGES, minutes=10))
        return run_stages(folder, until="life")[0].store.read("life").row(0, named=True)

    north, east = 2.5e3 * stresses(2, 3600)
    time = pl.datetime_range(START, START + HOUR / 2, "500ms", closed="left", eager=True)
    (tmp_path / "old" / "signals").mkdir(parents=True)
    pl.DataFrame({"time": time, "north": north, "east": east}).write_parquet(tmp_path / "old/signals/a.parquet")
    shutil.copytree(tmp_path / "old", tmp_path / "fresh")
    before = life(tmp_path / "old", WELD)
    (tmp_path / "old/signals/a.parquet").unlink()
    changed, fresh = life(tmp_path / "old", OTHER), life(tmp_path / "fresh", OTHER)
    assert changed["damage"] > 3 * before["damage"]
    for column in ("damage", "life_used", "years_left", "covered_share"):
        assert changed[column] == pytest.approx(fresh[column], rel=0.005)


@pytest.fixture(scope="module")
def records():
    tables = sensed(stresses(6), [0.0, 0.0, 30.0, 30.0, 30.0, 90.0])
    return tables, {name: rows.select(FIRST_COLUMNS[name].split()) for name, rows in tables.items()}


def test_rows_without_histograms_keep_their_damage_whatever_new_keys_are_given(tmp_path, records):
    stored = np.sum(records[1]["sector_damage"]["damage"].to_list(), axis=0).max()
    row, _ = run(tmp_path, records[1], weld=f"{WELD}, design_fatigue_factor = 3, protection_ends = 2050-01-01")
    assert row["damage_virtual"] == pytest.approx(stored, rel=1e-6)
    assert row["damage"] == pytest.approx(run(tmp_path / "new", records[0])[0]["damage"], rel=0.02)


def test_rows_without_histograms_follow_another_curve_and_scf_by_their_dels(tmp_path, records):
    new, old = (run(tmp_path / str(at), tables, weld=OTHER)[0] for at, tables in enumerate(records))
    assert old["covered_share"] == 1
    assert old["damage"] == pytest.approx(new["damage"], rel=0.05)


@pytest.mark.parametrize("release", [0, 1])
def test_records_of_a_hot_spot_that_was_moved_are_left_out_with_a_warning(tmp_path, records, release, caplog):
    with pytest.raises(pl.exceptions.OutOfBoundsError):
        run(tmp_path, records[release], elevation_m=5)
    assert "6 records at weld are left out" in caplog.text
