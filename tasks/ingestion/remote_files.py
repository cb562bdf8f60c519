"""Copying the files of sources in S3, in Azure or behind SFTP into the store, where the catalogue finds them."""

import json
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

from shm_core.errors import InputError
from shm_core.readers import limits
from shm_core.remote.failures import ServerError
from shm_core.remote.storage import RemoteFile, Server, connected
from shm_core.site import Site
from shm_core.site.remote import split_address
from shm_core.site.sources import Source
from shm_core.store.files import replacing
from tasks.engine.context import Context
from tasks.engine.stage import Result, Stage
from tasks.ingestion.listing import Pattern
from tasks.ingestion.origins import DOWNLOADS, Visit, by_folder, folder_of, glob_of

_RECEIPTS = ".fetched"  # a line for each copy that was made: the file's name and version
_MOST_FAILURES_IN_A_ROW = 8


class _Changing(Exception):
    """The file changed while it was copied."""


class FetchFiles(Stage[Visit]):
    """Each file is copied once, and again if it changes. A copy that is deleted counts as archived."""

    name = "remote_files"
    title = "file downloads"
    writes = (DOWNLOADS,)
    fleet = True
    heavy = True

    def plan(self, context: Context, turbine: str) -> dict[str, Visit]:
        return {name: Visit(time.time_ns()) for name, own in by_folder(context).items() if split_address(own[0].path)}

    def run(self, context: Context, turbine: str, period: str, inputs: Visit) -> Result:
        copied: list[RemoteFile] = []
        problems: list[str] = []
        for source in by_folder(context)[period]:
            try:
                with connected(source, context.site_folder) as server:
                    copied += _update(context, source, server, problems)
            except InputError as error:
                problems.append(str(error))
        counts = {"files_fetched": len(copied), "bytes_fetched": sum(file.size for file in copied)}
        return Result(counts=counts, problems=problems)


def matching(server: Server, source: Source, site: Site) -> list[RemoteFile]:
    """The files on a server that a source's `path` takes."""
    names = [name for name, now in site.known_names.items() if source.turbine in (None, now)]
    pattern = Pattern(glob_of(source), names)
    return [file for file in server.listing() if pattern.takes(file.name)]


def fetch(server: Server, folder: Path, scratch: Path, file: RemoteFile) -> bool:
    """Copy one file in one step. False if it is still being written."""
    if (
        "\\" in file.name
        or not file.name.isprintable()
        or not (folder / file.name).resolve().is_relative_to(folder.resolve())
    ):
        raise InputError(f"{server.label}: {file.name!a}", "its name cannot be that of a file here", "Rename it.")
    if file.size > limits.FILE_BYTES:
        raise InputError(f"{server.label}: {file.name}", "it is larger than the limit", "Split it into shorter files.")
    with suppress(_Changing):
        with replacing(folder / file.name, scratch) as temporary:
            if not server.copy(file, temporary):
                raise _Changing
        return True
    return False


def _update(context: Context, source: Source, server: Server, problems: list[str]) -> list[RemoteFile]:
    folder = folder_of(context, source)
    known, files = dict(_receipts(folder)), matching(server, source, context.site)
    if not files and not known:
        raise InputError(source.label, "no file on the server matches this path", "Letter case counts.")
    wanted = [
        file
        for file in files
        if known.get(file.name) != file.version or (context.force and not (folder / file.name).exists())
    ]
    copied, failures, copy = [], 0, partial(fetch, server, folder, context.store.scratch)
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / _RECEIPTS).open("a", buffering=1) as receipts, ThreadPoolExecutor(server.at_once) as pool:
        for start in range(0, len(wanted), server.at_once):
            if failures >= _MOST_FAILURES_IN_A_ROW:
                problems.append(f"{source.label}: {len(wanted) - start} more files are left for the next run.")
                break
            for file, task in [(file, pool.submit(copy, file)) for file in wanted[start : start + server.at_once]]:
                try:
                    if task.result():
                        receipts.write("\n" + json.dumps([file.name, file.version]) + "\n")
                        copied.append(file)
                    failures = 0
                except InputError as error:
                    problems.append(str(error))
                    failures += isinstance(error, ServerError)
    return copied


def _receipts(folder: Path) -> Iterator[tuple[str, str]]:
    """A line that a killed run left unfinished is passed over."""
    with suppress(FileNotFoundError), (folder / _RECEIPTS).open() as lines:
        for line in filter(str.strip, lines):
            with suppress(ValueError, TypeError):
                name, version = json.loads(line)
                yield name, version
