import os
import shutil

import pytest
from hypothesis import settings

import flows  # noqa: F401  (turns telemetry off)
from benchmarks import reference

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS"):
    os.environ[name] = "1"  # as in a worker: the order of a sum, and so its last digits, depend on the threads

for name in ("PREFECT_API_URL", "MLFLOW_TRACKING_URI", "SHM_WEBHOOK_URL", "SHM_PASSWORD"):
    os.environ.pop(name, None)  # a test must never reach the servers of whoever runs it


@pytest.fixture(scope="session")
def reference_data():
    """The folder of measured and independently simulated data, which is no part of the repository."""
    folder = reference.reference_data()
    if not folder.is_dir():
        pytest.skip(f"no reference data at {folder}; set SHM_REFERENCE_DATA")
    return folder


@pytest.fixture(scope="session")
def browser():
    from playwright.sync_api import sync_playwright

    names = ("chromium", "chromium-browser", "google-chrome")
    program = os.environ.get("SHM_BROWSER") or next(filter(None, map(shutil.which, names)), None)
    if program is None:
        pytest.skip("no Chromium on the PATH; install one or set SHM_BROWSER")
    with sync_playwright() as playwright:
        quiet = [
            "--disable-gpu",
            "--disable-quic",
            "--disable-background-networking",
            "--disable-component-update",
        ]
        running = playwright.chromium.launch(executable_path=program, args=quiet)
        yield running
        running.close()


@pytest.fixture
def page(browser):
    """A browser page. Requests that would leave this machine are stopped and listed in `page.outside`;
    console and script errors are listed in `page.errors`."""
    context = browser.new_context(viewport={"width": 1280, "height": 900})
    page = context.new_page()
    page.set_default_timeout(120_000)
    page.errors, page.outside = [], []

    def stop(route):
        page.outside.append(route.request.url)
        route.abort()

    local = ("file:", "data:", "blob:", "http://127.0.0.1:", "http://localhost:")
    context.route(lambda url: not url.startswith(local), stop)
    page.on("console", lambda message: page.errors.append(message.text) if message.type == "error" else None)
    page.on("pageerror", lambda error: page.errors.append(str(error)))
    yield page
    context.close()
