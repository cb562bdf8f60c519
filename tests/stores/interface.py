"""The public interface as plain data. Run on a release, `python tests/stores/interface.py` prints its snapshot."""

import importlib
import inspect
import json

import typer.main
from pydantic import BaseModel

from flows import nightly
from flows.cli import application
from shm_core.site import Site
from shm_core.store.table import all_tables

PACKAGES = "errors site readers store signals oma damage structure sensing fatigue loads"
_OF_THE_STORE = ("read", "partitions", "provenance")


def parameters(function):
    """Each parameter's name, its kind, and whether it must be given."""
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:
        return []
    return [[one.name, one.kind.name, one.default is one.empty] for one in found if one.name != "self"]


def _members(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("shm_core")]
    names = {name for base in ours for name in (*vars(base), *getattr(base, "__annotations__", ()))}
    names = _OF_THE_STORE if kind.__name__ == "Store" else names
    return sorted(name for name in names if not name.startswith(("_", "model_")))


def python_names():
    """By dotted name, the parameters of all that can be called, and None for the rest."""
    found = {}
    for package in PACKAGES.split():
        module = importlib.import_module(f"shm_core.{package}")
        for name in module.__all__:
            value = getattr(module, name)
            is_settings = inspect.isclass(value) and issubclass(value, BaseModel)  # their keys are members
            found[f"{package}.{name}"] = parameters(value) if callable(value) and not is_settings else None
            for member in _members(value) if inspect.isclass(value) else ():
                own = getattr(value, member, None)
                found[f"{package}.{name}.{member}"] = parameters(own) if callable(own) else None
    flows = (nightly.nightly, nightly.backfill, nightly.train, nightly.report)
    return found | {f"flow {flow.name}": parameters(flow.fn) for flow in flows}


def commands():
    """By command, its arguments in order and its flags, each with whether it must be given."""
    found, waiting = {}, list(typer.main.get_command(application()).commands.items())
    for name, command in waiting:
        waiting += [(f"{name} {inner}", one) for inner, one in getattr(command, "commands", {}).items()]
        found[f"shm {name}"] = [
            [flag, "KEYWORD_ONLY" if one.param_type_name == "option" else "POSITIONAL_ONLY", one.required]
            for one in command.params
            for flag in (*one.opts, *one.secondary_opts)
        ]
    return found


def site_keys():
    """Every key of the site file, as a dotted path."""
    schema, found = Site.model_json_schema(), set()

    def walk(node, path):
        node = schema["$defs"][node["$ref"].rpartition("/")[2]] if "$ref" in node else node
        for name, inner in node.get("properties", {}).items():
            found.add(f"{path}{name}")
            walk(inner, f"{path}{name}.")
        for inner in (*node.get("anyOf", ()), node.get("items"), node.get("additionalProperties")):
            if isinstance(inner, dict):
                walk(inner, path)

    walk(schema, "")
    return sorted(found)


def columns():
    """Every documented column, with its type."""
    tables = (table for table in all_tables().values() if not table.internal)
    return sorted(f"{table.name}.{name} {kind}" for table in tables for name, kind in table.schema.items())


if __name__ == "__main__":
    calls = ",\n".join(
        f"  {json.dumps(name)}: {json.dumps(one)}" for name, one in (python_names() | commands()).items()
    )
    print(f'{{"calls": {{\n{calls}}},\n"site_keys": {json.dumps(site_keys())},\n"columns": {json.dumps(columns())}}}')
