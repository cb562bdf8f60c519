"""`shm oma`."""

import io

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

from benchmarks.oscillators import TOWER, ambient_record, rotor_lines
from flows.cli import application
from shm_core.errors import InputError, SiteError
from tests.support import shm


def write(folder, samples, names=("low", "mid", "top")):
    path = folder / "record.csv"
    pl.DataFrame(dict(zip(names, samples.T, strict=True))).write_csv(path)
    return path


def oma(*arguments):
    result = CliRunner().invoke(application("oma"), ["oma", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    return pl.read_csv(io.StringIO(result.stdout)), result.stderr


def test_both_methods_and_a_page_on_which_names_stay_text(tmp_path, page):
    path = write(tmp_path, ambient_record(TOWER, 0), ("<b>low</b>", "=1+1", "^top$"))
    finished = shm("oma", path, "--rate", 10, "--plot", tmp_path / "modes.html")
    modes = pl.read_csv(io.StringIO(finished.stdout))
    assert finished.returncode == 0
    assert modes["method"].to_list() == ["lscf"] * 3 + ["ssi"] * 3
    assert modes["frequency_hz"].to_list() == pytest.approx([mode[0] for mode in TOWER] * 2, rel=0.015)
    page.goto((tmp_path / "modes.html").as_uri())
    page.wait_for_selector(".legendtext")
    assert "<b>low</b>" in page.locator(".legendtext").all_text_contents()
    assert page.errors == page.outside == []


@pytest.mark.parametrize("flag", ["flat", "clipped", "noisy"])
def test_a_bad_channel_is_flagged_and_the_rest_give_the_modes(tmp_path, flag):
    samples = ambient_record(TOWER, 1, rate_hz=20)
    noise = 20 * np.random.default_rng(0).normal(size=len(samples))
    samples[:, 1] = {"flat": 0.2, "clipped": samples[:, 1].clip(-1, 1), "noisy": samples[:, 1] + noise}[flag]
    modes, said = oma(write(tmp_path, samples), "--rate", 20, "--method", "ssi")
    assert "warning: mid: " in said
    assert set(modes["shape_channels"]) == {"low top"}
    assert modes["frequency_hz"].to_list() == pytest.approx([mode[0] for mode in TOWER], rel=0.015)


def test_channel_band_and_rotor_speed(tmp_path):
    samples = ambient_record(TOWER, 2) + rotor_lines(12, {3: 1}, 0, spread=0.02)[:, None]
    options = ("--rate", 10, "--channel", "mid", "--band", 0.4, 2, "--rpm", 12, "--method", "lscf")
    modes, _ = oma(write(tmp_path, samples), *options)
    assert modes.filter(harmonic=False)["frequency_hz"].to_list() == pytest.approx([1.45], rel=0.01)
    assert set(modes.filter("harmonic")["harmonic_order"]) == {3}


def test_a_small_structure_needs_no_band(tmp_path):
    plate = [(37.0, 1, (1, 0.4, 0.1)), (212.0, 0.7, (-0.5, 1, 0.2)), (640.0, 0.5, (0.3, -0.4, 1))]
    modes, _ = oma(write(tmp_path, ambient_record(plate, 0, rate_hz=2048, duration_s=20)), "--rate", 2048)
    assert modes["frequency_hz"].to_list() == pytest.approx([37, 212, 640] * 2, rel=0.005)


def test_noise_gives_the_header_and_says_why(tmp_path):
    path = write(tmp_path, np.random.default_rng(0).normal(size=(6000, 3)))
    modes, said = oma(path, "--rate", 10, "--plot", tmp_path / "noise.html")
    assert modes.is_empty() and "frequency_hz" in modes.columns
    assert "No mode" in said


@pytest.mark.parametrize(
    ("rows", "options", "error", "words"),
    [
        (300, (), InputError, "too short"),
        (6000, ("--band", 20, 30), InputError, "too slowly sampled"),
        (6000, ("--band", 2, 1), SiteError, "the lower first"),
        (6000, ("--rpm", "nan"), SiteError, "--rpm"),
    ],
)
def test_mistakes_are_named(tmp_path, rows, options, error, words):
    with pytest.raises(error, match=words):
        oma(write(tmp_path, ambient_record(TOWER, 0)[:rows]), "--rate", 10, *options)
