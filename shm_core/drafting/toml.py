"""Lines of a TOML file in which names from data files stay text."""

import json
import re
from collections.abc import Mapping

Value = str | float | bool | list[str] | Mapping[str, "Value"]


def key(name: str) -> str:
    """A name as a key."""
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else value(name)


def value(given: Value) -> str:
    """A value, with tables written inline."""
    if isinstance(given, Mapping):
        return "{ " + ", ".join(f"{key(name)} = {value(item)}" for name, item in given.items()) + " }"
    if isinstance(given, float):
        return f"{given:.10g}"
    return json.dumps(given, ensure_ascii=False).replace("\x7f", "\\u007f")


def comment(text: str) -> str:
    """Text as a comment of one line."""
    return "# " + "".join(letter if letter.isprintable() else " " for letter in text)


def setting(name: str, given: Value, remark: str = "", *, active: bool = True) -> str:
    """A key with its value and a remark; commented out unless `active`."""
    line = f"{key(name)} = {value(given)}" + (f"  {comment(remark)}" if remark else "")
    return line if active else f"# {line}"
