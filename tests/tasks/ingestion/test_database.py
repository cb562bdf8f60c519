"""SCADA from a real PostgreSQL server gives the tables of the same rows in a file."""

import sqlite3
from contextlib import closing
from datetime import UTC, date, datetime

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from shm_core.errors import SiteError
from shm_core.site import load_site
from tasks.engine.context import Context
from tasks.ingestion import origins
from tasks.ingestion.site_check import check_data
from tests.remote_servers import Relay
from tests.services import port, postgres, postgres_programs
from tests.table_sites import CHANNELS, problems, scada_rows, source, take_in, write, write_site

PASSWORD = "dummy-pa55word"
FIRST = datetime(2024, 2, 26, tzinfo=UTC)
ROWS = pl.concat(
    scada_rows(144 * 7, FIRST, seed).with_columns(unit=pl.lit(name)) for seed, name in enumerate(["007", "T'2"])
).sort("time", "unit")


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    if postgres_programs() is None:
        pytest.skip("PostgreSQL is not installed")
    driver, folder = pytest.importorskip("pg8000.native"), tmp_path_factory.mktemp("postgres")
    (folder / "setup.sql").write_text("CREATE SCHEMA plant;")
    with (
        postgres(folder / "setup.sql", folder / "log") as number,
        closing(driver.Connection("shm", host="127.0.0.1", port=number, database="postgres")) as connection,
    ):
        yield number, connection


class Farm:
    """The same rows in a database and in a file, each with a site."""

    def __init__(self, folder, server, monkeypatch):
        self.folder, self.sql, self.relay, self.monkeypatch = folder, server[1].run, Relay(server[0]), monkeypatch
        self.sql('DROP TABLE IF EXISTS plant."Scada"')
        columns = '"Time" timestamptz, unit text, wind real, power numeric(8, 1), changed timestamptz DEFAULT now()'
        self.sql(f'CREATE TABLE plant."Scada" ({columns})')
        self.rows = ROWS.clear()
        self.reach(self.relay.port)
        self.site()
        write_site(folder / "file", source(keys='turbine_column = "unit"'), turbines=("007", "T'2"))

    def reach(self, number):
        self.monkeypatch.setenv("SCADA", f"postgresql://shm:{PASSWORD}@127.0.0.1:{number}/postgres?sslmode=disable")

    def site(self, keys='table = "plant.Scada"'):
        text = '[[sources]]\nkind = "scada"\ntime_column = "time"\nturbine_column = "unit"\n'
        text += f'[sources.database]\naddress_variable = "SCADA"\nstart = 2024-02-01\n{keys}\n'
        write_site(self.folder / "sql", f"{text}[sources.channels]\n{CHANNELS}\n", turbines=("007", "T'2"))

    def add(self, days):
        rows = ROWS[len(self.rows) : len(self.rows) + 288 * days]
        self.rows = pl.concat([self.rows, rows])
        columns = (
            "CAST(:time AS timestamptz[]), CAST(:unit AS text[]), CAST(:wind AS real[]), CAST(:power AS numeric[])"
        )
        self.sql(f'INSERT INTO plant."Scada" SELECT * FROM unnest({columns})', **rows.to_dict(as_series=False))

    def correct(self, row, wind):
        self.rows[row, "wind"] = wind
        where = {"time": self.rows["time"][row], "unit": self.rows["unit"][row]}
        self.sql(
            f'UPDATE plant."Scada" SET wind = {wind}, changed = now() WHERE "Time" = :time AND unit = :unit', **where
        )

    def night(self, day):
        """The number of rows that came, and the problems."""
        self.monkeypatch.setattr(origins, "today", lambda: day)
        self.context, done = take_in(self.folder / "sql")
        return done["database_rows"][0].counts["rows_fetched"], problems(self.context)

    def assert_as_from_a_file(self):
        write(self.folder / "file" / "a.csv", self.rows)
        expected = take_in(self.folder / "file")[0].store.read("conditions")
        assert len(expected) == len(self.rows)
        assert_frame_equal(self.context.store.read("conditions"), expected, check_exact=True)


@pytest.fixture
def farm(tmp_path, server, monkeypatch):
    farm = Farm(tmp_path, server, monkeypatch)
    yield farm
    farm.relay.close()


def test_nights_fetch_only_new_and_corrected_days(farm):
    farm.add(days=5)
    assert farm.night(date(2024, 3, 2)) == (5 * 288, [])
    farm.assert_as_from_a_file()
    assert farm.night(date(2024, 3, 2)) == (0, [])
    farm.add(days=1)
    farm.correct(row=300, wind=8.01)
    assert farm.night(date(2024, 3, 3)) == (2 * 288, [])
    farm.assert_as_from_a_file()
    stored = (path.read_bytes() for path in farm.context.store.folder.rglob("*") if path.is_file())
    assert not any(PASSWORD.encode() in content for content in stored)


