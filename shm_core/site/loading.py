"""Reading a site file, with messages that name the place and the fix."""

import codecs
import difflib
import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from shm_core.errors import SiteError
from shm_core.site.model import Site
from shm_core.site.position_tables import fill_in_positions
from shm_core.site.structure import Structure

_LARGEST_BYTES = 20_000_000
_MOST_MESSAGES = 12


def site_file_of(site: str | PathLike[str]) -> Path:
    """The absolute path of a site file, given the file or a folder that holds `site.toml`."""
    path = Path(site).absolute()
    if path.is_dir():
        path /= "site.toml"
    if not path.is_file():
        raise SiteError(f"{path}: there is no such site file. `shm init FOLDER` drafts one from your data.")
    return path


def load_site(site: str | PathLike[str]) -> Site:
    """Read and validate a site file, or the `site.toml` of a folder."""
    path = site_file_of(site)
    text, origins = _text_of(path), dict[str, str]()
    try:
        content = tomllib.loads(text)
        origins = fill_in_positions(content, path)
        return Site.model_validate(content)
    except tomllib.TOMLDecodeError as error:
        raise SiteError(f"{path}: this is not valid TOML: {error}. {_syntax_hint(text, str(error))}") from None
    except ValidationError as error:
        messages = [_with_origin(_explain(problem), origins) for problem in error.errors()]
        if len(messages) > _MOST_MESSAGES:
            messages[_MOST_MESSAGES:] = [f"and {len(messages) - _MOST_MESSAGES} more"]
        raise SiteError("\n".join(f"{path}: {message}" for message in messages)) from None


def _text_of(path: Path) -> str:
    try:
        if path.stat().st_size > _LARGEST_BYTES:
            raise SiteError(f"{path}: too large for a site file. Name the site.toml, not a data file.")
        raw = path.read_bytes()
    except OSError as error:
        raise SiteError(f"{path}: cannot be read ({error.strerror}). Check its permissions.") from None
    marks = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
    encoding = next((name for mark, name in marks.items() if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        # A code page cannot be told from the bytes. Where only comments need one, it does not matter.
        lines = raw.decode("utf-8", "replace").splitlines()
        for number, line in enumerate(lines, 1):
            if "\ufffd" in line and not _only_in_comment(line):
                raise SiteError(
                    f"{path}, line {number}: this is not UTF-8 text ({error.reason}). Save the file as UTF-8."
                ) from None
        text = "\n".join(lines)
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _only_in_comment(line: str) -> bool:
    before = line[: line.index("\ufffd")].partition("#")
    return bool(before[1]) and before[0].count('"') % 2 == 0 and before[0].count("'") % 2 == 0


def _syntax_hint(text: str, error: str) -> str:
    if "escape" in error.lower() or "hex" in error.lower():
        return "Write paths with forward slashes."
    if any(mark in text for mark in "“”‘’"):
        return 'Use straight quotes ("), not the curly ones of a word processor.'
    if "\u00a0" in text:
        return "Replace the no-break spaces by plain ones."
    return "Text needs quotes, decimals a point, and each key may stand once."


def _with_origin(message: str, origins: Mapping[str, str]) -> str:
    """`origins` says for places of the site file which rows of a table filled them in."""
    places = [place for place in origins if message.startswith((f"{place}:", f"{place}.", f"{place}["))]
    return f"{message.rstrip('.')}. See {origins[max(places, key=len)]}." if places else message


def _explain(problem: Mapping[str, Any]) -> str:
    location = problem["loc"]
    place = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location).lstrip(".")
    if problem["type"] == "extra_forbidden":
        known = _keys_at(location[:-1])
        near = difflib.get_close_matches(str(location[-1]).lower(), known, n=1, cutoff=0.0)
        return f"{place}: unknown key." + (f" The nearest known one is '{near[0]}'." if near else "")
    if problem["type"] == "missing":
        return f"{place}: this is required. Add it."
    if problem["type"] == "value_error":
        message = str(problem["ctx"]["error"])
        return f"{place}: {message}" if place else message
    given = repr(problem["input"])
    hint = " Put it in quotes." if problem["type"] == "string_type" else ""
    hint = " Write a day as 2024-03-01." if problem["type"].startswith("date_") else hint
    return f"{place}: {problem['msg']}, not {given if len(given) < 60 else given[:57] + '...'}.{hint}"


def _keys_at(location: tuple[Any, ...]) -> list[str]:
    """The keys allowed in the table at `location`; parts that are no field are names or positions."""
    model: type[BaseModel] = Site
    parts = iter(location)
    for part in parts:
        annotation = model.model_fields[part].annotation if part in model.model_fields else None
        if part == "structure":
            model = Structure
        elif inner := _model_in(annotation):
            model = inner
            if getattr(annotation, "__origin__", None) in (dict, tuple, list):
                next(parts, None)
    return [field.alias or name for name, field in model.model_fields.items()]


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if not get_args(annotation):
        return annotation if isinstance(annotation, type) and issubclass(annotation, BaseModel) else None
    return next(filter(None, map(_model_in, get_args(annotation))), None)
