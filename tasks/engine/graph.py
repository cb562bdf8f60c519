"""The graph of a night, worked out from what its stages read and write."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

from shm_core.store.table import Table
from tasks.engine.products import Earlier, Models, Product, Rows, Summary
from tasks.engine.stage import Stage


@dataclass(frozen=True)
class Step:
    """A node of the graph as Prefect shows it: the stages of one module or package of `tasks`, in any order."""

    name: str
    description: str
    stages: tuple[Stage, ...]


class Graph:
    """Steps and stages in an order in which each finds what it reads."""

    def __init__(self, steps: Iterable[Step]) -> None:
        given = {step.name: step for step in steps}
        stages = {stage.name: stage for step in given.values() for stage in step.stages}
        home = {stage.name: step.name for step in given.values() for stage in step.stages}
        self._before = _dependencies(list(stages.values()))
        self._upstream = {
            name: {home[other] for stage in step.stages for other in self._before[stage.name]} - {name}
            for name, step in given.items()
        }
        order = _in_order(self._before)
        self.steps = tuple(
            Step(name, given[name].description, tuple(stages[one] for one in order if home[one] == name))
            for name in _in_order(self._upstream)
        )
        self.stages = tuple(stage for step in self.steps for stage in step.stages)

    def upstream(self, step: Step) -> list[Step]:
        """The steps that a step waits for, without those that one of the others waits for already."""
        direct = self._upstream[step.name]
        implied = {name for one in direct for name in self._ancestors(one)}
        return [one for one in self.steps if one.name in direct - implied]

    def _ancestors(self, name: str) -> set[str]:
        return self._upstream[name].union(*map(self._ancestors, self._upstream[name]))


def _dependencies(stages: Sequence[Stage]) -> dict[str, set[str]]:
    """For each stage, those that must have run. A stage may always read what it wrote itself."""
    before: dict[str, set[str]] = {stage.name: set() for stage in stages}
    for reader in stages:
        for writer in (stage for stage in stages if stage is not reader):
            for product in reader.reads:
                if isinstance(product, Earlier) and _gives(writer, product.product):
                    before[writer.name].add(reader.name)
                elif _gives(writer, product):
                    before[reader.name].add(writer.name)
    return before


def _gives(stage: Stage, product: Product) -> bool:
    match product:
        case Summary():
            return product.stage == stage.name
        case Rows():
            return stage.name in product.stages
        case Models():
            return any(isinstance(own, Models) and set(own.kinds) & set(product.kinds) for own in stage.writes)
        case Table():
            return any(own is product for own in stage.writes)
    return product in stage.writes


def _in_order(before: Mapping[str, set[str]]) -> list[str]:
    """The same order in every process: by depth, and then as given."""
    sorter, order = TopologicalSorter(before), []
    try:
        sorter.prepare()
    except CycleError as error:
        circle = " -> ".join(error.args[1])
        raise ValueError(f"These wait for one another: {circle}. Narrow a read to `Rows`, or move a stage.") from None
    while ready := sorter.get_ready():
        order += [name for name in before if name in ready]
        sorter.done(*ready)
    return order
