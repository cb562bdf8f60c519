"""Listing and copying files in S3, in Azure and behind SFTP, through fsspec."""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from shm_core.errors import InputError
from shm_core.remote.failures import named, require
from shm_core.site.remote import Storage, split_address
from shm_core.site.sources import Source

if TYPE_CHECKING:
    from fsspec import AbstractFileSystem

_VARIABLES = {
    "s3": {"key": "AWS_ACCESS_KEY_ID", "secret": "AWS_SECRET_ACCESS_KEY", "token": "AWS_SESSION_TOKEN"},
    "az": {
        "connection_string": "AZURE_STORAGE_CONNECTION_STRING",
        "account_key": "AZURE_STORAGE_ACCOUNT_KEY",
        "sas_token": "AZURE_STORAGE_SAS_TOKEN",
    },
    "sftp": {"password": "SFTP_PASSWORD"},
}
_WILD = re.compile(r"[*?\[]|\{turbine\}")
_DEEPEST = 16
_TIMEOUT_S = 60
TRIES = 3


@dataclass(frozen=True)
class RemoteFile:
    """`name` is relative to the bucket or the server's root. `version` changes whenever the file does."""

    name: str
    size: int
    version: str
    modified_s: float


@dataclass(frozen=True)
class Server:
    """An open connection to a source's files. It can make `at_once` copies side by side."""

    label: str
    files: "AbstractFileSystem"
    root: str
    glob: str
    at_once: int
    secrets: tuple[str, ...]

    def listing(self) -> list[RemoteFile]:
        """All files below the glob's last plain folder, as deep as the glob reaches, by name."""
        *folders, _ = parts = [part for part in self.glob.split("/") if part]
        plain = next((place for place, part in enumerate(folders) if _WILD.search(part)), len(folders))
        depth = _DEEPEST if "**" in parts else len(parts) - plain
        with named(self.label, "its files could not be listed", self.secrets):
            return sorted(self._below("/".join(parts[:plain]), depth), key=lambda file: file.name)

    def copy(self, file: RemoteFile, target: Path) -> bool:
        """Copy a file with its date. False if it changed meanwhile, as one that is still being written does."""
        with named(f"{self.label}: {file.name}", "it could not be fetched", self.secrets):
            self.files.get_file(self._path(file.name), str(target))
            if (size := target.stat().st_size) != file.size:
                if self.files.info(self._path(file.name))["size"] != file.size:
                    return False
                raise ConnectionError(f"only {size:,} of {file.size:,} bytes came")
        if file.modified_s:
            os.utime(target, (file.modified_s, file.modified_s))
        return True

    def _path(self, name: str) -> str:
        return f".{name[1:]}" if self.root == "" and name.split("/")[0] == "~" else f"{self.root}/{name}"

    def _below(self, folder: str, depth: int) -> Iterator[RemoteFile]:
        """fsspec's own walk passes over errors, so that a server that is away would look empty."""
        path = self._path(folder).rstrip("/") or "/"
        for entry in self.files.ls(path, detail=True):
            own = entry["name"].rstrip("/").rpartition("/")[2]
            name = f"{folder}/{own}" if folder else own
            if entry["name"].rstrip("/") == path or own in ("", ".", ".."):
                continue  # the mark by which some programs show a folder
            if entry["type"] == "directory" and depth > 1 and not (entry.get("islink") and depth > _DEEPEST // 2):
                yield from self._below(name, depth - 1)
            elif entry["type"] == "file":
                changed = entry.get("LastModified") or entry.get("last_modified") or entry.get("mtime") or 0
                modified_s = changed.timestamp() if isinstance(changed, datetime) else float(changed)
                version = entry.get("ETag") or entry.get("etag") or modified_s
                yield RemoteFile(name, entry["size"], f"{entry['size']}:{version}", modified_s)


@contextmanager
def connected(source: Source, site_folder: Path) -> Iterator[Server]:
    """Connect to the server that a source's `path` names."""
    address, storage = split_address(source.path), source.storage or Storage()
    assert address is not None
    scheme, host, glob = address
    variables = {key: storage.variable_prefix + name for key, name in _VARIABLES[scheme].items()}
    given = {key: value for key, name in variables.items() if (value := os.environ.get(name))}
    secrets = (*given.values(), *re.findall(r"(?i)(?:Key|Signature)=([^;]+)", given.get("connection_string", "")))
    if scheme != "sftp" and storage.credentials != "environment":
        given = {}
    elif scheme == "s3" and not {"key", "secret"} <= set(given):
        raise _without_keys(source, f"{variables['key']} and {variables['secret']}")
    elif scheme == "az" and not given:
        raise _without_keys(source, " or ".join(variables.values()))
    with named(source.label, "the server could not be reached", secrets):
        if scheme == "sftp":
            files = _sftp(host, storage, given.get("password"), site_folder, source.label)
        else:
            files = (_s3 if scheme == "s3" else _azure)(storage, given, source.label)
    try:
        yield Server(source.label, files, *(("", glob, 1) if scheme == "sftp" else (host, glob, 8)), secrets)
    finally:
        if scheme == "sftp":
            files.close()


def _without_keys(source: Source, names: str) -> InputError:
    mend = f"Set {names} in the environment, or choose other `credentials` under the source's `storage`."
    return InputError(source.label, "there are no keys for it", mend)


def _s3(storage: Storage, keys: dict[str, str], label: str) -> "AbstractFileSystem":
    require("s3fs", "s3", label)
    from s3fs import S3FileSystem

    files = S3FileSystem(
        anon=storage.credentials == "anonymous",
        endpoint_url=storage.endpoint,
        client_kwargs={"region_name": storage.region} if storage.region else {},
        config_kwargs={"read_timeout": _TIMEOUT_S, "retries": {"total_max_attempts": TRIES, "mode": "standard"}},
        skip_instance_cache=True,
        use_listings_cache=False,
        **keys,
    )
    files.retries = min(TRIES, 2)
    return files


def _azure(storage: Storage, keys: dict[str, str], label: str) -> "AbstractFileSystem":
    require("adlfs", "azure", label)
    from adlfs import AzureBlobFileSystem

    if not storage.account and "connection_string" not in keys:
        raise InputError(label, "its storage account is not known", "Give `account` under the source's `storage`.")
    if "connection_string" not in keys and os.environ.get(shared := _VARIABLES["az"]["connection_string"]):
        mend = f"Unset {shared}, or give this source a connection string of its own."
        raise InputError(label, "the driver would use another source's connection string", mend)
    return AzureBlobFileSystem(
        account_name=storage.account,
        anon=storage.credentials == "anonymous",
        connection_timeout=_TIMEOUT_S,
        read_timeout=_TIMEOUT_S,
        skip_instance_cache=True,
        **keys,
    )


def _sftp(host: str, storage: Storage, password: str | None, site_folder: Path, label: str) -> "AbstractFileSystem":
    require("fsspec", "sftp", label)
    from shm_core.remote.sftp import SftpFileSystem

    def quoted(name: str) -> str:
        return '"{}"'.format((site_folder / Path(name).expanduser()).absolute().as_posix().replace("%", "%%"))

    if shutil.which("ssh") is None:
        raise InputError(label, "it needs the program ssh", "Install OpenSSH's client.")
    options = {"UserKnownHostsFile": quoted(storage.known_hosts_file)} if storage.known_hosts_file else {}
    if storage.key_file:
        options |= {"IdentityFile": quoted(storage.key_file), "IdentitiesOnly": "yes", "IdentityAgent": "none"}
    return SftpFileSystem(host, options, password)
