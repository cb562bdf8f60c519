import base64
import http.client
import json
import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager

import polars as pl
import pytest

from shm_core.tracking.curation_file import read_edits
from tests.support import run_stages, shm
from tests.table_sites import INTAKE
from tests.tracking_sites import run_tracking, write_fleet

TURBINE = "<b>T1</b>"
DROP = {"view": {}, "add": {"turbine": TURBINE, "action": "drop", "mode": "SS1"}}


@contextmanager
def curating(folder, **environment):
    command = [sys.executable, "-m", "flows.cli", "curate", str(folder), "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=os.environ | environment) as server:
        try:
            said = server.stderr.readline()
            found = re.search(r"http://127\.0\.0\.1:(\d+)/", said)
            assert found, said
            yield int(found[1])
        finally:
            server.send_signal(signal.SIGINT)
            rest = server.communicate(timeout=60)[1]
        assert server.returncode == 0 and "Traceback" not in rest, rest


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = write_fleet(tmp_path_factory.mktemp("curate"), {TURBINE: ()}, days=20)
    run_stages(folder, stages=INTAKE)
    return folder


@pytest.fixture(scope="module")
def port(folder):
    with curating(folder) as port:
        yield port


@pytest.fixture(autouse=True)
def no_corrections(folder):
    (folder / "curation.toml").unlink(missing_ok=True)


def post(port, content, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=120)
    connection.request("POST", "/state", json.dumps(content), {"Content-Type": "application/json"} | headers)
    response = connection.getresponse()
    answer = response.status, response.read().decode()
    connection.close()
    return answer


def settled(page):
    page.wait_for_selector('body[aria-busy="false"]', timeout=120_000)


def click(page, selector):
    page.click(selector)
    settled(page)


def drag(page, plot, corners):
    """Move the pressed mouse through points given in the plot's own units."""
    page.locator(f"#{plot}").scroll_into_view_if_needed()
    to_pixels = """([id, corners]) => {
        const plot = document.getElementById(id), box = plot.getBoundingClientRect();
        const { xaxis: x, yaxis: y } = plot._fullLayout;
        return corners.map(([a, b]) => [box.x + x._offset + x.d2p(a), box.y + y._offset + y.d2p(b)]);
    }"""
    first, *others = page.evaluate(to_pixels, [plot, corners])
    page.mouse.move(*first)
    page.mouse.down()
    for point in others:
        page.mouse.move(*point, steps=2)
    page.mouse.up()


def box(left, right, low, high):
    return [[left, low], [right, low], [right, high], [left, high], [left, low]]


def counts(page):
    found = (
        re.fullmatch(r"(.*) \((\d+) candidates\)", label) for label in page.locator("#mode option").all_inner_texts()
    )
    return {one[1]: int(one[2]) for one in found}


def test_what_is_lassoed_and_named_in_a_browser_is_what_training_learns(page, folder, port):
    page.goto(f"http://127.0.0.1:{port}/")
    settled(page)
    automatic = counts(page)
    assert list(automatic) == ["SS1", "SS2"] and TURBINE in page.inner_text("#baseline")

    page.select_option("#mode", "SS2")
    drag(page, "rotor_speed", box(7.8, 8.6, 0.98, 1.22))
    click(page, "#exclude")
    assert 0.6 * automatic["SS2"] < counts(page)["SS2"] < 0.95 * automatic["SS2"]

    drag(page, "time", box("2024-03-03", "2024-03-18", 0.66, 0.82))
    page.fill("#name", '<i>whirl</i> "1"')
    click(page, "#create")
    page.select_option("#mode", "SS1")
    page.fill("#name", "first")
    click(page, "#rename")
    click(page, "#drop")
    assert list(counts(page)) == ["SS2", '<i>whirl</i> "1"']
    click(page, "#edits li:last-child button")
    curated = counts(page)
    assert curated["first"] == automatic["SS1"]
    assert '<i>whirl</i> "1"' in page.locator("#time .legendtext").all_text_contents()

    everything = page.inner_text("#count")
    page.click('#time [data-title="Zoom"]')
    drag(page, "time", [["2024-03-05", 0.9], ["2024-03-09", 1.3]])
    page.wait_for_selector(f'#count:not(:text-is("{everything}"))')
    shown, in_view = map(int, re.findall(r"\d+", page.inner_text("#count")))
    assert 200 < shown == in_view < 1500
    assert page.errors == [] and page.outside == []

    assert [edit.action for edit in read_edits(folder / "curation.toml")] == ["exclude", "include", "rename"]
    store = run_tracking(folder)[0].store
    assert set(store.read("tracked")["mode"]) == set(curated)
    rows = store.read("tracked").filter(mode="SS2").join(store.read("conditions"), on="time")
    left_out = rows.filter(pl.col("rotor_speed_rpm").is_between(8.0, 8.4))
    assert len(left_out) > 50 and set(left_out["status"]) <= {"unfamiliar", "harmonic", "not_measured"}


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Host": "other.invalid"}, 403),
        ({"Content-Type": "text/plain"}, 415),
    ],
)
def test_writes_from_other_sites_are_refused(folder, port, headers, status):
    assert post(port, DROP, **headers)[0] == status
    assert not (folder / "curation.toml").exists()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (DROP | {"add": DROP["add"] | {"mode": "SS9"}}, "no mode SS9"),
        (DROP | {"add": DROP["add"] | {"action": "rename", "new_name": "SS2"}}, "SS2 already"),
        (DROP | {"add": DROP["add"] | {"action": "exclude"}}, "three corners"),
        (DROP | {"add": DROP["add"] | {"turbine": "T9"}}, "not for"),
        ({"view": {}, "remove": [0, "Dropped SS1"]}, "has changed"),
        ({"view": {"baseline": 7}}, "no such baseline"),
    ],
)
def test_a_correction_that_does_not_fit_is_explained_and_not_saved(folder, port, content, words):
    status, answer = post(port, content)
    assert status in (400, 409) and words in answer
    assert not (folder / "curation.toml").exists()


def test_a_password_is_asked_for_where_one_is_set(folder):
    def basic(password):
        return "Basic " + base64.b64encode(f"shm:{password}".encode()).decode()

    with curating(folder, SHM_PASSWORD="test only") as port:
        assert post(port, DROP)[0] == post(port, DROP, Authorization=basic("other"))[0] == 401
        assert not (folder / "curation.toml").exists()
        assert post(port, {"view": {"baseline": 7}}, Authorization=basic("test only"))[0] == 409


def test_another_address_without_a_password_is_refused_before_it_is_bound(folder):
    finished = shm("curate", folder, "--host", "0.0.0.0", "--store", folder / "none")
    assert finished.returncode == 2 and "SHM_PASSWORD" in finished.stderr
