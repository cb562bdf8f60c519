import pickle

import pytest
import xlsxwriter

from shm_core.errors import SiteError
from shm_core.site import Site, load_site
from shm_core.structure import build_beam, structure_of

TYPE = """
[turbine_types.x.structure]
top_mass_kg = 480000
mudline_m = -30
sections = [
  { elevation_m = [-60, -10], diameter_m = 7.5, wall_m = 0.08 },
  { elevation_m = [-10, 16], diameter_m = [7.5, 6.5], wall_m = 0.07 },
  { elevation_m = [16, 104], diameter_m = [6.5, 4.3], wall_m = 0.03 },
]
soil = [{ elevation_m = -60, stiffness_n_per_m2 = 9e8 }, { elevation_m = -30, stiffness_n_per_m2 = 5e7 }]
[turbine_types.x.hot_spots]
pile = { elevation_m = -34, sn_curve = "DNV-2016-D-air", scf = 1.2 }
tower = { elevation_m = 20, sn_curve = "DNV-2016-D-air" }
"""


def load(folder, text, **files):
    for name, content in files.items():
        (folder / f"{name}.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    (folder / "site.toml").write_text(f'name = "s"\n{text}\n{TYPE}')
    return load_site(folder)


def test_a_position_replaces_keys_and_shares_the_rest(tmp_path):
    site = load(
        tmp_path,
        """[turbines]
A = { type = "x" }
[turbines.B]
type = "x"
structure.top_mass_kg = 500000
hot_spots.pile = { elevation_m = -36, sn_curve = "DNV-2016-E-air" }
hot_spots.flange = { elevation_m = 16, sn_curve = "DNV-2016-E-air" }""",
    )
    shared, own = site.type_of("A"), site.type_of("B")
    assert shared == site.turbine_types["x"]
    assert own.structure == shared.structure.model_copy(update={"top_mass_kg": 500000})
    assert {name: spot.elevation_m for name, spot in own.hot_spots.items()} == {"pile": -36, "tower": 20, "flange": 16}
    assert pickle.loads(pickle.dumps(site)).type_of("B") == own == Site(**site.model_dump()).type_of("B")
    assert site.model_copy(update={"turbines": {"B": site.turbines["A"]}}).type_of("B") == shared


def test_a_water_depth_moves_pile_soil_and_hot_spots(tmp_path):
    site = load(
        tmp_path,
        """[turbines]
A = { type = "x" }
B = { type = "x", water_depth_m = 39 }
C = { type = "x", water_depth_m = 39, pile_embedded_m = 35, pile_diameter_m = 8.2, pile_wall_m = 0.09 }""",
    )
    deep, strong = site.type_of("B"), site.type_of("C").structure
    assert (deep.structure.foot_m, deep.structure.bed_m, deep.structure.top_m) == (-69, -39, 104)
    assert [row.elevation_m for row in deep.structure.soil] == [-69, -39]
    assert [spot.elevation_m for spot in deep.hot_spots.values()] == [-43, 20]
    assert (strong.foot_m, strong.soil[0].elevation_m, strong.tube_at(-43)) == (-74, -74, (8.2, 0.09))
    a, b, c = (build_beam(structure_of(site, name)).frequencies_hz[0] for name in "ABC")
    assert b < a and b < c


def test_soil_as_curves_or_moduli(tmp_path):
    site = load(
        tmp_path,
        """[turbines.A]
type = "x"
structure.py_curves = [
  { depth_m = 0, y_m = [0, 0.01, 0.1], p_n_per_m = [0, 5e5, 1e6] },
  { depth_m = 30, y_m = [0.001, 0.003], p_n_per_m = [1.2e6, 2.4e6] },
]
[turbines.B]
type = "x"
water_depth_m = 20
structure.shear_modulus = [{ depth_m = 0, modulus_pa = 2e7 }, { depth_m = 15, modulus_pa = 1e8 }]""",
    )
    springs = {
        name: [value for row in site.type_of(name).structure.soil for value in row.model_dump().values()]
        for name in "AB"
    }
    assert springs["A"] == pytest.approx([-60, 9e8, -30, 5e7])
    assert springs["B"] == pytest.approx([-50, 6.36e8, -35, 6.36e8, -20, 1.64e8])


def test_tables_say_what_the_site_file_could(tmp_path):
    site = load(
        tmp_path,
        """[positions]
table = "farm.csv"
sections = "cans.csv"
soil = "soil.csv"
hot_spots = "welds.csv"
[turbines]
007 = { latitude_deg = 51.0, longitude_deg = 2.0 }""",
        farm="As built\r\nTurbine;Type;Water depth (m);latitude_deg;longitude_deg;top_mass_kg;commissioned;# note\r\n"
        "007;x;22,5;51,6;2,8;;2019-06-01;a\r\nTårn;x;35;;;490000;;\r\n".encode("utf-16"),
        cans="turbine,bottom_m,top_m,diameter_m,top_diameter_m,wall_m\nTårn,-68,-5,8,,0.085\nTårn,-5,60,8,5.4,0.06\n",
        soil="turbine,depth_m,y_m,p_kn_per_m,shear_modulus_mpa\n007,0,,,20\n007,30,,,150\n"
        "Tårn,0,0.01,500,\nTårn,33,0.01,9000,\nTårn,33,0.05,20000,\n",
        welds="turbine,hot_spot,depth_m,scf\nTårn,pile,6,\n",
    )
    first, second = site.type_of("007"), site.type_of("Tårn")
    assert (site.turbines["007"].latitude_deg, str(site.turbines["007"].commissioned)) == (51.0, "2019-06-01")
    assert (first.structure.bed_m, first.structure.soil[-1].stiffness_n_per_m2) == (-22.5, pytest.approx(1.64e8))
    assert [section.elevation_m for section in second.structure.sections] == [(-68, -5), (-5, 60), (60, 104)]
    assert second.structure.tube_at(61)[0] == pytest.approx(5.375) and second.structure.top_mass_kg == 490000
    assert [row.stiffness_n_per_m2 for row in second.structure.soil] == pytest.approx([9e8, 5e7])
    assert (second.hot_spots["pile"].elevation_m, second.hot_spots["pile"].scf) == (-41, 1.2)


def test_a_workbook_of_a_hundred_positions(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "farm.xlsx") as book:
        book.add_worksheet("notes")
        sheet = book.add_worksheet("as built")
        sheet.write_row(0, 0, ["turbine", "type", "water_depth_m", "commissioned"])
        for number in range(1, 101):
            sheet.write_row(number, 0, [number, "x", 15 + number / 4])
            sheet.write(number, 3, 43617, book.add_format({"num_format": "yyyy-mm-dd"}))
    site = load(tmp_path, '[positions]\ntable = { path = "farm.xlsx", sheet = "as built" }')
    assert len(site.turbines) == 100 and site.type_of("99").structure.bed_m == -39.75
    assert str(site.turbines["1"].commissioned) == "2019-06-01"
    with pytest.raises(SiteError, match="'notes', 'as built'"):
        load(tmp_path, '[positions]\ntable = "farm.xlsx"')


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("structure.top_mass = 1", r"turbines\.A\.structure\.top_mass: unknown key.*'top_mass_kg'"),
        ("structure.mudline_m = -20", r"turbines\.A: .*its own `soil`"),
        ("structure.mudline_m = 200", r"turbines\.A\.structure: the mudline"),
        ('formerly = "A"', "'A' is a present name"),
        ('[[exclusions]]\nstart = 2025-01-01\nend = 2025-01-02\nreason = "r"\nchannels = ["x"]', "'x' is not among"),
        ("latitude_deg = 51", "both"),
        ('hot_spots.pile = { elevation_m = -70, sn_curve = "DNV-2016-D-air" }', r"turbines\.A\.hot_spots\.pile: -70"),
        ("structure.shear_modulus = [{ depth_m = 0, modulus_pa = 80 }]", "in pascals"),
        ("structure.py_curves = [{ depth_m = 0, y_m = [1, 0.5], p_n_per_m = [1, 2] }]", "must rise"),
    ],
)
def test_a_mistake_in_a_position_is_named(tmp_path, keys, message):
    with pytest.raises(SiteError, match=message):
        load(tmp_path, f'[turbines.A]\ntype = "x"\n{keys}')


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("turbine,type,water_depth\nA,x,20", "`water_depth` is unknown.*'water_depth_m'"),
        ("turbine,type,water_depth_m\nA,x,20 m", "row 2: `water_depth_m` is '20 m'"),
        ("turbine,type,water_depth_m\nA,x,20,5", "row 2: it has 4 cells"),
        ("turbine,type,water_depth_m\nA,x,20\nB,x,-20", r"turbines\.B\.water_depth_m.*farm\.csv, row 3"),
        ("turbine,type\nA,x\nA,x", "row 3: turbine 'A' is also in row 2"),
        ("turbine;type;water_depth_m;top_mass_kg\nA;x;20,5;480.000", "both points and commas"),
        ("turbine,type\nTårn,x".encode("cp1252"), "row 2: `turbine` is not UTF-8"),
        ("name,type\nA,x", "no row names a column `turbine`"),
    ],
)
def test_a_mistake_in_a_table_names_its_row(tmp_path, table, message):
    with pytest.raises(SiteError, match=message):
        load(tmp_path, '[positions]\ntable = "farm.csv"', farm=table)
