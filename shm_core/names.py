"""Users' names made safe for paths and keys."""

import hashlib
import re
import unicodedata


def key_of(name: str) -> str:
    """A readable key of lower case, digits and dashes that no other name shares, such as `t01-5a3b1c9e`.

    It is safe as a file name on every system, as a Prefect key and in an MLflow name.
    """
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    stem = re.sub(r"[^a-z0-9]+", "-", plain).strip("-")[:32].strip("-")
    if not stem[:1].isalpha():  # a key must not look like a number or a date to a Parquet reader
        stem = f"x{stem}"
    return f"{stem}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"
