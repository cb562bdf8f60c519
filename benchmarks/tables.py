"""Results as Markdown tables, printed row by row as they come."""

from collections.abc import Iterable, Sequence


def print_head(*columns: str, title: str = "") -> None:
    """Start a table."""
    print(f"\n### {title}\n" if title else "")
    print_row(*columns)
    print_row(*["---"] * len(columns))


def print_row(*cells: object) -> None:
    """Add a row to the table that was last started."""
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]], title: str = "") -> None:
    """A whole table."""
    print_head(*columns, title=title)
    for row in rows:
        print_row(*row)
