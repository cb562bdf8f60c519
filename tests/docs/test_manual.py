"""The manual is true: its examples run, its commands parse, its links lead somewhere, its reference is current."""

import re
import shlex
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
import typer.main
import xlsxwriter
from nptdms import ChannelObject, TdmsWriter

from docs.reference import generated
from flows.cli import application
from shm_core.simulate.demo import SMALL, write_demo
from shm_core.site import Site
from tests.support import run_stages

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(language):
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.M | re.S)
    return [pytest.param(text, id=page.stem) for page in PAGES for text in pattern.findall(page.read_text("utf-8"))]


def test_the_generated_pages_are_current():
    assert [path.name for path, content in generated().items() if path.read_text("utf-8") != content] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_to_files_and_headings(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#\s]*)(?:#([^)]+))?\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.+)$", path.read_text("utf-8"), re.M)
            assert anchor in {re.sub(r"[^\w\- ]", "", one.lower()).replace(" ", "-") for one in headings}


@pytest.mark.parametrize("text", blocks("sh"))
def test_commands_exist_and_take_their_arguments(text):
    for words in filter(None, (shlex.split(line, comments=True) for line in text.splitlines())):
        if words[0] == "make":
            assert re.search(rf"^{words[1]}:", (ROOT / "Makefile").read_text(), re.M)
        elif words[0] == "shm":
            command, words = typer.main.get_command(application()), words[1:]
            while hasattr(command, "commands"):
                command, words = command.commands[words[0]], words[1:]
            words = words[: words.index(">")] if ">" in words else words
            assert command.make_context("shm", words).params


def test_the_settings_of_operations_are_valid():
    pieces = re.findall(r"^```toml\n(.*?)^```", (ROOT / "docs" / "operations.md").read_text("utf-8"), re.M | re.S)
    site = Site.model_validate(tomllib.loads('name = "x"\nturbines.T = {}\n' + "".join(pieces)))
    assert site.compute.scheduler and site.notifications.blocks and site.schedule.timezone != "UTC"


def test_the_settings_of_the_store_are_valid():
    pieces = re.findall(r"^```toml\n(.*?)^```", (ROOT / "docs" / "store.md").read_text("utf-8"), re.M | re.S)
    site = Site.model_validate(tomllib.loads('name = "x"\n' + "".join(pieces).replace("gauge_000", "gauge")))
    assert site.exclusions and site.turbines["T01"].formerly and site.sources[0].span.end == site.sources[1].span.start


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """A folder with the files that the examples name."""
    folder = tmp_path_factory.mktemp("manual")
    run_stages(write_demo(folder / "demo", SMALL))
    (folder / "scada.csv").write_text("time,Power\n2024-01-01 00:00,5\n2024-01-01 00:10,6\n")
    with TdmsWriter(folder / "tower.tdms") as writer:
        writer.write_segment([ChannelObject("tower", "top", np.sin(np.arange(100.0)), {"wf_increment": 0.1})])
    with xlsxwriter.Workbook(folder / "statistics.xlsx") as book:
        book.add_worksheet().write_column(0, 0, ["wind", 5.5, 6.5])
    yield folder
    shutil.rmtree(folder)


@pytest.mark.parametrize("text", blocks("python"))
def test_python_examples_run(text, files, monkeypatch):
    monkeypatch.chdir(files)
    names = {}
    exec(text, names)
    assert len(names) > 1
