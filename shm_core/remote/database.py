"""Reading a table or query of a SQL database by spans of time, through SQLAlchemy."""

import math
import os
import re
import ssl
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from typing import TYPE_CHECKING

import polars as pl

from shm_core.errors import InputError
from shm_core.names import nearest_hint
from shm_core.readers.names import matches
from shm_core.remote.failures import named, require
from shm_core.site.remote import Database
from shm_core.site.sources import Source
from shm_core.times import midnight

if TYPE_CHECKING:
    import sqlalchemy

Moment = datetime | date | str | float
Summary = dict[str, float | str | None]

_TIMEOUT_S = 600
_SAMPLE_ROWS = 200


class Rows:
    """The rows of a source on an open connection. Days are those of the time column's own clock."""

    def __init__(self, connection: "sqlalchemy.Connection", source: Source, wanted: Sequence[str]) -> None:
        import sqlalchemy as sql

        assert source.database is not None and source.time_column is not None
        self._connection, self._label, self._from = connection, source.label, _origin(source.database)
        offered = list(connection.execute(sql.select(sql.text("*")).select_from(self._from).where(sql.false())).keys())

        def only(name: str) -> str:
            if len(found := matches(name, offered)) != 1:
                raise InputError(source.label, f"it has no single column '{name}'", nearest_hint(name, offered))
            return found[0]

        changed = source.database.changed_column
        self.keys = [only(name) for name in (source.time_column, source.turbine_column, source.name_column) if name]
        self.changed = only(changed) if changed else None
        self.columns = list(dict.fromkeys([*self.keys, *(one for name in wanted for one in matches(name, offered))]))
        self._time = _column(self.keys[0])
        self._example = self._scalar(sql.select(self._time).where(self._time.is_not(None)).limit(1))

    def numeric(self, first: date, last: date) -> set[str]:
        """The columns that hold numbers, as a few rows show."""
        rows = self._frame(self._select(first, last).limit(_SAMPLE_ROWS))
        return {column.name for column in rows if column.dtype.is_numeric()}

    def fetch(self, first: date, last: date) -> pl.DataFrame:
        """The rows of these days in order of time, and a later correction after the row that it corrects."""
        order = [*self.keys, *filter(None, [self.changed])]
        return self._frame(self._select(first, last).order_by(*map(_column, dict.fromkeys(order))))

    def summaries(self, first: date, last: date, numeric: set[str]) -> dict[date, Summary]:
        """For each day with rows, the counts and sums that show whether they have changed. One pass makes them."""
        import sqlalchemy as sql

        days = [first + timedelta(days=number) for number in range((last - first).days + 1)]
        ends: Iterator[tuple[sql.ColumnElement[bool], sql.ColumnElement[int]]] = (
            (self._time < self._bound(day + timedelta(days=1)), sql.literal_column(str(n)))
            for n, day in enumerate(days)
        )
        rows = self._select(first, last).add_columns(sql.case(*ends).label("shm_day"))
        if self.changed and self.changed not in self.columns:
            rows = rows.add_columns(_column(self.changed))
        inner = rows.subquery("days")
        figures: dict[str, sql.ColumnElement] = {
            f"count {name}": sql.func.count(inner.c[name]) for name in self.columns
        }
        for name in (name for name in self.columns[1:] if name in numeric):
            figures[f"sum {name}"] = sql.func.sum(sql.cast(inner.c[name], sql.Double))
        for name in (name for name in self.columns[1:] if name not in numeric):
            figures[f"kinds {name}"] = sql.func.count(inner.c[name].distinct())
        if self.changed:
            figures["changed"] = sql.func.max(inner.c[self.changed])
        found = self._connection.execute(sql.select(inner.c.shm_day, *figures.values()).group_by(inner.c.shm_day))
        return {days[int(number)]: dict(zip(figures, map(_plain, row), strict=True)) for number, *row in found}

    def last_change(self) -> float | str | None:
        """The latest value of the `changed_column`, in a form that JSON can hold."""
        import sqlalchemy as sql

        return _plain(self._scalar(sql.select(sql.func.max(_column(self.changed))))) if self.changed else None

    def changed_since(self, change: float | str, first: date, last: date) -> bool:
        """Whether a row of these days was changed after `change`."""
        import sqlalchemy as sql

        assert self.changed is not None
        is_time = isinstance(change, str) and change.startswith("time ")
        since = datetime.fromisoformat(str(change).removeprefix("time ")) if is_time else change
        rows = self._select(first, last).where(_column(self.changed) > sql.literal(since)).limit(1)
        return self._connection.execute(rows).first() is not None

    def _select(self, first: date, last: date) -> "sqlalchemy.Select":
        import sqlalchemy as sql

        within = self._time >= self._bound(first), self._time < self._bound(last + timedelta(days=1))
        return sql.select(*map(_column, self.columns)).select_from(self._from).where(*within)

    def _scalar(self, query: "sqlalchemy.Select") -> object:
        return self._connection.execute(query.select_from(self._from)).scalar()

    def _bound(self, day: date) -> Moment:
        """Midnight, in the type of the time column."""
        example, start = self._example, midnight(day)
        if isinstance(example, datetime):
            return start if example.tzinfo else start.replace(tzinfo=None)
        if example is None or isinstance(example, date):
            return day
        if isinstance(example, str) and re.match(r"\d{4}-\d\d-\d\d", example):
            return day.isoformat()
        for per_second in (1, 10**3, 10**6, 10**9) if isinstance(example, int | float | Decimal) else ():
            if 6.3e8 < float(example) / per_second < 2e9:  # type: ignore[arg-type]
                return int(start.timestamp()) * per_second
        problem = f"the times in '{self.keys[0]}', such as {example}, are no dates and no Unix time"
        raise InputError(self._label, problem, "Convert them to a time stamp in a `query`.")

    def _frame(self, query: "sqlalchemy.Select") -> pl.DataFrame:
        rows = self._connection.execute(query).all()
        columns = zip(*rows, strict=True) if rows else [()] * len(self.columns)
        return pl.DataFrame([_series(name, values) for name, values in zip(self.columns, columns, strict=True)])


