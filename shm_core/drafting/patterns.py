"""Series of files whose names differ only in their numbers, and the globs that describe them."""

import glob
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import takewhile
from pathlib import Path

TURBINE = "{turbine}"
NUMBER = "\0"  # stands in a template for a date or a counter
_NO_DATA = re.compile(
    r"(readme|licen[cs]e|copying|thumbs\.db|desktop\.ini|~\$).*"
    r"|.*\.(toml|md|rst|pdf|docx?|pptx?|html?|png|jpe?g|svg|py|ipynb|json|ya?ml|db|tdms_index|tmp|part|bak|lock)",
    re.IGNORECASE,
)
_LIKE_A_TURBINE = re.compile(
    r"(?<![^\W_])(?:(?i:wtg|wt|wea|turbine)[-_ ]?[A-Z]?\d{1,5}|(?i:t)\d{1,3}|[A-Z]{1,3}\d{2,5})(?![^\W_])"
)
_OTHER_THINGS = re.compile(r"(LAT|MSL|CH|ACC|SG|CR|FY|KW|RUN|DAY|DLC|REV|V)\d+|[A-Z]+(19|20)\d\d")
_ANY_NUMBER = re.compile(r"\d+(?:[-_.:T ]\d+)*")
_DATE = re.compile(r"(?<!\d)(?:(?:19|20)\d\d|\d{6}|\d\d[-_.]\d\d[-_.]\d{4})\d*(?:[-_.:T ]\d+)*|(?<=/)\d{1,4}(?=[/.])")
_GREENBYTE = re.compile(r"(?:^|/)(?:Turbine_Data|Status)_([^/]+?)_\d{4}-\d\d-\d\d_-_")
_MOST_TURBINES = 500
_MOST_LOGGERS = 12


@dataclass(frozen=True)
class FileSeries:
    """Files of one turbine, or of none, that share a template. Paths are relative and use `/`."""

    template: str
    turbine: str | None
    files: tuple[str, ...]


def turbine_names(text: str) -> list[str]:
    """The parts of a name that look like a turbine's: `T01`, `WTG_7`, `R80711`."""
    return [name for name in _LIKE_A_TURBINE.findall(text) if not _OTHER_THINGS.fullmatch(name)]


def with_placeholder(text: str, turbine: str) -> str:
    """The text with `{turbine}` wherever that turbine's name stands as a word."""
    return re.sub(rf"(?<![^\W_]){re.escape(turbine)}(?![^\W_])", TURBINE, text)


def find_series(folder: Path) -> list[FileSeries]:
    """The data files under a folder, as series."""
    turbines = {path: _turbine_of(path) for path in sorted(_data_files(folder))}
    if len(set(turbines.values())) > _MOST_TURBINES:  # counters
        turbines = dict.fromkeys(turbines)
    series: dict[tuple[str, str | None], list[str]] = {}
    for path, turbine in turbines.items():
        series.setdefault((_template(path, turbine, _ANY_NUMBER), turbine), []).append(path)
    found = []
    for (template, turbine), files in series.items():
        apart: dict[str, list[str]] = {}  # a number that is no date may name a logger or a station
        for path in files:
            apart.setdefault(_template(path, turbine, _DATE), []).append(path)
        groups = apart if len(apart) <= _MOST_LOGGERS else {template: files}
        found += [FileSeries(each, turbine, tuple(paths)) for each, paths in groups.items()]
    return found


def common_template(templates: Sequence[str]) -> str | None:
    """One template for several, with `*` where they differ; None if they are too unlike."""
    split = [template.split("/") for template in templates]
    if len({(len(parts), *(part.count(TURBINE) for part in parts)) for parts in split}) > 1:
        return None
    return "/".join(
        TURBINE.join(_common(pieces) for pieces in zip(*(part.split(TURBINE) for part in level), strict=True))
        for level in zip(*split, strict=True)
    )


def glob_for(template: str, turbines: Sequence[str], others: Sequence[str]) -> tuple[str, bool]:
    """The simplest glob for a template, and whether it keeps clear of the `others`."""
    escaped = glob.escape(template).replace("\1", "*")
    for number in ("*", "[0-9]*"):
        pattern = re.sub(r"\*+", "*", escaped.replace(NUMBER, number))
        named = [pattern.replace(TURBINE, glob.escape(name)) for name in turbines if TURBINE in pattern]
        if not any(_matches(path, each) for path in others for each in named or [pattern]):
            return pattern, True
    return pattern, False


def differing_part(templates: Sequence[str]) -> tuple[str, list[str]] | None:
    """Where templates differ in one folder or stem alone: one with `{turbine}` there, and the names."""
    split = [re.split(r"(/|[-_ ]?\0|\.)", template) for template in templates]
    if len(set(map(len, split))) > 1 or any(TURBINE in template for template in templates):
        return None
    levels = list(zip(*split, strict=True))
    differing = [level for level in levels if len(set(level)) > 1]
    if len(set(differing)) != 1 or not all(name and NUMBER not in name for name in differing[0]):
        return None
    return "".join(TURBINE if level in differing else level[0] for level in levels), list(differing[0])


def _data_files(folder: Path) -> Iterator[str]:
    seen = set()
    for root, folders, files in os.walk(folder, followlinks=True):
        here = Path(root)
        if here.resolve() in seen or (here != folder and ({"store.json", "pyvenv.cfg"} & set(files))):
            folders.clear()
            continue
        seen.add(here.resolve())
        folders[:] = sorted(
            name for name in folders if not name.startswith((".", "__")) and here / name != folder / "store"
        )
        for name in files:
            if not name.startswith(".") and not _NO_DATA.fullmatch(name):
                yield (here / name).relative_to(folder).as_posix()


def _turbine_of(path: str) -> str | None:
    if greenbyte := _GREENBYTE.search(path):
        return greenbyte[1]
    if names := turbine_names(path):
        return names[0]
    for part in path.partition(".")[0].split("/"):
        if re.search(r"(19|20)\d\d", part):  # months and days follow
            return None
        if re.fullmatch(r"\d{1,3}", part):
            return part
    return None


def _template(path: str, turbine: str | None, numbers: re.Pattern[str]) -> str:
    if turbine and turbine.isdigit():
        path = re.sub(rf"(?<![^/]){turbine}(?=[/.])", TURBINE, path, count=1)
    elif turbine:
        path = with_placeholder(path, turbine)
    suffix = re.search(r"(\.[A-Za-z]\w{0,7})*$", path)
    stem = path[: suffix.start()] if suffix else path
    return numbers.sub(NUMBER, stem + ".")[:-1] + path[len(stem) :]


def _common(pieces: Sequence[str]) -> str:
    if len(set(pieces)) == 1:
        return pieces[0]
    words = [re.findall(r"[^\W_]+|.", piece, re.DOTALL) for piece in pieces]
    start = _shared_start(words)
    end = _shared_start([each[len(start) :][::-1] for each in words])[::-1]
    ending = "".join(end)
    return "".join(start) + "\1" + (ending[ending.index(".") :] if "." in ending else ending)


def _shared_start(words: list[list[str]]) -> list[str]:
    return [level[0] for level in takewhile(lambda level: len(set(level)) == 1, zip(*words, strict=False))]


def _matches(path: str, pattern: str) -> bool:
    parts, wanted = path.split("/"), pattern.split("/")
    return len(parts) == len(wanted) and all(map(fnmatchcase, parts, wanted))
