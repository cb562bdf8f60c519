"""A read-only file system over SFTP (version 3), for fsspec. OpenSSH's `ssh` makes the connection.

So host keys, jump hosts and the user's ssh configuration work as they do on the command line.
"""

import errno
import os
import stat
import struct
import subprocess
import tempfile
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from fsspec import AbstractFileSystem

_INIT, _OPEN, _CLOSE, _READ, _OPEN_FOLDER, _READ_FOLDER, _STAT, _STATUS = 1, 3, 4, 5, 11, 12, 17, 101
_END_OF_FILE = 1
_ERRORS = {2: errno.ENOENT, 3: errno.EACCES}
_PIECE_BYTES = 32_768  # what every server gives at once
_PIECES_ASKED = 64
_LONGEST_PACKET = 2**20
_SILENCE_S = 300
_PASSWORD = "SHM_SFTP_ANSWER"

Entry = dict[str, str | int]


class _Packet:
    """An answer, read field by field."""

    def __init__(self, content: bytes) -> None:
        self._content, self._at = content, 0

    def number(self, size: int = 4) -> int:
        self._at += size
        if self._at > len(self._content):
            raise ConnectionError("the server's answer is no SFTP")
        return int.from_bytes(self._content[self._at - size : self._at])

    def text(self) -> bytes:
        size = self.number()
        self._at += size
        return self._content[self._at - size : self._at]

    def entry(self, name: str) -> Entry:
        given = self.number()
        size, _, mode, times = (
            self.number(length) if given & bit else 0 for bit, length in ((1, 8), (2, 8), (4, 4), (8, 8))
        )
        for _ in range(2 * self.number() if given >> 31 else 0):
            self.text()
        kind = "directory" if stat.S_ISDIR(mode) else "link" if stat.S_ISLNK(mode) else "other"
        return {"name": name, "size": size, "mtime": times % 2**32, "type": "file" if stat.S_ISREG(mode) else kind}


