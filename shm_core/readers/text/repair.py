"""Putting irregular lines in order, so that each row has a cell for each column."""

import csv
import io
from dataclasses import dataclass, field

from shm_core.readers.request import Request
from shm_core.readers.text.dialect import NONE, SPACES, split
from shm_core.readers.text.header import Header, is_comment, kind


@dataclass
class Repair:
    """Drops comments, blank lines and repeated headers, and empties malformed rows, which it lists."""

    request: Request
    header: Header
    separator: str
    malformed: list[tuple[int, int]] = field(default_factory=list)  # line and number of cells

    def apply(self, piece: bytes, first_line: int) -> tuple[bytes, list[int]]:
        """The piece with NONE between its cells, and the line that each of its rows had."""
        names, width = set(self.header.names), len(self.header.names)
        rows = self._cells(piece.decode().replace("\0", "").replace(NONE, " "), first_line)
        lines, numbers = [], []
        for place, (number, row) in enumerate(rows):
            if len(row) != width or not row[-1][-1:].isdigit() or row[0][:1] == "#" or row[0] in names:
                if self._is_no_row(row, number):
                    continue
                alike = sum(len(other) == len(row) for _, other in rows[max(place - 1, 0) : place + 2])
                row = self._fitted(row, number, alone=alike == 1)
            lines.append(NONE.join(row) + "\n")
            numbers.append(number)
        return "".join(lines).encode(), numbers

    def report(self, rows: int) -> None:
        """Note a few malformed rows among all `rows`, and refuse many."""
        if not self.malformed:
            return
        line, cells = self.malformed[0]
        count, problem = (
            len(self.malformed),
            f"{cells} cells stand where the header has {len(self.header.names)}",
        )
        if count > max(3, 0.02 * rows) or count >= rows:
            mend = "Give each row a cell for each column; decimal commas need semicolons between the cells."
            raise self.request.error(problem, mend, f"line {line}")
        self.request.note("malformed_row", f"in line {line}, {problem}; rows left out: {count}")

    def _is_no_row(self, row: list[str], number: int) -> bool:
        names = self.header.names
        cells = [cell.strip() for cell in row]
        if len(row) < 2 and not any(cells):
            return len(names) > 1  # in a single column, a blank line is a missing value
        if is_comment(row) and not (len(row) == len(names) > 1 and kind(row[-1]) != "text"):
            return True
        if self.header.named and 2 * len(set(names).intersection(cells)) > len(names):
            if any(
                cell and cell != name.partition(" #")[0] and cell != name
                for cell, name in zip(cells, names, strict=False)
            ):
                problem = "a second header lists other columns, or the same in another order"
                raise self.request.error(problem, "Split the file there.", f"line {number}")
            return True
        return any(cells) and cells == [self.header.units.get(name, "") for name in names]

    def _fitted(self, row: list[str], number: int, *, alone: bool) -> list[str]:
        width = len(self.header.names)
        if len(row) >= width and not "".join(row[width:]).strip():
            return row[:width]
        if 1 < len(row) < width and not alone and self.separator != SPACES:
            return row + [""] * (width - len(row))  # a writer that omits empty cells at the end
        if any(kind(cell) in ("number", "time") for cell in row):
            self.malformed.append((number, len(row)))
        return [""] * width

    def _cells(self, text: str, first_line: int) -> list[tuple[int, list[str]]]:
        if '"' in text and self.separator != SPACES:
            reader = csv.reader(io.StringIO(text), delimiter=self.separator, skipinitialspace=True, strict=True)
            try:
                return [(first_line + reader.line_num - 1, [cell.replace("\n", " ") for cell in row]) for row in reader]
            except csv.Error:  # a stray quote must not swallow the lines below it
                pass
        return [
            (number, ["#"] if self.separator == SPACES and line[:1] == "#" else split(line, self.separator))
            for number, line in enumerate(text.split("\n")[:-1], first_line)
        ]
