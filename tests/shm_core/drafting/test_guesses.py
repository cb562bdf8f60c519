"""The names of the usual exports are known, and each guess is tested against the values or marked."""

import numpy as np
import polars as pl
import pytest

from shm_core.drafting import draft_site
from tests.shm_core.drafting.test_draft import drafted, write
from tests.shm_core.readers.test_hindcasts import AXES, CELLS, GRID, classic
from tests.table_sites import problems, take_in

RANDOM = np.random.default_rng(5)
WIND, YAW = RANDOM.uniform(4, 11, 40), RANDOM.uniform(180, 260, 40)
SIGNALS = {
    "wind_speed": WIND,
    "power": 1.4 * WIND**3,
    "rotor_speed": 4 + WIND,
    "pitch": RANDOM.uniform(0, 1, 40),
    "yaw": YAW,
}
EXPORTS = {
    "Greenbyte": "Wind speed (m/s)|Power (kW)|Rotor speed (RPM)|Blade angle (pitch position) A (°)"
    "|Nacelle position (°)",
    "Vestas": "Amb_WindSpeed_Avg|Grd_Prod_Pwr_Avg|Rtr_RPM_Avg|Blds_PitchAngle_Avg|Nac_Direction_Avg",
    "Siemens": "wtc_AcWindSp_mean|wtc_ActPower_mean|wtc_MainSRpm_mean|wtc_PitcPosA_mean|wtc_NacelPos_mean",
    "Enercon": "WEC: ava. windspeed|WEC: ava. Power|WEC: ava. Rotation|WEC: ava. blade angle A"
    "|WEC: ava. Nacel position including cable twisting",
    "Enercon's tags": "mrwSmpVWi|mrwSmpP|mrwSmpNRot|Blattwinkel|mrwAbGoPos",
    "German": "Windgeschw. [m/s]|Wirkleistung [kW]|Rotordrehzahl [1/min]|Blattwinkel 1 [°]|Gondelposition [°]",
    "IEC 61400-25": "WMET.HorWdSpd|WTUR.W|WROT.RotSpd|WROT.BlPthAngVal1|WNAC.Dir",
    "OpenOA": "wmet_wdspd_avg|wtur_W_avg|wrot_RotSpd_avg|wrot_BlPthAngVal1_avg|wyaw_YwAng_avg",
}


def taken(folder):
    return {one.quantity: name for name, one in drafted(folder).sources[0].channels.items() if one.statistic == "mean"}


def line_of(folder, name):
    return next(line for line in draft_site(folder).text.splitlines() if f"{name} = {{" in line)


@pytest.mark.parametrize("export", EXPORTS)
def test_the_names_of_an_export_give_a_site_that_runs(tmp_path, export):
    names = EXPORTS[export].split("|")
    write(tmp_path / "T01.csv", dict(zip(names, SIGNALS.values(), strict=True)))
    assert taken(tmp_path) == dict(zip(SIGNALS, names, strict=True))
    (tmp_path / "site.toml").write_text(draft_site(tmp_path).text, encoding="utf-8")
    context, _ = take_in(tmp_path)
    conditions = context.store.read("conditions").select("wind_speed_ms", "power_kw", "rotor_speed_rpm", "pitch_deg")
    np.testing.assert_allclose(conditions.to_numpy().T, list(SIGNALS.values())[:4])
    assert not problems(context)


@pytest.mark.parametrize(
    ("name", "values", "quantity", "why"),
    [
        ("Total power", np.cumsum(SIGNALS["power"]), "power", "energy counter"),
        ("Total power", SIGNALS["power"] * 1000 / 6, "power", "energy of each interval"),
        ("Total power (kWh)", SIGNALS["power"] / 6, "power", "kWh is no unit"),
        ("RPM", 100 * SIGNALS["rotor_speed"], "rotor_speed", "cannot be rotor_speed"),
        ("Wind dir", RANDOM.normal(0, 8, 40), "wind_direction", "vane"),
    ],
)
def test_a_name_that_the_values_refute_gives_way(tmp_path, name, values, quantity, why):
    write(tmp_path / "a.csv", {name: values} | SIGNALS | {"wind_direction": YAW + 3})
    assert taken(tmp_path)[quantity] == quantity
    assert any(line.startswith("#") and name in line and why in line for line in draft_site(tmp_path).text.splitlines())


def test_a_guess_that_could_not_be_tested_is_marked(tmp_path):
    write(tmp_path / "a.csv", SIGNALS | {"power": RANDOM.uniform(0, 2000, 40), "air_temperature": np.full(40, 9.5)})
    assert "quantity, as" not in line_of(tmp_path, "wind_speed")
    for name, why in (("power", "does not follow"), ("yaw", "no wind_direction"), ("air_temperature", "too few")):
        assert "CHECK" in line_of(tmp_path, name) and why in line_of(tmp_path, name)


def test_the_fuller_of_two_time_columns_is_taken(tmp_path):
    times = pl.Series(np.datetime64("2024-03-01", "ms") + np.arange(40) * 600_000).dt.replace_time_zone("UTC")
    pl.DataFrame({"timestamp": times.clone().scatter(range(25), None), "begin": times} | SIGNALS).write_parquet(
        tmp_path / "a"
    )
    assert drafted(tmp_path).sources[0].time_column == "begin"


def test_a_hindcast_asks_for_its_place_and_gets_wind_from_u_and_v(tmp_path):
    parts = {name: (GRID, CELLS / 40 + 1, {"units": "m s**-1"}) for name in ("u10", "v10", "u100", "v100")}
    classic(tmp_path / "era5.nc", AXES | parts)
    (source,) = drafted(tmp_path).sources
    assert {one.quantity: one.components for one in source.channels.values()} == dict.fromkeys(
        ("wind_speed", "wind_direction"), ("u100", "v100")
    )
    assert source.latitude_deg is None and "# latitude_deg = 51.75  # TODO" in draft_site(tmp_path).text


def test_greenbytes_data_and_status_files_give_a_site_that_knows_its_stops(tmp_path):
    log = "# Time zone: UTC\n#\nTimestamp start,Timestamp end,Duration,Status,Code,Message,IEC category\n"
    log += "2024-03-01 00:00:00,-,-,Informational,0,System OK,Full Performance\n"
    log += (
        "2024-03-01 01:00:00,2024-03-01 01:15:00,00:15:00,Stop,3000,Frequency converter not ready,Forced outage\n" * 3
    )
    for number in (1, 2):
        write(tmp_path / f"Turbine_Data_Hill_{number}_2024-03-01_-_2024-04-01_22{number}.csv", SIGNALS)
        (tmp_path / f"Status_Hill_{number}_2024-03-01_-_2024-04-01_22{number}.csv").write_text(log)
    (tmp_path / "site.toml").write_text(draft_site(tmp_path).text, encoding="utf-8")
    stopped = take_in(tmp_path)[0].store.read("conditions").filter(pl.col("stop_share") > 0)
    assert stopped.select("turbine", "stop_share").rows() == [
        ("Hill_1", 1),
        ("Hill_1", 0.5),
        ("Hill_2", 1),
        ("Hill_2", 0.5),
    ]
