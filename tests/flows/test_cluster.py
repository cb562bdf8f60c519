"""The services of infra/compose.yaml as plain processes: PostgreSQL, Prefect, MLflow, and Dask with two workers."""

import os
import re
import shutil
import signal
import subprocess
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import distributed
import httpx
import psutil
import pytest
import yaml

from flows.runtime.servers.child import is_listening
from shm_core.simulate.demo import SMALL, write_demo
from shm_core.store import Store
from tests import services
from tests.services import BIN, assert_same_tables, port, process, until
from tests.support import run_stages, shm

INFRA = Path(__file__).parents[2] / "infra"
COMPOSE = yaml.safe_load((INFRA / "compose.yaml").read_text())["services"]
PASSWORD = "pa55-w0rd"
NO_STEPS = {"parent_task_run_id": {"is_null_": True}}


class Stack:
    """Runs a compose service with its own command and environment, on loopback and free ports."""

    def __init__(self, folder, postgres_port):
        self.folder = folder
        self.ports = {"5432": postgres_port, "4200": port(), "5000": port(), "8786": port()}

    def local(self, text):
        text = re.sub(r"\$\{\w*PASSWORD(:\?[^}]*)?\}", PASSWORD, re.sub(r"\$\{\w+:-\}", "", str(text)))
        text = re.sub(r"(?<=[/@])(postgres|prefect|mlflow|scheduler)(?=:)|0\.0\.0\.0", "127.0.0.1", text)
        text = re.sub(r"\b(5432|4200|5000|8786)\b", lambda found: str(self.ports[found[0]]), text)
        return re.sub(r"^(/home/shm|(?=/artifacts))", str(self.folder), text)

    def environment(self, service):
        own = {name: self.local(value) for name, value in COMPOSE[service]["environment"].items()}
        return os.environ | own | {"PREFECT_HOME": str(self.folder / "prefect")}

    @contextmanager
    def service(self, name):
        program, *arguments = map(self.local, COMPOSE[name]["command"])
        arguments += ["--host", "127.0.0.1"] if name == "worker" else []
        with process([BIN / program, *arguments], self.folder / f"{name}.log", env=self.environment(name)) as running:
            yield running

    def wait(self, *ports):
        until(lambda: all(is_listening("127.0.0.1", self.ports[number]) for number in ports))


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    if services.postgres_programs() is None:
        pytest.skip("PostgreSQL's server programs are not installed")
    folder = tmp_path_factory.mktemp("cluster")
    site_file = write_demo(folder / "site", replace(SMALL, days=6))
    with ExitStack() as running:
        stack = Stack(folder, running.enter_context(services.postgres(INFRA / "databases.sql", folder / "pg.log")))
        for name in ("prefect", "scheduler", "worker", "worker"):
            running.enter_context(stack.service(name))
        run_stages(site_file, folder / "plain")
        scheduler = stack.local("tcp://scheduler:8786")
        site_file.write_text(f'{site_file.read_text()}\n[compute]\nscheduler = "{scheduler}"\n')
        stack.wait("4200", "8786")
        client = running.enter_context(distributed.Client(scheduler, set_as_default=False))
        client.wait_for_workers(2)
        environment = stack.environment("flows")
        api = httpx.Client(base_url=environment["PREFECT_API_URL"], auth=("shm", PASSWORD), timeout=60)
        yield SimpleNamespace(site=site_file, folder=folder, stack=stack, dask=client, env=environment, api=api)


def states(cluster):
    runs = cluster.api.post("/flow_runs/filter", json={"sort": "START_TIME_ASC", "flow_runs": NO_STEPS}).json()
    return [run["state_type"] for run in runs if run["start_time"]]


def test_killed_runs_a_killed_worker_and_an_absent_mlflow_leave_the_tables_of_a_plain_run(cluster):
    store, command = Store(cluster.site.parent / "store"), [BIN / "shm", "run", cluster.site]
    with process(command, cluster.folder / "killed.log", env=cluster.env) as run:
        until(lambda: store.partitions("modes"), every=0.02)
        run.kill()
    pids = cluster.dask.run(os.getpid)
    with process(command, cluster.folder / "run.log", env=cluster.env) as run:
        until(lambda: store.partitions("sensing"), every=0.02)
        busy = until(lambda: [worker for worker, keys in cluster.dask.processing().items() if keys], every=0.01)
        psutil.Process(pids[busy[0]]).send_signal(signal.SIGKILL)
        assert run.wait(400) == 0, (cluster.folder / "run.log").read_text()
    said = (cluster.folder / "run.log").read_text()
    assert "The run before this one was cut short" in said
    assert "what MLflow missed is kept" in said
    assert PASSWORD not in said
    assert states(cluster) == ["CRASHED", "COMPLETED"]
    assert (
        cluster.api.post("/flow_runs/count", json={"flow_runs": {"state": {"type": {"any_": ["RUNNING"]}}}}).json() == 0
    )
    assert_same_tables(store.folder, cluster.folder / "plain")