def test_a_changed_column_finds_corrections_of_any_age_and_purged_rows_stay(farm):
    query = """SELECT "Time", unit, wind::float4 AS wind, power, changed"""
    query += """ FROM plant."Scada" WHERE unit NOT LIKE ':x%' -- all"""
    farm.site(f"query = '''{query}'''\nchanged_column = \"changed\"\ncorrections_days = 2")
    farm.add(days=7)
    assert farm.night(date(2024, 6, 1)) == (7 * 288, [])
    farm.correct(row=200, wind=8.01)
    farm.sql("""DELETE FROM plant."Scada" WHERE "Time" < '2024-02-26 12:00Z'""")
    assert farm.night(date(2024, 6, 2)) == (144, [])
    farm.assert_as_from_a_file()
    assert farm.night(date(2024, 6, 3)) == (0, [])


def test_a_server_that_is_away_or_drops_midway_is_named_and_nothing_is_lost(farm):
    farm.add(days=2)
    farm.night(date(2024, 2, 28))
    before = farm.context.store.read("conditions")
    farm.add(days=5)
    farm.reach(port())
    count, (problem,) = farm.night(date(2024, 3, 4))
    assert count == 0 and problem.startswith("plant.Scada in SCADA: the database could not") and PASSWORD not in problem
    assert_frame_equal(farm.context.store.read("conditions"), before)
    farm.reach(farm.relay.port)
    farm.relay.drop_after(60_000)  # within March
    count, (problem,) = farm.night(date(2024, 3, 4))
    assert count == 2 * 288 and problem.startswith("plant.Scada in SCADA")
    assert len(farm.context.store.read("conditions")) == 4 * 288
    farm.relay.drop_after(None)
    assert farm.night(date(2024, 3, 4)) == (3 * 288, [])
    farm.assert_as_from_a_file()


def test_check_reads_the_latest_days_and_names_a_server_that_is_away(farm):
    farm.add(days=4)
    context = Context.open(farm.folder / "sql")
    assert check_data(context).sources[0].endswith("2024-02-29; 864 of 864 rows would be kept, in 864 records")
    farm.reach(port())
    assert "could not be read" in check_data(context).problems[0] and not context.store.exists


def test_a_source_that_has_ended_leaves_its_server_in_peace(farm):
    farm.add(days=1)
    site = farm.folder / "sql" / "site.toml"
    site.write_text(site.read_text().replace('kind = "scada"', 'kind = "scada"\nvalid_to = 2024-02-26'))
    assert farm.night(date(2024, 6, 1)) == (288, [])
    farm.reach(port())
    context, done = take_in(farm.folder / "sql")
    assert "database_rows" not in done and not problems(context) and len(context.store.read("conditions")) == 288


def test_mistakes_are_named_and_a_query_cannot_write(farm, monkeypatch):
    farm.add(days=1)
    farm.sql("CREATE SEQUENCE IF NOT EXISTS counter")
    for keys, message in (
        ('table = "scada"', 'relation "scada" does not exist'),
        ('table = "plant.Scada"\nchanged_column = "chnged"', "nearest is 'changed'"),
        ("""query = "SELECT * FROM plant.\\"Scada\\" WHERE nextval('counter') > 0" """, "read-only"),
    ):
        farm.site(keys)
        assert message in farm.night(date(2024, 2, 27))[1][0]
    monkeypatch.delenv("SCADA")
    assert "Set SCADA in the environment" in farm.night(date(2024, 2, 27))[1][0]


@pytest.mark.parametrize("stamp", [pl.col("time").dt.epoch("s"), pl.col("time").dt.strftime("%F %T")])
def test_sqlite_with_times_as_numbers_or_text(tmp_path, monkeypatch, stamp):
    pytest.importorskip("sqlalchemy")
    rows = scada_rows(300, FIRST)
    with closing(sqlite3.connect(tmp_path / "scada.db")) as connection, connection:
        connection.execute("CREATE TABLE scada (time, wind, power)")
        connection.executemany("INSERT INTO scada VALUES (?, ?, ?)", rows.with_columns(stamp).rows())
    monkeypatch.setenv("SCADA", f"sqlite:///{tmp_path}/scada.db")
    keys = 'time_column = "time"\ntimezone = "UTC"\n'
    keys += 'database = { address_variable = "SCADA", table = "scada", start = 2024-02-01, end = 2024-03-31 }'
    write_site(tmp_path, source("", keys=keys))
    conditions = take_in(tmp_path)[0].store.read("conditions")
    assert conditions.select("time", "wind_speed_ms", "power_kw").rows() == rows.rows()


@pytest.mark.parametrize(
    "keys",
    [
        f'database = {{ address_variable = "postgresql://a:{PASSWORD}@b/c", table = "t", start = 2024-01-01 }}',
        f'path = "sftp://a:{PASSWORD}@b/*.csv"',
        f'path = "az://b/*.csv?sig={PASSWORD}"',
        f'path = "s3://b/*.csv"\nstorage = {{ endpoint = "https://a:{PASSWORD}@b" }}',
    ],
)
def test_a_secret_in_the_site_file_is_refused_and_not_repeated(tmp_path, keys):
    write_site(tmp_path, f'[[sources]]\nkind = "scada"\ntime_column = "t"\n{keys}\n[sources.channels]\n{CHANNELS}')
    with pytest.raises(SiteError, match="environment") as refusal:
        load_site(tmp_path)
    assert PASSWORD not in str(refusal.value)
