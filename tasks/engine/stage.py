"""What a stage is. The runner redoes a period whenever its settings or its planned inputs change."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Generic, TypeVar

import polars as pl

from shm_core.report.charts import Figure
from shm_core.site import Site
from shm_core.site.spans import Span
from shm_core.store.models import ModelVersion
from tasks.engine.context import Context
from tasks.engine.products import Product

Inputs = TypeVar("Inputs")


class Skipped(Exception):
    """Raised by `plan` or `run`, with the reason, when an input is not there (yet). It is no error."""


@dataclass(frozen=True)
class RunLog:
    """An MLflow run of its own, such as one candidate of a model comparison.

    Runs of one `experiment` can be compared side by side. `model` is registered with the run, and gets the
    alias `champion` while it is the store's champion.
    """

    experiment: str
    name: str
    params: Mapping[str, object] = field(default_factory=dict)
    metrics: Mapping[str, float] = field(default_factory=dict)
    figures: Mapping[str, Figure] = field(default_factory=dict)
    tables: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    model: ModelVersion | None = None


@dataclass(frozen=True)
class Restriction:
    """A span in which some data may not be used. `subject` tells one restriction from another."""

    span: Span
    subject: tuple[str, ...] = ()


@dataclass(frozen=True)
class DailyValue:
    """A point of a metric in the turbine's lasting MLflow run."""

    day: date
    name: str
    value: float


@dataclass(frozen=True)
class Result:
    """What one period of a stage gave.

    `tables` replaces all that this stage wrote for the period; a per-turbine stage may leave out the `turbine`
    column. `counts` say what was found: the task logs them, and the turbine's MLflow run gets their sums over the
    night, with the `figures`. `problems` are messages about bad input: the rest is stored, and the run ends with exit
    code 1. `summary` is a small JSON value that later plans can get from `Context.summaries`.
    """

    tables: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    counts: Mapping[str, float] = field(default_factory=dict)
    figures: Mapping[str, Figure] = field(default_factory=dict)
    runs: Sequence[RunLog] = ()
    series: Sequence[DailyValue] = ()
    problems: Sequence[str] = ()
    summary: object = None
    whole: Mapping[str, pl.DataFrame] = field(default_factory=dict)  # where `tables` lack rows that are withheld


class Stage(ABC, Generic[Inputs]):
    """A part of a step, for each turbine or, with `fleet`, once for all (`turbine` is then `FLEET`).

    `Inputs` is what `plan` hands to `run` for one period: a frozen dataclass, or a plain value that JSON can hold.
    """

    name: str  # lower case and underscores; it is stored in file names, so it never changes
    title: str  # for people: "mode tracking"
    reads: tuple[Product, ...] = ()  # all that any of its methods reads of other stages' work
    writes: tuple[Product, ...] = ()
    fleet = False
    heavy = False  # a period is worth a task of its own; else a turbine's periods share one
    in_flow = False  # it is so short that it runs in the flow's own process, and starts no worker
    trains = False  # `shm train` forces it
    presents = False  # it only shows what other stages stored; `shm report` forces it
    keeps_unplanned = False  # results stay when their period leaves the plan, as when raw files are archived
    revision = 1  # raise it when a change of method must redo stored results

    def lacks(self, site: Site, turbine: str) -> str | None:
        """What the site file must give for this turbine to get this stage; None if nothing.

        It completes the sentence "skipped, because it lacks ...". A fleet stage is asked with `FLEET`.
        """
        return None

    def settings(self, context: Context, turbine: str) -> object:
        """All that every period depends on alike: settings, and the versions of the models in use."""
        return None

    def is_lost(self, context: Context, turbine: str) -> bool:
        """Whether a result that is no table has been deleted, so that it must be made again."""
        return False

    def restrictions(self, context: Context, turbine: str) -> Sequence[Restriction]:
        """What the stage must leave out of its input. A period is redone, even an archived one, when its own change."""
        return ()

    def can_remake(self, context: Context, turbine: str, period: str) -> bool:
        """Whether all that a period was made of is still there."""
        return True

    def completed(self, context: Context, turbine: str, period: str, inputs: Inputs | None, result: Result) -> Result:
        """What is stored for a result. For an archived period, `inputs` is None and `result` is what it has stored."""
        return result

    @abstractmethod
    def plan(self, context: Context, turbine: str) -> Mapping[str, Inputs]:
        """Every period that this stage has data for, each with its inputs, which are small.

        It runs in the flow's own process, each night, over all history: use `context.stamps`, and read no table that
        grows by the day.
        """

    @abstractmethod
    def run(self, context: Context, turbine: str, period: str, inputs: Inputs) -> Result:
        """Do one period, in a worker. It may be repeated, and must then give the same."""
