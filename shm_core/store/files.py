"""Writing that a crash cannot leave half done, and fingerprints of what was used."""

import hashlib
import io
import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel

if TYPE_CHECKING:
    import polars as pl


@contextmanager
def replacing(path: Path, scratch: Path | None = None) -> Iterator[Path]:
    """Give a temporary path to write to, which then takes the place of `path` in one step.

    `scratch` is a folder on the same file system; by default the temporary file lies beside `path`.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    if scratch is not None:
        scratch.mkdir(exist_ok=True)
    temporary = (scratch or path.parent) / f".{uuid.uuid4().hex}.tmp"
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def write_json(path: Path, content: Any, scratch: Path | None = None) -> None:
    """Replace `path` by `content` as JSON."""
    with replacing(path, scratch) as temporary:
        temporary.write_text(to_json(content), encoding="utf-8")


def write_parquet(path: Path, rows: "pl.DataFrame", scratch: Path, **options: Any) -> None:
    """Replace `path` by `rows`. They go through memory, so that a full disk raises the system's own error."""
    content = io.BytesIO()
    rows.write_parquet(content, **options)
    with replacing(path, scratch) as temporary:
        temporary.write_bytes(content.getbuffer())


def to_json(content: Any) -> str:
    """JSON with sorted keys, which also takes settings, dates, paths, sets and NumPy values."""
    return _ENCODER.encode(content)


def fingerprint(content: Any) -> str:
    """Sixteen hex digits that change whenever `content` does."""
    return hashlib.blake2b(to_json(content).encode(), digest_size=8).hexdigest()


def seal_of(*paths: Path) -> str:
    """The size and a digest of files, as `size:digest`, by which damage to them is told."""
    content = b"".join(path.read_bytes() for path in paths)
    return f"{len(content)}:{hashlib.blake2b(content, digest_size=5).hexdigest()}"


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        # Without defaults, so that a release that adds a setting does not outdate every stored result.
        return value.model_dump(mode="json", exclude_defaults=True)
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, PurePath):
        return value.as_posix()
    if isinstance(value, set | frozenset):
        return sorted(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    if hasattr(value, "__dataclass_fields__"):
        return {name: getattr(value, name) for name in value.__dataclass_fields__}
    raise TypeError(f"{type(value).__name__} cannot be written as JSON")


_ENCODER = json.JSONEncoder(default=_plain, sort_keys=True, separators=(",", ":"))
