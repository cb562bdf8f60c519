"""`shm serve`, used as an operator would: through the Prefect and MLflow pages in a browser."""

import base64
import os
import re
import subprocess
from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from types import SimpleNamespace

import httpx
import psutil
import pytest

from flows.pipeline import PIPELINE
from shm_core.simulate.demo import SMALL, write_demo
from shm_core.store import Store
from shm_core.store.files import write_json
from tests.services import BIN, have_ended, process, until, webhook
from tests.support import shm

PASSWORD = "pa55-w0rd"
AUTH = ("shm", PASSWORD)
STORY = replace(SMALL, days=18, baseline_days=16, instrumented=(), with_modes=("T01", "T02"), scada_only=())


@pytest.fixture(scope="module")
def stack():
    with ExitStack() as opened:
        yield opened


@pytest.fixture(scope="module")
def served(tmp_path_factory, stack):
    folder = tmp_path_factory.mktemp("serve") / "site"
    site_file = write_demo(folder, STORY)
    site_file.write_text(f'{site_file.read_text()}\n[schedule]\ncron = "* * * * *"\n')
    Store(folder / "store").create()
    write_json(folder / "store" / "first_served.json", datetime.now(UTC) - timedelta(days=3))  # it has been down
    ports = ("--prefect-port", 0, "--mlflow-port", 0, "--report-port", 0)
    address, heard = stack.enter_context(webhook())
    heartbeat, beats = stack.enter_context(webhook())
    variables = {"SHM_PASSWORD": PASSWORD, "SHM_WEBHOOK_URL": address, "SHM_HEARTBEAT_URL": heartbeat}
    options = {"env": os.environ | variables, "stdout": subprocess.PIPE, "text": True}
    log = folder.parent / "serve.log"
    with process([BIN / "shm", "serve", folder, *ports], log, **options) as running:
        lines = [running.stdout.readline().split() for _ in range(3)]
        assert all(lines), log.read_text()
        urls = dict(lines)
        with httpx.Client(base_url=f"{urls['Prefect']}/api", auth=AUTH, timeout=60) as api:
            flows = {flow["id"]: flow["name"] for flow in api.post("/flows/filter").json()}
            deployments = {flows[one["flow_id"]]: one for one in api.post("/deployments/filter").json()}
            yield SimpleNamespace(
                site=folder,
                urls=urls,
                api=api,
                deployments=deployments,
                process=running,
                log=log,
                heard=heard,
                beats=beats,
            )


def runs_of(served, flow, *states):
    wanted = {"deployments": {"id": {"any_": [served.deployments[flow]["id"]]}}, "sort": "START_TIME_ASC"}
    wanted["flow_runs"] = {"state": {"type": {"any_": states}}}
    return served.api.post("/flow_runs/filter", json=wanted).json()


def ended_run(served, flow, number=0):
    run = until(lambda: runs_of(served, flow, "COMPLETED", "FAILED", "CRASHED")[number:], 400, every=1)[0]
    assert run["state_type"] == "COMPLETED", served.log.read_text()
    return run


def test_every_server_asks_for_the_password_and_refuses_other_sites(served):
    for url in (f"{served.urls['Prefect']}/api/admin/version", served.urls["MLflow"], served.urls["Report"]):
        assert httpx.get(url).status_code == httpx.get(url, auth=("shm", "wrong")).status_code == 401
        assert httpx.get(url, auth=AUTH, headers={"Origin": "http://127.0.0.1:1"}).status_code == 403
    assert httpx.get(served.urls["MLflow"], auth=AUTH).status_code == 200
    processes = [
        psutil.Process(served.process.pid),
        *psutil.Process(served.process.pid).children(recursive=True),
    ]
    listening = [one for each in processes for one in each.net_connections() if one.status == "LISTEN"]
    assert {one.laddr.ip for one in listening} == {"127.0.0.1"}


