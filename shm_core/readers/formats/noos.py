"""NOOS time series, as Rijkswaterstaat's MATROOS writes them: a commented header, then a time and a value."""

import re
from collections.abc import Iterable, Iterator

from shm_core.readers.request import Request, Table
from shm_core.readers.text import decoding
from shm_core.readers.text.dialect import SPACES
from shm_core.readers.text.header import Header
from shm_core.readers.text.rows import parse_rows
from shm_core.site.reading import fixed_offset

NAME = "NOOS"
_FACT = re.compile(r"^#\s*(Location|Unit|Timezone)\s*:[ \t]*(.*?)\s*$", re.MULTILINE | re.IGNORECASE)
_ROW = re.compile(r"^\s*\d{12}[ \t]+\S+\s*$", re.MULTILINE)
# The header's "Unit" names the quantity, whose unit is fixed.
_UNITS = {
    "waterlevel": "m",
    "wave_height": "m",
    "wave_period": "s",
    "wind_speed": "m/s",
    "wind_direction": "deg",
}


def recognises(head: bytes) -> bool:
    text = decoding.head_text(head[:4000])
    return bool(_FACT.search(text) and _ROW.search(text))


def load(request: Request) -> list[Table]:
    lines, pieces = decoding.first_lines(request)
    facts = {key.lower(): value for key, value in _FACT.findall("\n".join(lines))}
    name = facts.get("unit") or "value"
    unit = next((unit for start, unit in _UNITS.items() if name.startswith(start)), "")
    stated = facts.get("timezone", "").upper()
    zone = "UTC+1" if stated == "MET" else stated if fixed_offset(stated) is not None else None
    header = Header(["time", name], 0, {name: unit}, zone)
    return [parse_rows(_one_series(pieces, request), header, SPACES, [line.split() for line in lines], request)]


def _one_series(pieces: Iterable[bytes], request: Request) -> Iterator[bytes]:
    seen: dict[str, str] = {}
    for piece in pieces:
        for key, value in _FACT.findall(piece.decode()):
            if seen.setdefault(key, value) != value:
                problem = f"it holds several series ({key}: {seen[key]}, {value})"
                raise request.error(problem, "Save each series in a file of its own.")
        yield piece
