"""Putting parameters, metrics and files into one MLflow run."""

import json
import math
import re
import tempfile
import time
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from mlflow import MlflowClient
from mlflow.entities import Metric, Param

from shm_core.names import key_of
from shm_core.report.charts import Figure
from shm_core.report.picture import write_png

_MOST_METRICS, _MOST_PARAMS = 900, 100  # MLflow takes 1,000 values a call
_LONGEST_VALUE = 5000


def metrics_now(values: Iterable[tuple[str, float | None, int]]) -> list[Metric]:
    """Names, values and steps as metrics of this moment, less those that have no value."""
    now = round(time.time() * 1000)
    return [Metric(_name(name), x, now, step) for name, x, step in values if x is not None and math.isfinite(x)]


def log_values(client: MlflowClient, run: str, params: Mapping[str, object], metrics: list[Metric]) -> None:
    """Log nested parameters under dotted names, and metrics."""
    settings = [Param(_name(name), str(value)[:_LONGEST_VALUE]) for name, value in dict(_flat(params)).items()]
    while metrics or settings:
        client.log_batch(run, metrics[:_MOST_METRICS], settings[:_MOST_PARAMS])
        metrics, settings = metrics[_MOST_METRICS:], settings[_MOST_PARAMS:]


def log_files(client: MlflowClient, run: str, figures: Mapping[str, Figure], tables: Mapping[str, str]) -> None:
    """Log figures as pictures, and tables as CSV."""
    if figures or tables:
        with tempfile.TemporaryDirectory() as folder:
            for name, chart in figures.items():
                try:
                    write_png(Path(folder) / f"{_file_name(name)}.png", chart)
                except (ValueError, TypeError, IndexError, KeyError):  # it must not hold up all later letters
                    (Path(folder) / f"{_file_name(name)}.json").write_text(json.dumps(chart), encoding="utf-8")
            for name, content in tables.items():
                (Path(folder) / f"{_file_name(name)}.csv").write_text(content, encoding="utf-8")
            client.log_artifacts(run, folder)


def _flat(values: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    for name, value in values.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def _name(name: str) -> str:
    """A name that MLflow takes. One that it would refuse becomes a key that no other name shares."""
    is_taken = len(name) < 240 and re.fullmatch(r"\w[\w\-. ]*(/\w[\w\-. ]*)?", name, re.ASCII) and ".." not in name
    return name if is_taken else key_of(name)


def _file_name(name: str) -> str:
    return _name(name) if len(name) < 100 and "/" not in name else key_of(name)
