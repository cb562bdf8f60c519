"""Apache Parquet, by Polars."""

import polars as pl

from shm_core.readers import limits
from shm_core.readers.names import distinct, split_unit
from shm_core.readers.request import Request, Table

NAME = "Parquet"
_FEW_VALUES = 1_000_000  # a smaller file is read by one query, without counting its rows first


def recognises(head: bytes) -> bool:
    return head.startswith(b"PAR1")


def load(request: Request) -> list[Table]:
    with request.content.open("rb") as file:  # an open file, so that Polars reads no pattern in the name
        file.seek(-4, 2)
        if file.tell() < 8 or file.read() != b"PAR1":
            raise request.truncated("the Parquet footer is missing")
        file.seek(0)
        scan = pl.scan_parquet(file)
        stored = scan.collect_schema()
        names = distinct(stored.names())
        schema = dict(zip(names, stored.dtypes(), strict=True))
        kept = request.select(names, [name for name in names if schema[name].is_temporal()])
        if not any(schema[name].is_temporal() for name in kept):  # the stamps may be text
            kept = [name for name in names if name in kept or schema[name] == pl.String]
        chosen = scan.select(pl.nth(names.index(name)).alias(name) for name in kept)
        few = min(_FEW_VALUES, limits.VALUES) // max(len(kept), 1)
        frame = chosen.head(few).collect()
        rows = frame.height
        if rows == few or not kept:
            rows = scan.select(pl.len()).collect().item()
            limits.check_values(request.path, rows * len(kept))
            frame = chosen.collect()
    return [Table(frame, {name: split_unit(name)[1] or "" for name in kept}, rows=rows)]
