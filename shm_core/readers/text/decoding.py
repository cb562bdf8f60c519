"""Text in any usual encoding and with any line ends, as pieces of UTF-8 that end with a whole line."""

import codecs
import re
from collections.abc import Iterator
from itertools import chain

from shm_core.readers import limits
from shm_core.readers.request import Request

PIECE_BYTES = 8 * 2**20
_SAMPLE_LINES = 1000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, where a byte-order mark or the zero bytes show it."""
    for mark, name in _MARKS.items():
        if head.startswith(mark):
            return name
    even, odd = head[0:400:2], head[1:400:2]
    if odd.count(0) > 0.7 * len(odd) and not even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > 0.7 * len(even) and odd and not odd.count(0) else None


def head_text(head: bytes) -> str:
    """A file's first bytes as text, good enough to recognise its format."""
    return head.decode(wide_encoding(head) or "utf-8", "replace").lstrip("\ufeff")


def is_text(head: bytes) -> bool:
    """Whether a file that begins like this is text."""
    text = head_text(head).rstrip("\0")
    return bool(text) and len(re.findall(r"[\x00-\x08\x0e-\x19\x1c-\x1f]", text[:2000])) <= len(text[:2000]) // 200


def pieces(request: Request) -> Iterator[bytes]:
    """The text with `\\n` for line ends. Only the last piece can lack one at its end."""
    rest = b""
    for number, raw in enumerate(_narrow(request)):
        rest += raw.removeprefix(codecs.BOM_UTF8) if number == 0 else raw
        end = rest.rfind(b"\n") + 1 or rest.rfind(b"\r", 0, -1) + 1
        if end and len(raw) >= PIECE_BYTES // 4:
            end = _outside_quotes(rest, end)
            yield _tidy(rest[:end], request)
            rest = rest[end:]
        if not end and len(rest.rstrip(b"\0")) > limits.LINE_BYTES:
            raise request.error(
                f"a line is longer than the limit of {limits.LINE_BYTES // 2**20} MiB",
                "Write a column for each channel and a row for each time.",
            )
    if rest.endswith(b"\0\0"):
        request.cut_short("it ends in zero bytes")
    if rest := rest.rstrip(b"\0\x1a"):
        yield _tidy(rest, request)


def _outside_quotes(text: bytes, end: int) -> int:
    """Move a cut back to before a quoted cell that runs over several lines."""
    if b'"' in text and text.count(b'"', 0, end) % 2:
        return text.rfind(b"\n", max(0, end - 10_000), text.rfind(b'"', 0, end)) + 1 or end
    return end


def _narrow(request: Request) -> Iterator[bytes]:
    with request.content.open("rb") as file:
        raw = file.read(PIECE_BYTES)
        encoding = wide_encoding(raw)
        decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
        while raw:
            yield decoder.decode(raw).encode() if decoder else raw
            raw = file.read(PIECE_BYTES)
        if decoder and decoder.getstate()[0]:
            request.cut_short("it ends within a character")


def _tidy(piece: bytes, request: Request) -> bytes:
    if b"\r" in piece:
        piece = piece.replace(b"\r\n", b"\n")
    if b"\r" in piece:
        piece = piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if piece.isascii():
        return piece
    try:
        piece.decode()
    except UnicodeDecodeError:
        if not request.options.encoding:
            request.note(
                "encoding",
                "the text is not Unicode and is read as cp1252; set `encoding` if names look wrong",
            )
        return b"\n".join(_as_unicode(line, request.options.encoding or "cp1252") for line in piece.split(b"\n"))
    return piece.replace(codecs.BOM_UTF8, b"")


def _as_unicode(line: bytes, code_page: str) -> bytes:
    """Line by line, since a file may have been begun by one program and continued by another."""
    try:
        line.decode()
    except UnicodeDecodeError:
        return line.decode(code_page, "replace").encode()
    return line


def first_lines(request: Request) -> tuple[list[str], Iterator[bytes]]:
    """The first lines, in which to look for the layout, and the pieces of the whole text."""
    rest = pieces(request)
    first = next(rest, b"")
    *lines, last = first[: limits.LINE_BYTES].split(b"\n", _SAMPLE_LINES)
    if len(lines) < _SAMPLE_LINES and last and len(first) <= limits.LINE_BYTES:
        lines.append(last)
    if not any(line.strip() for line in lines):
        raise request.truncated("it holds no text")
    return [line.decode() for line in lines], chain([first], rest)
