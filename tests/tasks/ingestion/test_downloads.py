"""The Meetnet source, against a stand-in for the service on loopback."""

import json
import threading
import time
from datetime import UTC, date, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import pairwise
from urllib.parse import parse_qs

import pytest

from shm_core.conditions.meetnet import MeetnetClient
from shm_core.errors import InputError
from shm_core.site.sources import Channel, Source
from shm_core.site.table_sources import Meetnet
from tasks.ingestion import downloads
from tasks.ingestion.inventory import as_read
from tests.table_sites import START, problems, take_in, write_site

WAVES = {"BVHGHA": Channel(quantity="wave_height")}
PASSWORD = "s3cret &word"
CATALOG = {"Locations": [], "Parameters": [{"ID": "GHA", "Unit": "cm"}], "AvailableData": [{"ID": "BVHGHA"}]}


class StandIn(BaseHTTPRequestHandler):
    def do_GET(self):
        self.answer(*((200, CATALOG) if self.has_token() else (401, {})))

    def do_POST(self):
        service, body = self.server, self.rfile.read(int(self.headers["Content-Length"])).decode()
        if self.path == "/Token":
            if parse_qs(body) != {"grant_type": ["password"], "username": ["me"], "password": [PASSWORD]}:
                return self.answer(400, {"error": "invalid_grant"})
            service.token += 1
            return self.answer(200, {"access_token": str(service.token), "expires_in": 3600})
        trouble = service.troubles.pop(0) if service.troubles else None
        if trouble == "slow":
            return time.sleep(1.5)
        if trouble or not self.has_token():
            return self.answer(*(trouble or (401, {})))
        start, end = (datetime.fromisoformat(json.loads(body)[key]) for key in ("StartTime", "EndTime"))
        service.spans.append((start, end))
        stamps = [start + timedelta(hours=hour) for hour in range((end - start) // timedelta(hours=1) + 1)]
        values = [{"Timestamp": one.isoformat(), "Value": None if one.hour == 5 else 100 + one.hour} for one in stamps]
        self.answer(200, {"Values": [{"ID": "BVHGHA", "Values": values}]})

    def has_token(self):
        return self.headers["Authorization"] == f"Bearer {self.server.token}"

    def answer(self, status, content):
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(content).encode())

    def log_message(self, *arguments):
        pass


@pytest.fixture
def service(monkeypatch):
    monkeypatch.setenv("MEETNET_USERNAME", "me")
    monkeypatch.setenv("MEETNET_PASSWORD", PASSWORD)
    with ThreadingHTTPServer(("127.0.0.1", 0), StandIn) as server:
        server.token, server.troubles, server.spans = 0, [], []
        server.address = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def one_day(client, channels=WAVES):
    return client.values(channels, START, START + timedelta(days=1))


def test_a_long_span_is_fetched_in_chunks_whose_edges_count_once(service):
    rows = MeetnetClient(service.address).values(WAVES, START, START + timedelta(days=400))
    assert len(rows) == 400 * 23 and rows["BVHGHA"][:2].to_list() == [1.0, 1.01]
    assert [(end - start).days for start, end in service.spans] == [365, 35] and service.token == 1
    assert all(before[1] == after[0] for before, after in pairwise(service.spans))


def test_time_outs_server_errors_and_a_lapsed_token_are_overcome(service):
    client = MeetnetClient(service.address, timeout_s=1, pause_s=0)
    expected = one_day(client)
    service.token += 1
    service.troubles += ["slow", (503, {}), (429, {})]
    assert one_day(client).equals(expected)


def test_failures_name_their_mend_and_never_the_password(service, monkeypatch):
    client = MeetnetClient(service.address, tries=2, pause_s=0)
    with pytest.raises(InputError, match="nearest is 'BVHGHA'"):
        one_day(client, {"BVHGHB": WAVES["BVHGHA"]})
    with pytest.raises(InputError, match="in cm, and the site file says m"):
        one_day(client, {"BVHGHA": Channel(quantity="wave_height", unit="m")})
    service.troubles += [(500, {}), (500, {}), (200, "maintenance"), (200, {})]
    for expected in ("failed 2 times", "unknown form"):
        with pytest.raises(InputError, match=expected):
            one_day(client)
    assert one_day(client).is_empty()
    monkeypatch.setenv("MEETNET_PASSWORD", "wrong-word")
    with pytest.raises(InputError, match="MEETNET_PASSWORD") as refusal:
        one_day(MeetnetClient(service.address))
    assert "wrong-word" not in str(refusal.value)


def test_the_password_is_sent_encrypted_or_on_loopback_only():
    with pytest.raises(ValueError, match="https"):
        Meetnet(start=date(2024, 1, 1), address="http://weather.invalid")


def test_nights_fetch_only_what_has_not_settled(service, tmp_path, monkeypatch):
    write_site(
        tmp_path,
        f'[[sources]]\nkind = "meteo"\nmeetnet = {{ start = 2024-02-27, address = "{service.address}" }}\n'
        'channels = { BVHGHA = { quantity = "wave_height", unit = "cm" } }',
    )
    monkeypatch.setattr(downloads, "today", lambda: date(2024, 3, 10))
    context, _ = take_in(tmp_path)
    rows = context.store.read("conditions")
    assert not problems(context) and rows["time"][0] == datetime(2024, 2, 27, tzinfo=UTC)
    assert rows["wave_height_m"][[0, 3, 30]].to_list() == pytest.approx([1.0, 1.005, 1.05])
    assert take_in(tmp_path)[1] == {} and len(service.spans) == 2
    monkeypatch.setattr(downloads, "today", lambda: date(2024, 3, 11))
    take_in(tmp_path)
    assert service.spans[2:] == [(START, START + timedelta(days=11))]
    stored = (path.read_bytes() for path in context.store.folder.rglob("*") if path.is_file())
    assert not any(PASSWORD.encode() in content for content in stored)


def test_a_calibration_holds_for_fetched_values():
    waves = {"quantity": "wave_height", "unit": "cm", "scale": 2, "offset": -30}
    source = Source(kind="meteo", meetnet={"start": "2024-03-01"}, channels={"BVHGHA": waves})
    factor, shift = as_read(source).channels["BVHGHA"].to_standard()
    assert factor * 1.5 + shift == pytest.approx((2 * 150 - 30) / 100)  # 150 cm are stored as 1.5 m
