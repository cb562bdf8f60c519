"""Finding the files that a source's `path` matches."""

import fnmatch
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

_TURBINE = "{turbine}"
_PIECES = re.compile(r"(\{turbine\}|\*+|\?|\[!?\]?[^\]/]*\])")
_UNFINISHED = (".part", ".partial", ".filepart", ".crdownload", ".tmp", ".swp", "~")
_LITTER = ("Thumbs.db", "desktop.ini", "__MACOSX")


@dataclass(frozen=True, slots=True)
class Listed:
    """A file as its folder shows it. `signature` changes whenever the file is written to."""

    name: str
    size: int
    signature: str


def signature_of(status: os.stat_result) -> str:
    """Size and times of change. The second time also shows a rewrite that kept size and date."""
    return f"{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}"


class Pattern:
    """A glob with `*`, `?`, `[...]`, `**` for any depth of folders, and `{turbine}`."""

    def __init__(self, glob: str, turbines: Iterable[str]) -> None:
        spelled = glob.replace("\\", "/")
        # A share or a drive cannot be listed in parts, and so is taken whole.
        root = re.match(r"//[^/]+/[^/]+/|[A-Za-z]:/|/|", spelled)
        self._root = root[0] if root else ""
        self._parts = [part for part in spelled[len(self._root) :].split("/") if part not in ("", ".")]
        if self._parts[-1:] == ["**"]:
            self._parts.append("*")
        # Longest first, and never in the middle of a number: a file of T10 is not one of T1.
        names = "|".join(_bounded(name) for name in sorted(turbines, key=len, reverse=True))
        self._known, self._any = self._whole(names), self._whole("[^/]+?")
        self.has_turbine = _TURBINE in spelled

    def turbine_in(self, name: str) -> str | None:
        """The known turbine that stands for `{turbine}` in a path."""
        found = self._known.fullmatch(name)
        return found["turbine"] if found else None

    def takes(self, name: str) -> bool:
        """Whether a path that was listed elsewhere matches, with a known turbine, and is not hidden or unfinished."""
        *folders, last = name.split("/")
        hidden = any(_is_passed_over(one, "") and one not in self._parts for one in folders)
        return bool(self._known.fullmatch(name)) and not hidden and not _is_passed_over(last, self._parts[-1])

    def stranger_in(self, name: str) -> str:
        """What stands for `{turbine}` in a path that names no known turbine, or else the path."""
        found = self._any.fullmatch(name)
        is_clear = not re.search(r"[*?]\{turbine\}|\{turbine\}[*?]", "/".join(self._parts))
        return found["turbine"] if found and is_clear else name

    def files(self, folder: Path, unreadable: list[tuple[str, str]]) -> list[Listed]:
        """The matching files in order of name, with any turbine.

        Stores, hidden files and unfinished ones are passed over. A folder that cannot be listed is added to
        `unreadable`, with the reason.
        """
        found = {one.name: one for one in self._walk(str(folder), self._root, self._parts, (), unreadable)}
        return [found[name] for name in sorted(found)]

    def _whole(self, turbine: str) -> re.Pattern[str]:
        parts = ["(?:[^/]+/)*" if part == "**" else _expression(part, "\0") + "/" for part in self._parts]
        text = (re.escape(self._root) + "".join(parts))[:-1]
        return re.compile(text.replace("\0", f"(?P<turbine>{turbine})", 1).replace("\0", "(?P=turbine)"), re.DOTALL)

    def _walk(
        self,
        base: str,
        prefix: str,
        parts: list[str],
        above: tuple[int, ...],
        unreadable: list[tuple[str, str]],
    ) -> Iterator[Listed]:
        if not parts:
            return
        part, rest = parts[0], parts[1:]
        folder = Path(base, prefix)
        try:
            if _is_store(folder):
                return
            if rest and not _PIECES.search(part):
                yield from self._walk(base, f"{prefix}{part}/", rest, above, unreadable)
                return
            if part == "**" and (inode := folder.stat().st_ino):
                if inode in above:  # a link back to a folder above
                    return
                above = (*above, inode)
            with os.scandir(folder) as listing:
                entries = list(listing)
        except (FileNotFoundError, NotADirectoryError):
            return
        except OSError as error:
            unreadable.append((prefix or ".", error.strerror or str(error)))
            return
        if part == "**":
            yield from self._walk(base, prefix, rest, above, unreadable)
        fits = re.compile(_expression(part, "[^/]+"), re.DOTALL).fullmatch
        for entry in entries:
            if entry.name != part and (not fits(entry.name) or _is_passed_over(entry.name, part)):
                continue
            try:
                if rest and entry.is_dir():
                    deeper = parts if part == "**" else rest
                    yield from self._walk(base, f"{prefix}{entry.name}/", deeper, above, unreadable)
                elif not rest and entry.is_file():
                    entry.name.encode()
                    status = entry.stat()
                    yield Listed(prefix + entry.name, status.st_size, signature_of(status))
            except FileNotFoundError:
                continue
            except (OSError, UnicodeError) as error:
                shown = os.fsencode(prefix + entry.name).decode(errors="replace")
                unreadable.append((shown, getattr(error, "strerror", None) or "its name is not valid Unicode"))


def _is_store(folder: Path) -> bool:
    return (folder / "store.json").is_file() and (folder / "scratch").is_dir()


def _is_passed_over(name: str, part: str) -> bool:
    hidden = name.startswith((".", "~$")) and not part.startswith(".")
    return hidden or name in _LITTER or (name.endswith(_UNFINISHED) and not part.endswith(_UNFINISHED))


def _bounded(name: str) -> str:
    def apart(character: str, look: str) -> str:
        return rf"(?{look}!\d)" if character.isdigit() else ""

    return apart(name[:1], "<") + re.escape(name) + apart(name[-1:], "")


def _expression(part: str, turbine: str) -> str:
    pieces = []
    for number, piece in enumerate(_PIECES.split(part)):
        if number % 2 == 0:
            pieces.append(re.escape(piece))
        elif piece == _TURBINE:
            pieces.append(turbine)
        elif piece[0] == "[":  # a name may also have such brackets itself
            pieces.append(f"(?:{fnmatch.translate(piece)[:-2]}|{re.escape(piece)})")
        else:
            pieces.append("[^/]" if piece == "?" else "[^/]*?")
    return "".join(pieces)
