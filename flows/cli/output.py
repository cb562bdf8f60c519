"""Results go to standard output, as a table on a terminal and as CSV in a pipe. All else goes to standard error."""

import sys

import polars as pl

from shm_core.store.export import to_csv

_MOST_ROWS_SHOWN = 200


def show(rows: pl.DataFrame) -> None:
    """Print a result."""
    if not sys.stdout.isatty() or len(rows) > _MOST_ROWS_SHOWN:
        write_csv(rows)
        return
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, header_style="bold")
    for name, kind in rows.schema.items():
        table.add_column(Text(name), justify="right" if kind.is_numeric() else "left", overflow="fold")
    for row in rows.iter_rows():
        table.add_row(*(Text(_cell(value)) for value in row))
    Console().print(table)


def write_csv(rows: pl.DataFrame, *, header: bool = True) -> None:
    """Print rows as CSV in UTF-8, whatever the terminal's encoding."""
    sys.stdout.flush()
    sys.stdout.buffer.write(to_csv(rows, header=header).encode())
    sys.stdout.buffer.flush()


def say(message: str) -> None:
    """Tell the user something that is no result."""
    print(message, file=sys.stderr, flush=True)


def _cell(value: object) -> str:
    if isinstance(value, list):
        return " ".join(f"{item:.2g}" if isinstance(item, float) else str(item) for item in value)
    return "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)
