"""The file of corrections: TOML with one `[[edits]]` table for each, which may also be edited by hand."""

import codecs
import json
import re
import tomllib
from datetime import UTC, datetime
from pathlib import Path

from pydantic import ValidationError

from shm_core.errors import InputError
from shm_core.store.files import replacing
from shm_core.tracking.curation import Edit

_HEADER = "# Corrections of the training modes, made with `shm curate`. Training replays them in order.\n"
_TABLE = re.compile(r"^[ \t]*\[\[[ \t]*edits[ \t]*\]\]", re.MULTILINE)


def read_edits(path: Path) -> list[Edit]:
    """The corrections in a file; none if there is no file."""
    return _parse(path, _text(path))


def append_edit(path: Path, edit: Edit) -> None:
    """Add a correction, and leave what the file says as it is."""
    _write(path, (_text(path).rstrip("\n") or _HEADER.rstrip("\n")) + "\n\n" + _as_toml(edit))


def remove_edit(path: Path, number: int) -> None:
    """Take out one correction, counted from 0."""
    text = _text(path)
    starts = [found.start() for found in _TABLE.finditer(text)]
    if len(starts) != len(_parse(path, text)):
        raise InputError(path, "its edits are not one [[edits]] table each", "Remove the edit in an editor.")
    _write(path, text[: starts[number]] + text[[*starts, len(text)][number + 1] :])


def _text(path: Path) -> str:
    try:
        raw = path.read_bytes()
        wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return raw.decode("utf-16" if wide else "utf-8-sig").replace("\r\n", "\n").replace("\r", "\n")
    except FileNotFoundError:
        return ""
    except UnicodeDecodeError:
        raise InputError(path, "this is not UTF-8 text", "Save the file as UTF-8.") from None
    except OSError as error:
        raise InputError(path, f"cannot be read ({error.strerror})", "Check the path and its permissions.") from None


def _parse(path: Path, text: str) -> list[Edit]:
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(path, f"this is not valid TOML: {error}", "Correct that line.") from None
    tables = content.pop("edits", [])
    if content or not isinstance(tables, list):
        raise InputError(path, f"'{next(iter(content), 'edits')}' is out of place", "Begin each edit with [[edits]].")
    edits = []
    for number, table in enumerate(tables, 1):
        try:
            edits.append(Edit.model_validate(table))
        except ValidationError as error:
            raise InputError(path, explain(error), "Correct the edit, or remove it.", f"edit {number}") from None
    return edits


def explain(error: ValidationError) -> str:
    """What is wrong with an edit, in a few words."""
    first = error.errors()[0]
    keys = [part for part in first["loc"] if part in Edit.model_fields or first["type"] == "extra_forbidden"]
    key = f"`{keys[-1]}`: " if keys else ""
    return key + first["msg"].removeprefix("Value error, ")


def _write(path: Path, text: str) -> None:
    _parse(path, text)
    try:
        with replacing(path) as temporary:
            temporary.write_text(text, encoding="utf-8")
    except OSError as error:
        mend = "Set `curation_file` under [tracking] to a place that you can write to."
        raise InputError(path, f"cannot be written ({error.strerror})", mend) from None


def _as_toml(edit: Edit) -> str:
    words = edit.model_dump(exclude_defaults=True, exclude={"outline"})
    lines = ["[[edits]]", *(f"{key} = {_quoted(value)}" for key, value in words.items())]
    if edit.outline:
        lines += ["outline = [", *(f"  [{_along(x)}, {hz:.6g}]," for x, hz in edit.outline), "]"]
    return "\n".join(lines) + "\n"


def _quoted(words: str) -> str:
    return json.dumps(words, ensure_ascii=False).replace("\x7f", "\\u007f")


def _along(x: float | datetime) -> str:
    if isinstance(x, datetime):
        return (x.astimezone(UTC) if x.tzinfo else x).replace(microsecond=0, tzinfo=None).isoformat() + "Z"
    return repr(round(x, 4))
