"""Tables as CSV that a spreadsheet opens safely."""

import polars as pl

_FORMULA = r"^(\s*[=@]|\s*[+-]\s*[^\s\d.]|\s*[+-].*[-+*/^&|!(=]|[\t\r])"


def to_csv(rows: pl.DataFrame, *, header: bool = True) -> str:
    """CSV with ISO 8601 times, and lists as values with spaces between.

    Text that a spreadsheet would run as a formula gets an apostrophe in front, which keeps it text.
    """
    names = _as_text(pl.Series(rows.columns, dtype=pl.String))
    columns = []
    for name, column in zip(names, rows.get_columns(), strict=True):
        if isinstance(column.dtype, pl.List):
            while isinstance(column.dtype, pl.List) and isinstance(column.dtype.inner, pl.List):
                column = column.list.eval(pl.element().explode())
            is_text = column.dtype == pl.List(pl.String)
            column = column.cast(pl.List(pl.String)).list.join(" ")
            column = _as_text(column) if is_text else column
        elif column.dtype == pl.String:
            column = _as_text(column)
        elif isinstance(column.dtype, pl.Datetime):
            column = column.dt.to_string("%FT%T%.f%:z" if column.dtype.time_zone else "%FT%T%.f")
        columns.append(column.alias(name))
    return pl.DataFrame(columns).write_csv(include_header=header)


def _as_text(column: pl.Series) -> pl.Series:
    return ("'" + column).zip_with(column.str.contains(_FORMULA).fill_null(False), column)