def is_same(one: Mapping[str, float | str | None], other: Mapping[str, float | str | None]) -> bool:
    """Whether two summaries of a day agree. A database may add in another order each time."""
    return all(
        one[key] == other[key]
        or (
            isinstance(a := one[key], float)
            and isinstance(b := other[key], float)
            and math.isclose(a, b, rel_tol=1e-12, abs_tol=1e-9)
        )
        for key in one.keys() & other.keys()
    )


@contextmanager
def connected(source: Source, wanted: Sequence[str]) -> Iterator[Rows]:
    """Connect to a source's database, to read the `wanted` columns. Nothing is ever committed."""
    assert source.database is not None
    require("sqlalchemy", "sql", source.label)
    import sqlalchemy as sql

    variable = source.database.address_variable
    try:
        url = sql.make_url(address := os.environ.get(variable, ""))
    except (sql.exc.ArgumentError, ValueError):
        mend = f"Set {variable} in the environment, for example to postgresql://user:password@host/database."
        raise InputError(source.label, "the database's address is not set, or is none", mend) from None
    secrets = address, url.password, *(value for key, value in url.query.items() if re.search("(?i)pass|odbc", key))
    with named(source.label, "the database could not be read", map(str, filter(None, secrets))):
        engine = _engine(url, source.label)
        with engine.connect() as connection:
            if engine.dialect.name == "postgresql":
                connection.exec_driver_sql("SET TRANSACTION READ ONLY")
            yield Rows(connection, source, wanted)


def _engine(url: "sqlalchemy.URL", label: str) -> "sqlalchemy.Engine":
    import sqlalchemy as sql

    options: dict[str, object] = {}
    if url.drivername in ("postgres", "postgresql", "postgresql+pg8000"):
        require("pg8000", "sql", label)
        mode, authority = url.query.get("sslmode", "prefer"), url.query.get("sslrootcert")
        options["timeout"] = _TIMEOUT_S
        if str(mode).startswith("verify"):
            options["ssl_context"] = ssl.create_default_context(cafile=str(authority) if authority else None)
        elif mode in ("require", "disable"):
            options["ssl_context"] = mode == "require"
        url = url.set(drivername="postgresql+pg8000").difference_update_query(["sslmode", "sslrootcert"])
    try:
        return sql.create_engine(url, poolclass=sql.NullPool, connect_args=options)
    except ImportError as error:
        raise InputError(label, f"its driver, {error.name}, is not installed", "Install it with pip.") from None


def _origin(database: Database) -> "sqlalchemy.FromClause":
    import sqlalchemy as sql

    if database.query:  # a colon would mark a parameter, and a last comment would swallow the bracket
        return sql.text(database.query.strip().rstrip(";").replace(":", r"\:") + "\n").columns().subquery("source")
    schema, _, name = str(database.table).rpartition(".")
    return sql.table(name, schema=schema or None)


def _column(name: str) -> "sqlalchemy.ColumnClause[object]":
    import sqlalchemy as sql

    return sql.column(name)


def _plain(value: object) -> float | str | None:
    if isinstance(value, datetime):
        return f"time {(value.astimezone(UTC) if value.tzinfo else value).isoformat()}"
    if isinstance(value, int) or value is None:
        return value
    return float(value) if isinstance(value, float | Decimal) and math.isfinite(value) else str(value)


def _series(name: str, values: Sequence[object]) -> pl.Series:
    kinds = set(map(type, values)) - {type(None)}
    if kinds <= {int, bool} and kinds:
        return pl.Series(name, [None if value is None else int(value) for value in values], pl.Int64)  # type: ignore[call-overload]
    if kinds <= {int, float, Decimal} and kinds:
        return pl.Series(name, [None if value is None else float(value) for value in values], pl.Float64)  # type: ignore[arg-type]
    if kinds == {datetime}:
        zoned = (value.astimezone(UTC) if isinstance(value, datetime) and value.tzinfo else value for value in values)
        return pl.Series(name, list(zoned))
    if kinds in ({date}, {timedelta}, set()):
        return pl.Series(name, list(values))
    return pl.Series(name, [None if value is None else str(value) for value in values], pl.String)
