"""A context that lets a stage read only what it declares. `run_stages` hands it to every stage of every test."""

from contextlib import contextmanager
from dataclasses import fields
from unittest import mock

from shm_core.store import Store
from shm_core.store.models import Models as StoredModels
from shm_core.store.table import Table
from tasks.engine.context import Context
from tasks.engine.products import Earlier, Models, Rows, Summary
from tasks.ingestion.file_index import FILE_INDEX, FileIndex


class UndeclaredRead(BaseException):
    """It is no Exception, so that no stage can take it for bad input and go on."""


class _Permit:
    def __init__(self, stage):
        self.stage = stage
        self.products = [one.product if isinstance(one, Earlier) else one for one in (*stage.reads, *stage.writes)]
        self.models = [one for one in self.products if isinstance(one, Models)]

    def table(self, name, writer):
        own = writer == self.stage.name and any(isinstance(t, Table) and t.name == name for t in self.stage.writes)
        reads = [one.product if isinstance(one, Earlier) else one for one in self.stage.reads]
        whole = any(isinstance(one, Table) and one.name == name for one in reads)
        part = any(isinstance(one, Rows) and one.table.name == name and writer in one.stages for one in reads)
        self.require(own or whole or part, f"the table {name}" + (f" of the stage {writer}" if writer else ""))

    def summary(self, summary):
        declared = [Summary(self.stage.name), *self.products, *(one.summary for one in self.models)]
        self.require(summary in declared, f"the summaries of {summary.stage}")

    def model(self, name):
        self.require(self.stage.presents or any(name[0] in one.kinds for one in self.models), f"the models {name[0]}")

    def require(self, is_declared, what):
        if not is_declared:
            raise UndeclaredRead(f"The stage {self.stage.name} reads {what}, and does not list that under `reads`.")


class _Models(StoredModels):
    def versions(self, name):
        self.permit.model(name)
        return super().versions(name)

    def champion(self, name):
        self.permit.model(name)
        return super().champion(name)

    def champions(self, *prefix):
        self.permit.model(prefix or ("of every kind",))
        return super().champions(*prefix)


class _Store(Store):
    def __init__(self, folder, permit):
        super().__init__(folder)
        self.models = _Models(self.folder / "models", self.scratch)
        self.permit = self.models.permit = permit

    def partitions(self, table, *arguments, stage=None):
        self.permit.table(table, stage)
        return super().partitions(table, *arguments, stage=stage)

    def partition(self, table, turbine, stage, period):
        self.permit.table(table, stage)
        return super().partition(table, turbine, stage, period)

    def whole(self, table, turbine, stage, period):
        self.permit.table(table, stage)
        return super().whole(table, turbine, stage, period)


class _Context(Context):
    def stamps(self, table, *arguments, stage=None, **days):
        self.store.permit.table(table, stage)
        return super().stamps(table, *arguments, stage=stage, **days)

    def summaries(self, summary, turbine):
        self.store.permit.summary(summary)
        return super().summaries(summary, turbine)


@contextmanager
def held_to_its_declarations(context, stage):
    """Give a copy of `context` that raises `UndeclaredRead` on any read that `stage` does not declare."""
    permit, open_index = _Permit(stage), FileIndex.__init__

    def checked(index, store):
        if isinstance(store, _Store):  # upkeep looks after all that is stored, and opens the store anew
            permit.require(FILE_INDEX in permit.products, "the index of input files")
        open_index(index, store)

    values = {field.name: getattr(context, field.name) for field in fields(context) if field.init}
    with mock.patch.object(FileIndex, "__init__", checked):
        yield _Context(**values | {"store": _Store(context.store.folder, permit)})
