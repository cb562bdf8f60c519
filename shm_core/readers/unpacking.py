"""Opening a file: size limits, and gzip, bzip2, xz and zip, which are unpacked to a temporary file."""

import bz2
import gzip
import lzma
import stat
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

from shm_core.readers import limits
from shm_core.readers.request import COPY_AGAIN, Request

_HEAD_BYTES = 16_384
_DEEPEST = 2
_STREAMS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ\0": lzma.open,
}


@contextmanager
def opened(request: Request) -> Iterator[bytes]:
    """Point `request.content` at the unpacked file, and give its first bytes."""
    size = _checked_size(request)
    request.content = request.path
    with ExitStack() as stack:
        for _ in range(_DEEPEST + 1):
            with request.content.open("rb") as file:
                head = file.read(_HEAD_BYTES)
            if not head:
                raise request.truncated("it is empty")
            stream = _packed_stream(request, head, stack)
            if stream is None:
                yield head
                if request.path.stat().st_size != size:
                    request.cut_short("it grew while it was read")
                return
            request.content = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="shm-"))) / "content"
            _unpack(request, stack.enter_context(stream))
        raise request.error("it is an archive in an archive in an archive", "Unpack it first.")


def _checked_size(request: Request) -> int:
    status = request.path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise request.error("this is a folder, a pipe or a device", "Name an ordinary file.")
    if status.st_size > limits.FILE_BYTES:
        raise request.error(
            f"it has {status.st_size / 2**30:.1f} GiB, and the limit is {limits.FILE_BYTES / 2**30:g} GiB",
            "Split it into shorter files.",
        )
    return status.st_size


def _packed_stream(request: Request, head: bytes, stack: ExitStack) -> Any:
    for mark, open_stream in _STREAMS.items():
        if head.startswith(mark):
            return open_stream(request.content)
    if not head.startswith(b"PK\x03\x04"):
        return None
    try:
        archive = stack.enter_context(zipfile.ZipFile(request.content))
    except zipfile.BadZipFile:
        raise request.truncated("the zip archive lacks its index") from None
    if "[Content_Types].xml" in archive.namelist():  # a workbook, which its own module opens
        if sum(member.file_size for member in archive.infolist()) > limits.WORKBOOK_BYTES:
            raise request.error(
                f"the workbook unpacks to more than the limit of {limits.WORKBOOK_BYTES / 2**30:g} GiB",
                "Save it as CSV.",
            )
        return None
    member = _member(request, archive)
    if member.flag_bits & 1:
        raise request.error("the archive has a password", "Unpack it first.")
    _check_unpacked(request, member.file_size)
    request.inner_name = PurePosixPath(member.filename).name
    return archive.open(member)


def _member(request: Request, archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    members = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not PurePosixPath(member.filename).name.startswith(".")
    ]
    part = request.options.part
    chosen = members
    if part and len(members) > 1:
        chosen = [member for member in members if member.filename == part] or [
            member for member in members if PurePosixPath(member.filename).match(part)
        ]
    elif len(members) > 1:
        chosen = [m for m in members if not PurePosixPath(m.filename.lower()).name.startswith(("readme", "licen"))]
    if len(chosen) != 1:
        names = ", ".join(member.filename for member in members[:8])
        raise request.error(
            f"the archive holds {len(members)} files ({names})",
            "Set `part` to the name or pattern of exactly one, or unpack the archive.",
        )
    return chosen[0]


def _unpack(request: Request, stream: Any) -> None:
    size = 0
    with request.content.open("wb") as copy:
        try:
            while piece := stream.read1(2**20):
                size += copy.write(piece)
                _check_unpacked(request, size)
        except EOFError:
            request.cut_short("the packed data end too early")
        except (zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile) as error:
            raise request.error(f"the packed data are damaged ({error})", COPY_AGAIN) from None


def _check_unpacked(request: Request, size: int) -> None:
    if size > limits.UNPACKED_BYTES:
        limit = f"{limits.UNPACKED_BYTES / 2**30:g} GiB"
    elif size > limits.PACKING_RATIO_FROM_BYTES and size > limits.PACKING_RATIO * request.path.stat().st_size:
        limit = f"{limits.PACKING_RATIO} times its size"
    else:
        return
    raise request.error(f"it unpacks to more than the limit of {limit}", "Unpack it, and split it if need be.")