def test_the_forms_are_typed_and_refuse_unknown_keys(served):
    assert sorted(served.deployments) == ["backfill", "nightly", "report", "train"]
    for deployment in served.deployments.values():
        assert all(field["description"] for field in deployment["parameter_openapi_schema"]["properties"].values())
    start = f"/deployments/{served.deployments['nightly']['id']}/create_flow_run"
    for wrong in ({"turbine": "T01"}, {"turbines": ["T9"]}, {"site": "other.toml"}):
        assert served.api.post(start, json={"parameters": wrong}).status_code in (409, 422)


def test_a_missed_night_is_caught_up_and_the_next_fires_by_itself(served):
    nightly = served.deployments["nightly"]
    until(lambda: runs_of(served, "nightly", "PENDING", "RUNNING", "COMPLETED")[1:], 400, every=1)
    schedule = f"/deployments/{nightly['id']}/schedules/{nightly['schedules'][0]['id']}"
    served.api.patch(schedule, json={"active": False}).raise_for_status()
    scheduled, missed = sorted(
        (ended_run(served, "nightly", n) for n in (0, 1)), key=lambda run: run["tags"] == ["catch-up"]
    )
    assert (missed["tags"], scheduled["auto_scheduled"]) == (["catch-up"], True)
    assert scheduled["name"] == f"Demo farm (simulated) nightly {scheduled['expected_start_time'][:10]}"
    wanted = {"artifacts": {"flow_run_id": {"any_": [scheduled["id"]]}}}
    summary = served.api.post("/artifacts/filter", json=wanted).json()[0]["data"]
    links = dict(re.findall(r"\[([^]]+)\]\(([^)]+)\)", summary))
    assert "T02" in httpx.get(links["Report"], auth=AUTH).text
    assert links["MLflow run"].startswith(served.urls["MLflow"])


def test_a_feed_that_stopped_long_ago_heads_the_report_and_is_sent_and_the_heartbeat_goes_on(served):
    assert {alarm["turbine"] for alarm in served.heard[0]["alarms"] if alarm["kind"] == "data_gap"} == {"T01", "T02"}
    assert "No data has come since" in httpx.get(served.urls["Report"], auth=AUTH).text
    assert len(served.beats) >= 2


def steps_of(served, run):
    wanted = {"flow_runs": {"parent_flow_run_id": {"any_": [run["id"]]}}}
    return {step["name"]: step for step in served.api.post("/flow_runs/filter", json=wanted).json()}


def test_a_night_is_its_steps_joined_by_edges_and_a_task_says_why_and_what(served):
    night = ended_run(served, "nightly")
    nodes = dict(served.api.get(f"/flow_runs/{night['id']}/graph-v2").json()["nodes"])
    names = {key: node["label"].removeprefix("step / ") for key, node in nodes.items()}
    drawn = {names[key]: {names[one["id"]] for one in node["parents"]} for key, node in nodes.items()}
    assert drawn == {step.name: {one.name for one in PIPELINE.upstream(step)} for step in PIPELINE.steps}
    wanted = {
        "flow_runs": {"id": {"any_": [steps_of(served, night)["SCADA"]["id"]]}},
        "task_runs": {"tags": {"all_": ["T02"]}},
    }
    (task,) = (one for one in served.api.post("/task_runs/filter", json=wanted).json() if "SCADA" in one["name"])
    logs = served.api.post("/logs/filter", json={"logs": {"task_run_id": {"any_": [task["id"]]}}}).json()
    assert [line["message"] for line in logs[:1]] == ["Due because it is new: T02 2025-02."]
    assert "2,592 of `scada`" in logs[1]["message"]


def test_a_typed_name_is_kept_and_old_runs_are_removed(served):
    start = f"/deployments/{served.deployments['report']['id']}/create_flow_run"
    long_ago = {"type": "SCHEDULED", "state_details": {"scheduled_time": str(datetime.now(UTC) - timedelta(days=91))}}
    flow = served.deployments["report"]["flow_id"]
    old = served.api.post("/flow_runs/", json={"flow_id": flow, "state": long_ago}).json()
    served.api.post(f"/flow_runs/{old['id']}/set_state", json={"state": {"type": "COMPLETED"}, "force": True})
    served.api.post(start, json={"name": "after-survey"}).raise_for_status()
    assert ended_run(served, "report")["name"] == "after-survey"
    assert served.api.get(f"/flow_runs/{old['id']}").status_code == 404


