"""The door of our servers, on the report's, which starts in a moment."""

import httpx
import pytest

from flows.runtime.servers.child import Server
from flows.runtime.servers.embedded import start_prefect
from shm_core.errors import SiteError
from shm_core.store import Store


def test_a_missing_page_a_malformed_host_and_a_password_beyond_ascii(tmp_path):
    (tmp_path / "index.html").write_text("the fleet")
    options = {"log": tmp_path / "log", "environment": {"SHM_PASSWORD": "tëst"}, "folder": str(tmp_path)}
    with Server("report", "127.0.0.1", 0, **options) as server, httpx.Client(auth=("shm", "tëst")) as client:
        server.wait()
        assert client.get(server.url).text == "the fleet"
        assert client.get(f"{server.url}/none.html").status_code == 404
        assert {client.get(server.url, headers={"Host": host}).status_code for host in ("[", "localhost:x")} == {400}
    assert (tmp_path / "log").read_text() == ""


def test_a_password_that_prefect_cannot_check_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("SHM_PASSWORD", "tëst")
    monkeypatch.setenv("PREFECT_HOME", "")
    with pytest.raises(SiteError, match="outside ASCII"):
        start_prefect(Store(tmp_path), "127.0.0.1", 0, with_ui=False)
