"""Signal files from servers of S3, SFTP and Azure give the tables of the same files in a folder."""

import itertools
import os
import shutil
from contextlib import ExitStack
from datetime import timedelta
from functools import partial

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from benchmarks.oscillators import TOWER, ambient_record
from shm_core.remote import storage
from tasks import oma
from tasks.engine.context import Context
from tasks.ingestion.site_check import check_data
from tests.remote_servers import Relay, azure_server, keep_clients_on_loopback, s3_server, sftp_server
from tests.support import run_stages
from tests.table_sites import INTAKE, START, channel, problems, source, write_site

SENSOR = channel("acc", "acceleration", "m/s2", 'elevation_m = 90, direction = "FA"')
GLOB = "signals/{turbine}/**/*.parquet"
ARRIVALS = itertools.count(1_710_000_000)
PASSPHRASE = "dummy-s3cr3t"


class Farm:
    """The same files on a server and in a folder, each with a site."""

    def __init__(self, folder, relay, address, keys, upload):
        self.folder, self.relay, self.upload, self.count = folder, relay, upload, 0
        write_site(folder / "remote", source(address + GLOB, SENSOR, "signals", f"storage = {{ {keys} }}"))
        write_site(folder / "local", source(GLOB, SENSOR, "signals"))

    def add(self, count):
        for number in range(self.count, self.count + count):
            self.put(f"signals/T1/day {number // 2}/å{number}.parquet", number, seed=number)
        self.count += count

    def put(self, name, number, seed):
        start = START + timedelta(days=number // 2, minutes=10 * (number % 2))
        times = pl.datetime_range(start, start + timedelta(seconds=599.9), "100ms", eager=True)
        path = self.folder / "local" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        values = ambient_record(TOWER, seed)[:, 0]
        pl.DataFrame({"time": times, "acc": 0.02 * values / np.std(values)}).write_parquet(path)
        self.upload(path, name)

    def night(self, **asked):
        """The number of files that came, and the problems."""
        self.context, done = run_stages(self.folder / "remote", stages=[*INTAKE, *oma.STEP.stages], **asked)
        return done["remote_files"][0].counts["files_fetched"], problems(self.context)

    def assert_as_from_a_folder(self):
        local = run_stages(self.folder / "local", stages=[*INTAKE, *oma.STEP.stages])[0].store
        assert local.read("modes")["time"].n_unique() == self.count
        for table in ("modes", "signal_statistics"):
            assert_frame_equal(self.context.store.read(table), local.read(table), check_exact=True)


def place(folder, path, name):
    """As a logger's upload does, it gives the file the time at which it arrives; SFTP tells that to the second."""
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    os.utime(shutil.copy(path, folder / name), (next(ARRIVALS),) * 2)


@pytest.fixture(params=["s3", "sftp", "az"])
def farm(request, tmp_path, monkeypatch):
    keep_clients_on_loopback(monkeypatch)
    monkeypatch.setattr(storage, "TRIES", 1)
    with ExitStack() as stack:
        if request.param == "s3":
            number, client = stack.enter_context(s3_server())
            client.create_bucket(Bucket=(bucket := f"farm-{number}"))
            relay = Relay(number)
            keys = f'endpoint = "http://127.0.0.1:{relay.port}", region = "us-east-1"'
            yield Farm(
                tmp_path, relay, f"s3://{bucket}/", keys, lambda path, name: client.upload_file(path, bucket, name)
            )
        elif request.param == "az":
            number, address = stack.enter_context(azure_server(tmp_path))
            blobs = pytest.importorskip("azure.storage.blob").BlobServiceClient.from_connection_string(address(number))
            container, relay = blobs.create_container("farm"), Relay(number)
            monkeypatch.setenv("AZURE_STORAGE_CONNECTION_STRING", address(relay.port))
            upload = partial(container.upload_blob, overwrite=True)
            yield Farm(tmp_path, relay, "az://farm/", "", lambda path, name: upload(name, path.read_bytes()))
        else:
            home = tmp_path / "server"
            host, number = stack.enter_context(sftp_server(tmp_path, PASSPHRASE))
            relay = Relay(number)
            (tmp_path / "known").write_text(f"[127.0.0.1]:{relay.port} {(tmp_path / 'host.pub').read_text()}")
            monkeypatch.setenv("SFTP_PASSWORD", PASSPHRASE)
            keys = 'key_file = "../key", known_hosts_file = "../known"'
            yield Farm(tmp_path, relay, f"sftp://{host}:{relay.port}{home}/", keys, partial(place, home))
        relay.close()


def test_nights_fetch_each_file_once(farm):
    farm.add(2)
    for stranger in ("signals/T9/a.parquet", "signals/T1/.hidden.parquet", "signals/T1/a.parquet.part"):
        farm.put(stranger, 0, seed=9)
    assert farm.night() == (2, [])
    farm.add(2)
    assert farm.night() == (2, [])
    farm.assert_as_from_a_folder()
    passed = farm.relay.passed
    assert farm.night() == (0, []) and farm.relay.passed - passed < 20_000  # a listing, and no file
    farm.put("signals/T1/day 0/å1.parquet", 1, seed=7)
    assert farm.night() == (1, [])
    farm.assert_as_from_a_folder()

    (copies,) = farm.context.store.folder.glob("downloads/**/day 0")
    shutil.rmtree(copies)
    assert farm.night() == (0, [])
    farm.assert_as_from_a_folder()
    assert farm.night(force=True) == (2, [])


def test_a_server_that_is_away_or_drops_midway_is_named_and_nothing_is_lost(farm):
    farm.add(1)
    farm.night()
    before = farm.context.store.read("modes")
    farm.add(3)
    farm.relay.drop_after(0)
    count, (problem,) = farm.night()
    assert count == 0 and GLOB in problem and "could not be" in problem and "s3cr3t" not in problem
    assert_frame_equal(farm.context.store.read("modes"), before)
    farm.relay.drop_after(100_000)  # of some 200,000
    count, said = farm.night()
    assert count < 3 and len(said) == 3 - count and all("could not be fetched" in one for one in said)
    assert len(list(farm.context.store.folder.glob("downloads/**/*.parquet"))) == 1 + count
    farm.relay.drop_after(None)
    assert farm.night() == (3 - count, [])
    farm.assert_as_from_a_folder()


def test_check_reads_a_sample_from_the_server_and_keeps_nothing(farm):
    farm.add(2)
    check = check_data(Context.open(farm.folder / "remote"))
    assert check.sources[0].endswith("2 files, 2024-03-01 to 2024-03-01; 2 of 2 records would be kept")
    assert not check.problems and not (farm.folder / "remote" / "store").exists()


def test_without_keys_or_with_an_unknown_host_nothing_is_asked_for(farm, monkeypatch):
    farm.add(1)
    for name in ("AWS_SECRET_ACCESS_KEY", "AZURE_STORAGE_CONNECTION_STRING"):
        monkeypatch.delenv(name, raising=False)
    (farm.folder / "known").write_text("")
    count, (problem,) = farm.night()
    assert count == 0 and ("there are no keys" in problem or "Host key verification failed" in problem)
    assert "Host key" in problem or not farm.relay.passed
