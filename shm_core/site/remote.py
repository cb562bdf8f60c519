"""Settings of sources that lie on a server: a SQL database, or files in S3, in Azure or behind SFTP."""

import re
from datetime import date
from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from shm_core.access import is_loopback
from shm_core.site.base import Settings

SCHEMES = ("s3", "az", "sftp")
_ADDRESS = re.compile(r"(?P<scheme>[A-Za-z][A-Za-z0-9+]+)://(?P<host>[^/]*)/?(?P<glob>.*)", re.DOTALL)
_VARIABLE = r"^[A-Za-z_][A-Za-z0-9_]*$"


def split_address(path: str) -> tuple[str, str, str] | None:
    """The scheme, the bucket or host, and the glob of a path such as `s3://farm/signals/*.tdms`; None if local."""
    match = _ADDRESS.fullmatch(path.strip())
    return (match["scheme"].lower(), match["host"], match["glob"]) if match else None


def check_address(path: str) -> None:
    """Raise ValueError for a remote `path` that cannot be used. The message never repeats the path."""
    if (parts := split_address(path)) is None:
        return
    scheme, host, glob = parts
    if scheme not in SCHEMES:
        raise ValueError(f"`path` cannot begin with {scheme}://; use a folder, or s3://, az:// or sftp://")
    user, at, _ = host.rpartition("@")
    if (at and (scheme != "sftp" or ":" in user)) or re.search(r"(?i)[?&](sig|x-amz-signature)=", glob):
        raise ValueError("`path` holds a password or a key; those belong in the environment")
    if not re.fullmatch(r"(\w[\w.-]*@)?(\w[\w.-]*|\[[\da-fA-F:]+\])(:\d{1,5})?", host) or not glob:
        raise ValueError(f"write `path` as {scheme}://{'user@host' if scheme == 'sftp' else 'bucket'}/folder/*.tdms")
    if ".." in glob.replace("\\", "/").split("/"):
        raise ValueError("a remote `path` cannot hold '..'; give it from the top")


class Database(Settings):
    """Rows fetched from a SQL database by time. The source's `time_column` names their time."""

    address_variable: str = Field(
        description="The environment variable that holds the address, such as `postgresql://user:password@host/scada`."
    )
    table: str | None = Field(None, description="The table or view to read, also as `schema.table`.")
    query: str | None = Field(None, description="In place of `table`: a SELECT, without a condition on the time.")
    start: date = Field(description="The first day to fetch.")
    end: date | None = Field(None, description="The last day to fetch; by default today.")
    corrections_days: int = Field(
        35,
        ge=0,
        description="For this many days back, each run compares counts and sums with the database, and fetches "
        "again the days that differ.",
    )
    changed_column: str | None = Field(
        None, description="A column with the time of each row's last change. With it, corrections of any age are found."
    )

    @field_validator("address_variable")
    @classmethod
    def _only_a_name(cls, name: str) -> str:
        if not re.fullmatch(_VARIABLE, name):
            raise ValueError("give the name of an environment variable, such as SCADA_DATABASE, not the address")
        return name

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if (self.table is None) == (self.query is None):
            raise ValueError("give either `table` or `query`")
        if self.query is not None and not re.match(r"(?is)\s*(--[^\n]*\n\s*)*\(*\s*(select|with)\b", self.query):
            raise ValueError("`query` must be a SELECT")
        if self.end and self.end < self.start:
            raise ValueError("`end` lies before `start`")
        return self


class Storage(Settings):
    """How to reach the files of a `path` that begins with `s3://`, `az://` or `sftp://`."""

    endpoint: str | None = Field(None, description="For S3: the address of a server other than Amazon's.")
    region: str | None = Field(None, description="For S3: the bucket's region.")
    account: str | None = Field(None, description="For Azure: the storage account, unless a connection string has it.")
    credentials: Literal["environment", "anonymous", "machine"] = Field(
        "environment",
        description="For S3 and Azure: keys from environment variables, none at all, or whatever the provider's "
        "library finds, which includes the identity of a machine in its cloud.",
    )
    variable_prefix: str = Field(
        "",
        pattern=r"^([A-Za-z_][A-Za-z0-9_]*)?$",
        description="Put before the names of the environment variables, where sources need different keys.",
    )
    key_file: str | None = Field(None, description="For SFTP: the private key, if it is not ssh's usual one.")
    known_hosts_file: str | None = Field(None, description="For SFTP: the file with the server's key, if not ssh's.")

    @field_validator("endpoint")
    @classmethod
    def _encrypted(cls, address: str | None) -> str | None:
        if address is None:
            return None
        parts = urlsplit(address)
        if parts.username or parts.password:
            raise ValueError("keys belong in the environment, not in the address")
        if not parts.hostname or not (
            parts.scheme == "https" or (parts.scheme == "http" and is_loopback(parts.hostname))
        ):
            raise ValueError("the address must begin with https://")
        return address.rstrip("/")