class SftpFileSystem(AbstractFileSystem):
    """One connection, for one thread at a time. `close` ends it."""

    protocol = "openssh-sftp"
    cachable = False

    def __init__(self, host: str, options: Mapping[str, str], password: str | None = None) -> None:
        """`host` is `user@host:port`. A `password` also serves as the passphrase of a key."""
        super().__init__()
        self._folder = tempfile.TemporaryDirectory(prefix="shm-")
        self._errors, self._count = Path(self._folder.name, "errors"), 0
        self._waiting_since: float | None = None
        settings = {"StrictHostKeyChecking": "yes", "ConnectTimeout": "30", "ClearAllForwardings": "yes"}
        settings |= {"BatchMode": "no" if password else "yes", "NumberOfPasswordPrompts": "1", **options}
        environment = dict(os.environ)
        if password:  # ssh takes a password only from a program, which here hands on a variable
            answering = Path(self._folder.name, "answer")
            answering.write_text(f'#!/bin/sh\nprintf "%s\\n" "${_PASSWORD}"\n')
            answering.chmod(0o700)
            environment |= {"SSH_ASKPASS": str(answering), "SSH_ASKPASS_REQUIRE": "force", _PASSWORD: password}
        command = ["ssh", "-x", "-a", *(f"-o{key}={value}" for key, value in settings.items())]
        with self._errors.open("wb") as errors:
            self._ssh = subprocess.Popen(
                [*command, "-s", "--", f"ssh://{host}", "sftp"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                env=environment,
            )
        threading.Thread(target=self._end_if_silent, daemon=True).start()
        try:
            self._write(struct.pack(">IBI", 5, _INIT, 3))
            self._packet()
        except OSError:
            self.close()
            raise

    def close(self) -> None:
        """End the connection."""
        self._ssh.kill()
        with suppress(OSError, ValueError):
            self._ssh.communicate()
        self._folder.cleanup()

    def ls(self, path: str, detail: bool = True, **_: object) -> list[Entry] | list[str]:
        """The entries of a folder. A link to a file counts as that file."""
        handle, entries = self._ask(_OPEN_FOLDER, _text(path)).text(), []
        while (answer := self._answers([(_READ_FOLDER, _text(handle))])[0]) is not None:
            for _number in range(answer.number()):
                name, _listed = os.fsdecode(answer.text()), answer.text()
                entry = answer.entry(f"{path.rstrip('/')}/{name}")
                if entry["type"] == "link":
                    with suppress(FileNotFoundError, PermissionError):
                        entry = self.info(str(entry["name"])) | {"islink": 1}
                entries += [] if name in (".", "..") else [entry]
        self._ask(_CLOSE, _text(handle))
        return entries if detail else [str(entry["name"]) for entry in entries]

    def info(self, path: str, **_: object) -> Entry:
        """The entry of one file."""
        return self._ask(_STAT, _text(path)).entry(path)

    def get_file(self, rpath: str, lpath: str, **_: object) -> None:
        """Copy a file, with many pieces under way at once."""
        handle = _text(self._ask(_OPEN, _text(rpath) + struct.pack(">II", 1, 0)).text())
        with Path(lpath).open("wb") as copy:
            asked, is_whole = 2, False
            while not is_whole:
                starts = range(copy.tell(), copy.tell() + asked * _PIECE_BYTES, _PIECE_BYTES)
                for answer in self._answers([(_READ, handle + struct.pack(">QI", at, _PIECE_BYTES)) for at in starts]):
                    size = 0 if answer is None else copy.write(answer.text())
                    is_whole = not size
                    if size < _PIECE_BYTES:
                        break
                asked = _PIECES_ASKED
        self._ask(_CLOSE, handle)

    def _ask(self, kind: int, fields: bytes) -> _Packet:
        return self._answers([(kind, fields)])[0] or _Packet(b"")

    def _answers(self, requests: Sequence[tuple[int, bytes]]) -> list[_Packet | None]:
        """The answers in the order of the requests, with None for the end of a file or folder."""
        numbers = range(self._count, self._count + len(requests))
        self._count = numbers.stop % 2**31
        numbered = zip(numbers, requests, strict=True)
        self._write(b"".join(struct.pack(">IBI", 5 + len(fields), kind, n) + fields for n, (kind, fields) in numbered))
        packets = [self._packet() for _ in requests]
        by_number = {
            number: (kind, packet) for packet in packets for kind, number in [(packet.number(1), packet.number())]
        }
        if set(by_number) != set(numbers):
            raise ConnectionError("the server's answer is no SFTP")
        answers: list[_Packet | None] = []
        for kind, packet in map(by_number.__getitem__, numbers):
            code = packet.number() if kind == _STATUS else 0
            if code > _END_OF_FILE:
                raise OSError(_ERRORS.get(code, errno.EIO), packet.text().decode(errors="replace"))
            answers.append(None if code else packet)
        return answers

    def _write(self, content: bytes) -> None:
        assert self._ssh.stdin is not None
        with suppress(BrokenPipeError):  # reading then tells why
            self._ssh.stdin.write(content)
            self._ssh.stdin.flush()

    def _packet(self) -> _Packet:
        assert self._ssh.stdout is not None
        self._waiting_since = time.monotonic()
        size = int.from_bytes(self._ssh.stdout.read(4))
        content = self._ssh.stdout.read(size) if size <= _LONGEST_PACKET else b""
        self._waiting_since = None
        if not size or len(content) < size:
            with suppress(subprocess.TimeoutExpired):
                self._ssh.wait(2)
            said = self._errors.read_text(errors="replace").strip().rpartition("\n")[2]
            raise ConnectionError(said or "the connection was lost")
        return _Packet(content)

    def _end_if_silent(self) -> None:
        while self._ssh.poll() is None:
            time.sleep(1)
            if (since := self._waiting_since) and time.monotonic() - since > _SILENCE_S:
                self._ssh.kill()


def _text(content: str | bytes) -> bytes:
    content = os.fsencode(content)
    return struct.pack(">I", len(content)) + content
