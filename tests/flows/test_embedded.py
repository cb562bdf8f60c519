"""`shm run` with nothing set up: it starts and stops its own Prefect server, workers and MLflow database."""

import io
import os
import shutil
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import unquote, urlsplit

import polars as pl
import pytest

from shm_core.simulate.demo import SMALL, write_demo
from shm_core.store import Store
from tasks.engine.context import Context
from tasks.publishing import retention
from tasks.publishing.connection import connect, experiment_id
from tests.services import webhook
from tests.support import shm


def snapshot(store):
    return {path.relative_to(store): path.stat().st_mtime_ns for path in store.glob("tables/**/*.parquet")}


@pytest.fixture(scope="module")
def nights(tmp_path_factory):
    """A night with a truncated file; then site and store are moved, and there is a night with nothing new."""
    first, moved = tmp_path_factory.mktemp("first") / "site", tmp_path_factory.mktemp("moved") / "Tårn site"
    write_demo(first, SMALL)
    broken = sorted(first.glob("signals/T01/*"))[1]
    broken.write_bytes(broken.read_bytes()[:5000])
    (first / "tasks.py").write_text("raise SystemExit('the working folder shadows the package')")
    with webhook() as (address, heard), webhook() as (heartbeat, beats):
        environment = os.environ | {
            "SHM_WEBHOOK_URL": address,
            "SHM_HEARTBEAT_URL": heartbeat,
            "SHM_PASSWORD": "pa55-w0rd",
        }
        one = shm("run", ".", env=environment, cwd=first)
        shutil.move(first, moved)
        before = snapshot(moved / "store")
        two = shm("run", moved, env=environment)
    store = Store(moved / "store")
    return SimpleNamespace(
        site=moved, store=store, one=one, two=two, broken=broken.name, heard=heard, beats=beats, before=before
    )


def test_a_truncated_file_is_named_and_the_rest_is_stored(nights):
    assert nights.one.returncode == 1
    assert nights.broken in nights.one.stderr
    assert any(nights.broken in source for source in nights.store.read("quality")["source"])
    assert nights.store.read("modes", "T01")["time"].n_unique() == 5
    assert set(nights.store.read("modes", "T01")["method"]) == {"lscf", "ssi"}
    assert nights.store.read("conditions", "T02")["power_kw"].count() == 3 * 144


def test_a_moved_store_with_nothing_new_computes_nothing(nights):
    assert "nothing computed" in nights.two.stderr
    assert snapshot(nights.store.folder) == nights.before


def test_the_webhook_hears_of_a_standing_failure_once(nights):
    assert nights.two.returncode == 1
    assert [len(message["failures"]) for message in nights.heard] == [1]
    assert nights.broken in nights.heard[0]["text"]
    assert nights.beats == []


def test_mlflow_has_a_run_a_night_with_a_child_a_turbine(nights):
    client = connect(nights.store)
    experiment = client.get_experiment_by_name("Demo farm (simulated)")
    runs = client.search_runs([experiment.experiment_id])
    children = {run.info.run_name: run for run in runs if "mlflow.parentRunId" in run.data.tags}
    assert (len(runs), sorted(children)) == (4, ["T01", "T02"])
    child = children["T01"]
    assert (child.data.metrics["signals.records"], child.data.metrics["open_alarms/sensor_fault"]) == (5, 0)
    life = nights.store.read("life", "T01").row(0, named=True)
    assert child.data.metrics[f"life_used_pct/{life['location']}"] == pytest.approx(100 * life["life_used"])
    assert child.data.metrics[f"del_m4_knm/{life['location']} FA"] > 1000
    assert any(name.startswith("signals.oma.") for name in child.data.params)
    assert any(file.path.endswith(".png") for file in client.list_artifacts(child.info.run_id))
    assert Path(unquote(urlsplit(child.info.artifact_uri).path)).is_relative_to(nights.store.folder)


def test_no_secret_reaches_the_store_or_the_terminal(nights):
    written = b"".join(path.read_bytes() for path in nights.store.folder.rglob("*") if path.is_file())
    for secret in ("hook-s3cr3t", "pa55-w0rd"):
        assert secret.encode() not in written
        assert secret not in nights.one.stderr + nights.two.stderr


def test_export_and_status(nights):
    exported = pl.read_csv(io.StringIO(shm("export", nights.site, "fatigue", "--turbine", "T01").stdout))
    assert exported["del"].to_list() == nights.store.read("fatigue", "T01")["del"].to_list()
    assert shm("export", nights.site, "fatige").returncode == 2
    status = shm("status", nights.site)
    assert (status.returncode, nights.broken in status.stderr) == (1, True)
    assert pl.read_csv(io.StringIO(status.stdout)).select(pl.col("failed", "stale").sum()).row(0) == (1, 0)
    brief = shm("status", nights.site, "--no-detail").stdout.splitlines()
    assert brief[0].endswith("One failure needs a fix.") and len(brief) < 20


def test_the_report_names_the_file_and_opens_offline(nights, page):
    page.goto((nights.store.folder / "report" / "index.html").as_uri())
    assert nights.broken in page.inner_text("#attention")
    page.get_by_role("link", name="T01").first.click()
    page.wait_for_selector(".chart .main-svg")
    assert "Stabilisation" in page.inner_text("main")
    assert (page.errors, page.outside) == ([], [])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--turbine", "T1"], "The nearest is 'T01'"),
        (["--from", "2025-02-03", "--to", "2025-02-01"], "lies before"),
        (["--from", "03/04/2024"], "%Y-%m-%d"),
    ],
)
def test_wrong_usage_is_refused_with_exit_code_2(nights, arguments, message):
    refused = shm("run", nights.site, *arguments)
    assert (refused.returncode, message in refused.stderr) == (2, True)


def test_the_pictures_of_old_nights_are_removed_and_their_metrics_stay(nights, monkeypatch):
    client, context = connect(nights.store), Context.open(nights.site)
    (run,) = client.search_runs([experiment_id(client, context)], "tags.turbine = 'T01'")
    retention.remove_old_pictures(client, context)
    assert client.list_artifacts(run.info.run_id)
    monkeypatch.setattr(retention, "time", SimpleNamespace(time=lambda: run.info.start_time / 1000 + 91 * 86_400))
    retention.remove_old_pictures(client, context)
    assert client.list_artifacts(run.info.run_id) == []
    assert client.get_run(run.info.run_id).data.metrics == run.data.metrics