def test_a_work_pool_runs_the_deployments_and_mlflow_gets_what_it_missed(cluster):
    environment = cluster.env | {
        "SHM_SITE": str(cluster.site),
        "SHM_STORE": str(cluster.site.parent / "store"),
    }
    environment["PATH"] = f"{BIN}{os.pathsep}{environment['PATH']}"

    def prefect(*arguments):
        done = subprocess.run(
            ["prefect", *map(str, arguments)],
            env=environment,
            cwd=cluster.folder,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout + done.stderr

    with cluster.stack.service("mlflow"):
        cluster.api.post("/work_pools/", json={"name": "windshm", "type": "process"}).raise_for_status()
        prefect("--no-prompt", "deploy", "--all", "--prefect-file", INFRA / "prefect.yaml")
        assert len(cluster.api.post("/deployments/filter").json()) == 4
        report = cluster.api.get("/deployments/name/report/windshm").json()["id"]
        run = cluster.api.post(f"/deployments/{report}/create_flow_run", json={}).json()["id"]
        cluster.stack.wait("5000")
        prefect("worker", "start", "--pool", "windshm", "--run-once")
        assert cluster.api.get(f"/flow_runs/{run}").json()["state_type"] == "COMPLETED"
        mlflow = httpx.Client(base_url=f"{environment['MLFLOW_TRACKING_URI']}/api/2.0/mlflow", auth=("shm", PASSWORD))
        experiment = mlflow.get("/experiments/get-by-name", params={"experiment_name": "Demo farm (simulated)"}).json()
        runs = mlflow.post("/runs/search", json={"experiment_ids": [experiment["experiment"]["experiment_id"]]}).json()
    assert {"T01", "T02"} < {run["info"]["run_name"] for run in runs["runs"]}
    assert list((cluster.folder / "artifacts").rglob("*.png"))


def test_a_corrupt_turbine_fails_the_flow_and_a_block_and_the_events_tell_of_it(cluster):
    (cluster.site.parent / "scada" / "T02.csv").write_bytes(bytes(range(256)) * 20)
    cluster.site.write_text(f'{cluster.site.read_text()}\n[notifications]\nblocks = ["custom-webhook/operations"]\n')
    kind = cluster.api.get("/block_types/slug/custom-webhook").json()["id"]
    schema = cluster.api.post(
        "/block_schemas/filter", json={"block_schemas": {"block_type_id": {"any_": [kind]}}}
    ).json()
    with services.webhook() as (address, heard):
        data = {"name": "operations", "url": address, "json_data": {"text": "{{body}}"}, "allow_private_urls": True}
        block = {"name": "operations", "block_type_id": kind, "block_schema_id": schema[0]["id"], "data": data}
        cluster.api.post("/block_documents/", json=block).raise_for_status()
        finished = shm("run", cluster.site, env=cluster.env)
    assert (finished.returncode, states(cluster)[-1]) == (1, "FAILED")
    assert ["scada/T02.csv" in message["text"] for message in heard] == [True], finished.stderr
    wanted = {"filter": {"event": {"prefix": ["windshm."]}}}
    events = until(lambda: cluster.api.post("/events/filter", json=wanted).json()["events"], 60)
    assert [event["event"] for event in events] == ["windshm.night.failed"]
    assert len(Store(cluster.site.parent / "store").read("life", "T01")) >= 1
    failed = {"state": {"type": {"any_": ["FAILED"]}}}
    assert {run["name"] for run in cluster.api.post("/flow_runs/filter", json={"flow_runs": failed}).json()} > {
        "ingestion"
    }


def test_one_image_is_built_once():
    assert [name for name, service in COMPOSE.items() if "build" in service] == ["prefect"]


def test_the_systemd_unit_is_valid(tmp_path):
    if shutil.which("systemd-analyze") is None:
        pytest.skip("systemd is not installed")
    unit = tmp_path / "windshm.service"
    unit.write_text((INFRA / "windshm.service").read_text().replace("/opt/windshm/.venv/bin", str(BIN)))
    checked = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert (checked.returncode, "windshm" in checked.stderr) == (0, False), checked.stderr


def test_the_dockerfile_copies_files_that_exist_and_that_its_context_lets_through():
    lines = (INFRA / "Dockerfile").read_text().splitlines()
    copied = [name for line in lines if line.startswith("COPY") for name in line.split()[1:-1]]
    allowed = (INFRA.parent / ".dockerignore").read_text().split()
    assert len(copied) == 7
    assert all((INFRA.parent / name).exists() and f"!{name}" in allowed for name in copied)
