"""Apache Parquet, by Polars."""

import base64
import re
from typing import BinaryIO

import numpy as np
import polars as pl

from shm_core.readers import limits
from shm_core.readers.attributes import calibrated, described
from shm_core.readers.channels import Channel
from shm_core.readers.names import distinct, is_time_name, split_unit
from shm_core.readers.request import Request, Table

NAME = "Parquet"
_FEW_VALUES = 1_000_000  # a smaller file is read by one query, without counting its rows first
_DESCRIBING = re.compile(rb"(?i)\0(units?|fs|dt|t0|start\w*|\w*(rate|freq|scal|offset|slope|gain|sensitiv)\w*)\0")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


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
        table = Table(frame, {name: split_unit(name)[1] or "" for name in kept}, rows=rows)
        file.seek(-8, 2)
        file.seek(-8 - int.from_bytes(file.read(4), "little"), 2)
        return [_with_metadata(table, names, file, request) if _may_describe(file.read()) else table]


def _may_describe(footer: bytes) -> bool:
    """A quick look, which spares most files the import of PyArrow. Arrow keeps a field's metadata in Base64."""
    packed = re.search(rb"/////[A-Za-z0-9+/]*", footer)
    fields = base64.b64decode(packed[0][: len(packed[0]) // 4 * 4]) if packed else b""
    return bool(_DESCRIBING.search(fields))


def _with_metadata(table: Table, names: list[str], file: BinaryIO, request: Request) -> Table:
    """Apply the rate, start, units and scales that the schema and its fields state."""
    from pyarrow.parquet import read_schema

    def facts(metadata: dict[bytes, bytes] | None) -> dict[str, object]:
        texts = {key.decode(errors="replace"): text.decode(errors="replace") for key, text in (metadata or {}).items()}
        return {key: float(text) if _NUMBER.fullmatch(text) else text for key, text in texts.items()}

    schema = read_schema(file)
    whole = described(Channel("", 0, np.zeros(0).view), facts(schema.metadata))
    if not any(column.dtype.is_temporal() or is_time_name(column.name) for column in table.frame):
        table.rate_hz, table.start, table.local_start = whole.rate_hz, whole.start, whole.local_start
    for name, field in zip(names, schema, strict=True):
        if field.metadata and name in table.frame.columns and table.frame[name].dtype.is_numeric():
            values = table.frame[name].to_numpy()
            own = {
                key.replace("add_offset", "offset").replace("_", ""): one for key, one in facts(field.metadata).items()
            }
            channel = described(Channel(name, len(values), values.view, unit=table.units[name]), own)
            channel = calibrated(channel, values.dtype, own, {}, request)
            if channel.refusal:
                raise request.error(*channel.refusal)
            table.frame, table.units[name] = table.frame.with_columns(pl.Series(name, channel.values())), channel.unit
    return table
