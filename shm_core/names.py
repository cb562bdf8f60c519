"""Users' names in paths, keys and messages."""

import difflib
import functools
import hashlib
import re
import unicodedata
from collections.abc import Iterable, Sequence


@functools.lru_cache(maxsize=8192)
def key_of(name: str) -> str:
    """A readable key of lower case, digits and dashes that no other name shares, such as `t01-5a3b1c9e`.

    It is safe as a file name on every system, as a Prefect key and in an MLflow name.
    """
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    stem = re.sub(r"[^a-z0-9]+", "-", plain).strip("-")[:32].strip("-")
    if not stem[:1].isalpha():  # a key must not look like a number or a date to a Parquet reader
        stem = f"x{stem}"
    return f"{stem}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def plain_name(name: str) -> str:
    """The name itself if it has only letters, digits, dashes and underscores; else its key."""
    return name if re.fullmatch(r"\w[\w-]{0,59}", name, re.ASCII) else key_of(name)


def nearest_hint(name: str, known: Iterable[str]) -> str:
    """A sentence that names the known name most like a wrong one; empty if none is known."""
    near = difflib.get_close_matches(name, sorted(known), n=1, cutoff=0)
    return f"The nearest is '{near[0]}'." if near else ""


def some(names: Sequence[str], most: int = 8) -> str:
    """The first few names, and how many more there are."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
