import pytest

from shm_core.errors import SiteError
from shm_core.site import load_site

SITE = """name = "Tårn"
[turbine_types.x]
rated_power_kw = 5000
[turbine_types.x.hot_spots]
weld = { elevation_m = 0, sn_curve = "DNV-2016-D-air" }
[turbines]
007 = { type = "x" }
[[sources]]
kind = "signals"
turbine = "007"
path = "*.csv"
[sources.channels]
top = { quantity = "acceleration", unit = "g", elevation_m = 80, direction = "FA" }
"""


def load(folder, content):
    (folder / "site.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_site(folder)


def test_every_reference_site_is_valid(reference_data):
    sites = [load_site(path) for path in reference_data.glob("*/site.toml")]
    assert len(sites) >= 7


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le"])
def test_a_site_file_as_windows_saves_it(tmp_path, encoding):
    assert load(tmp_path, SITE.replace("\n", "\r\n").encode(encoding)) == load(tmp_path, SITE)
    assert list(load(tmp_path, SITE).turbines) == ["007"]


def test_a_code_page_matters_only_outside_comments(tmp_path):
    assert load(tmp_path, SITE.replace('"Tårn"', '"A" # Tårn').encode("cp1252")).name == "A"
    with pytest.raises(SiteError, match=r"line 1.*UTF-8"):
        load(tmp_path, SITE.encode("cp1252"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rated_power_kw", "rated_power", r"turbine_types\.x\.rated_power: unknown key.*'rated_power_kw'"),
        ("elevation_m = 80", "elevation = 80", r"sources\[1\]\.channels\.top\.elevation: .*'elevation_m'"),
        ('"acceleration"', '"aceleration"', "did you mean 'acceleration'"),
        ('unit = "g"', 'unit = "kW"', "'kW' is no unit of acceleration"),
        ('type = "x"', 'type = "y"', r"turbines\.007\.type: 'y' is not among"),
        ('turbine = "007"', "turbine = 7", "Put it in quotes"),
        ("D-air", "D-ari", "did you mean 'DNV-2016-D-air'"),
        ("5000", "5000,5", r"line 3.*decimals a point"),
        ('"*.csv"', r'"data\x.csv"', "forward slashes"),
        ('name = "Tårn"', 'name = "A"\nrecord_minutes = 7', "do not divide a day"),
        ('name = "Tårn"', 'name = "A"\nschedule.cron = "nightly"', "give minute, hour"),
        ('name = "Tårn"', 'name = "A"\nbaseline = { start = 2024-02-01, end = 2024-01-01 }', "lies before"),
    ],
)
def test_a_mistake_is_named_with_its_place_and_mend(tmp_path, old, new, message):
    with pytest.raises(SiteError, match=rf"site\.toml: .*{message}"):
        load(tmp_path, SITE.replace(old, new))