def test_a_run_started_from_the_prefect_page_does_its_turbine_and_days(served, page):
    page.goto(served.urls["Prefect"])
    page.locator("input[type=password]").fill(":".join(AUTH))
    page.keyboard.press("Enter")
    page.wait_for_selector("input[type=password]", state="detached")
    page.clock.set_system_time("2025-02-20T12:00:00Z")  # the calendar opens on the data's month
    page.goto(f"{served.urls['Prefect']}/v2/deployments/deployment/{served.deployments['backfill']['id']}/run")
    for field, day in (("first_day", "February 1st"), ("last_day", "February 17th")):
        page.get_by_role("button", name=field).click()
        page.get_by_role("button", name=re.compile(day)).first.click()
        page.keyboard.press("Escape")
        page.get_by_role("dialog").wait_for(state="detached")
    page.get_by_role("button", name="Select turbines").click()
    page.get_by_role("option", name="T01").click()
    page.keyboard.press("Escape")
    page.get_by_role("switch", name=re.compile("^force")).click()
    page.get_by_role("button", name="Submit").click()
    page.wait_for_url("**tab=Runs*")
    page.goto("about:blank")  # a live page would take a core from the run
    run = ended_run(served, "backfill")
    page.goto(f"{served.urls['Prefect']}/v2/runs/flow-run/{run['id']}")
    page.get_by_text("backfill 2025-02-01 to 2025-02-17 T01").first.wait_for()
    page.goto(f"{served.urls['Prefect']}/v2/runs/flow-run/{steps_of(served, run)['tracking']['id']}")
    page.get_by_role("tab", name="Task Runs").click()
    page.get_by_role("tabpanel").get_by_text("mode tracking T01 2025-02").wait_for()
    assert "T02" not in page.get_by_role("tabpanel").inner_text()
    assert Store(served.site / "store").read("tracked", "T01")["time"].max().date() == date(2025, 2, 18)  # nothing lost
    assert page.outside == []


def test_a_shift_is_charted_and_two_models_are_compared_in_the_mlflow_page(served, page):
    mlflow = served.urls["MLflow"]
    name = {"experiment_name": "Demo farm (simulated): frequency models"}
    found = httpx.get(f"{mlflow}/api/2.0/mlflow/experiments/get-by-name", params=name, auth=AUTH).json()
    page.set_extra_http_headers({"Authorization": f"Basic {base64.b64encode(':'.join(AUTH).encode()).decode()}"})
    page.goto(mlflow)
    page.get_by_role("link", name="T01").first.click()
    page.get_by_text("Model metrics").first.click()
    page.get_by_placeholder("Search metric charts").fill("shift_pct/FA2")
    page.locator(".js-plotly-plot .point").nth(10).wait_for(state="attached")
    page.goto(f"{mlflow}/#/experiments/{found['experiment']['experiment_id']}/runs")
    for row in (0, 1):
        page.locator(f'.ag-row[row-index="{row}"] .ag-selection-checkbox').first.click()
    page.get_by_role("button", name="Compare").click()
    page.get_by_text("Comparing 2 Runs").first.wait_for()
    page.get_by_text(re.compile("mse", re.I)).last.wait_for(state="attached")
    page.screenshot(path=served.log.with_name("comparison.png"), full_page=True)
    assert page.outside == []


def test_one_signal_stops_everything(served):
    children = psutil.Process(served.process.pid).children(recursive=True)
    served.process.terminate()
    assert served.process.wait(60) == 0
    assert len(children) >= 3
    assert until(lambda: have_ended(children), 20)
    assert "Traceback" not in served.log.read_text()


def test_an_address_beyond_loopback_demands_a_password(served):
    refused = shm("serve", served.site, "--host", "0.0.0.0")
    assert (refused.returncode, "SHM_PASSWORD" in refused.stderr) == (2, True)
