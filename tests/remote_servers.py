"""Servers on loopback for the sources that are fetched, and a relay that can drop their connections."""

import base64
import getpass
import logging
import os
import shutil
import socket
import subprocess
import threading
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import pytest

from tests.services import port, process


class Relay:
    """Passes connections on to a port. Once `budget` bytes have come back, it drops these and all later ones."""

    def __init__(self, target):
        self.target, self.budget, self.passed = target, None, 0
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def drop_after(self, size):
        self.budget = None if size is None else self.passed + size

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                server = socket.create_connection(("127.0.0.1", self.target))
                for ends in ((client, server, False), (server, client, True)):
                    ends[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._pass_on, args=ends, daemon=True).start()

    def _pass_on(self, origin, target, counts):
        with suppress(OSError):
            while piece := origin.recv(4096):
                self.passed += counts * len(piece)
                if self.budget is not None and self.passed >= self.budget:
                    break
                target.sendall(piece)
        for end in (origin, target):
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
        origin.close()


def keep_clients_on_loopback(monkeypatch):
    """Dummy keys, and no look-up of a profile, a proxy or a cloud's metadata."""
    for name in [name for name in os.environ if name.upper().startswith(("AWS_", "AZURE_")) or "PROXY" in name.upper()]:
        monkeypatch.delenv(name)
    settings = {"ACCESS_KEY_ID": "dummy-key", "SECRET_ACCESS_KEY": "dummy-s3cr3t", "EC2_METADATA_DISABLED": "true"}
    settings |= {"DEFAULT_REGION": "us-east-1", "CONFIG_FILE": os.devnull, "SHARED_CREDENTIALS_FILE": os.devnull}
    for name, value in settings.items():
        monkeypatch.setenv(f"AWS_{name}", value)


@contextmanager
def s3_server():
    """moto's S3 server. Gives its port and a client."""
    pytest.importorskip("s3fs")
    moto, boto3 = pytest.importorskip("moto.server"), pytest.importorskip("boto3")
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = moto.ThreadedMotoServer("127.0.0.1", number := port(), verbose=False)
    server.start()
    keys = {"aws_access_key_id": "dummy-key", "aws_secret_access_key": "dummy-s3cr3t", "region_name": "us-east-1"}
    try:
        yield number, boto3.Session().client("s3", endpoint_url=f"http://127.0.0.1:{number}", **keys)
    finally:
        server.stop()


@contextmanager
def azure_server(folder):
    """Azurite's blob server. Gives its port, and a function that makes the connection string for a port."""
    pytest.importorskip("adlfs")
    if not (program := shutil.which("azurite-blob")):
        pytest.skip("Azurite is not installed")
    key, number = base64.b64encode(b"dummy-s3cr3t").decode(), port()
    options = ["--blobHost", "127.0.0.1", "--blobPort", number, "--disableTelemetry", "--skipApiVersionCheck"]
    with process(
        [program, *options], folder / "log", number, cwd=folder, env=os.environ | {"AZURITE_ACCOUNTS": f"farm:{key}"}
    ):
        address = "DefaultEndpointsProtocol=http;AccountName=farm;AccountKey={};BlobEndpoint=http://127.0.0.1:{}/farm;"
        yield number, partial(address.format, key)


@contextmanager
def sftp_server(folder, passphrase):
    """OpenSSH's server, which serves only SFTP, only for reading, and only to the new key `folder/key`.

    Gives `user@host` and its port. Its public key is `folder/host.pub`.
    """
    program = shutil.which("sshd", path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
    if not program or not shutil.which("ssh"):
        pytest.skip("OpenSSH's server is not installed")
    if os.geteuid() == 0:
        Path("/run/sshd").mkdir(exist_ok=True)  # as its service does before it starts
    for name, phrase in (("host", ""), ("key", passphrase)):
        subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-a", "1", "-N", phrase, "-f", folder / name], check=True)
    number = port()
    settings = [f"ListenAddress 127.0.0.1:{number}", f"HostKey {folder}/host", f"AuthorizedKeysFile {folder}/key.pub"]
    settings += ["PidFile none", "StrictModes no", "UsePAM no", "AuthenticationMethods publickey", "UseDNS no"]
    settings += ["Subsystem sftp internal-sftp", "ForceCommand internal-sftp -R", "DisableForwarding yes"]
    (folder / "sshd.conf").write_text("\n".join([*settings, ""]))
    with process([program, "-D", "-e", "-f", folder / "sshd.conf"], folder / "sshd.log", number):
        yield f"{getpass.getuser()}@127.0.0.1", number
