"""Writes the reference pages and the site file's JSON schema from the code: `make reference`."""

import importlib
import json
from pathlib import Path
from typing import Any

import typer.main

from flows.cli import application
from flows.pipeline import PIPELINE
from shm_core.site import Site
from shm_core.site.quantities import QUANTITIES
from shm_core.store.table import Table, all_tables
from tasks.engine.graph import Step

FOLDER = Path(__file__).parent
MARK = "<!-- `make reference` writes all that follows. -->"
_PUBLIC_PACKAGES = (
    "errors",
    "site",
    "readers",
    "store",
    "signals",
    "oma",
    "damage",
    "structure",
    "sensing",
    "fatigue",
    "loads",
)


def site_keys() -> str:
    schema = Site.model_json_schema()
    models, pages = schema["$defs"], []
    waiting, seen = [("", schema)], {}
    while waiting:
        path, model = waiting.pop(0)
        rows, inner = [], []
        for name, field in model["properties"].items():
            kind, target, shape = _kind(field, models)
            if target and target not in seen:
                seen[target] = f"{path}.{name}{shape}".lstrip(".")
                inner.append((seen[target], models[target]))
            if target:
                kind = f"{kind} [`{seen[target]}`](#{_anchor(seen[target])})"
            default = field.get("default")
            is_required = name in model.get("required", ())
            shown = "required" if is_required else "" if default in (None, {}, [], "") else f"`{json.dumps(default)}`"
            rows.append((f"`{name}`", kind, "" if target and not is_required else shown, field.get("description", "")))
        about = model.get("description", "").split("\n\n")[0].replace("\n", " ")
        pages += [
            f"### `{path}`" if path else "### Top level",
            about,
            _table(("key", "type", "default", "meaning"), rows),
        ]
        waiting[:0] = inner
    units = [(f"`{name}`", ", ".join(f"`{unit}`" for unit in one.units)) for name, one in QUANTITIES.items()]
    return "\n\n".join(
        ["## Keys", *pages, "## Quantities", _table(("quantity", "units, the standard one first"), units)]
    )


def _kind(field: dict[str, Any], models: dict[str, Any]) -> tuple[str, str | None, str]:
    """A field's type in words, the model that it holds, and how that model's place is written."""
    options = [one for one in field.get("anyOf", [field]) if one.get("type") != "null"]
    one = options[0]
    if "$ref" in one:
        name = one["$ref"].rpartition("/")[2]
        return ("table", name, "") if "properties" in models[name] else _kind(models[name], models)
    if "enum" in one:
        return (
            (", ".join(f"`{value}`" for value in one["enum"]) if len(one["enum"]) < 10 else "text"),
            None,
            "",
        )
    for key, words, shape in (("items", "list of", ""), ("additionalProperties", "by name:", ".NAME")):
        if isinstance(one.get(key), dict):
            kind, target, _ = _kind(one[key], models)
            return f"{words} {kind}", target, shape
    if "prefixItems" in one:
        return "pair", None, ""
    words = {"string": "text", "boolean": "true or false"}
    return (
        " or ".join(o.get("format") or words.get(o.get("type"), o.get("type", "")) for o in options),
        None,
        "",
    )


def tables() -> str:
    pages = []
    for name, table in sorted(all_tables().items()):
        if not table.internal:
            rows = [(f"`{column}`", _type(kind), about) for column, (kind, about) in table.columns.items()]
            pages += [f"## `{name}`", table.description, _table(("column", "type", "meaning"), rows)]
    return "\n\n".join(pages)


def _type(kind: Any) -> str:
    name = str(kind).partition("(")[0].rstrip("0123456789")
    return {"String": "text", "Datetime": "time", "Float": "number", "Int": "integer"}.get(name, name.lower())


def commands() -> str:
    pages = []
    waiting = [(f"shm {name}", one) for name, one in typer.main.get_command(application()).commands.items()]
    for name, command in sorted(waiting):
        for title, one in [(f"{name} {n}", c) for n, c in getattr(command, "commands", {}).items()] or [
            (name, command)
        ]:
            arguments = [p.metavar or p.name.upper() for p in one.params if p.param_type_name == "argument"]
            rows = [
                (
                    f"`{p.opts[0]}`" if p.param_type_name == "option" else f"`{p.metavar or p.name.upper()}`",
                    _help(p),
                )
                for p in one.params
            ]
            pages += [
                f"## `{' '.join([title, *arguments])}`",
                " ".join(one.help.split()),
                _table(("argument", "meaning"), rows),
            ]
    return "\n\n".join(pages)


def public_names() -> str:
    rows = []
    for package in _PUBLIC_PACKAGES:
        names = importlib.import_module(f"shm_core.{package}").__all__
        rows.append((f"`shm_core.{package}`", ", ".join(f"`{name}`" for name in names)))
    return _table(("module", "names"), rows)


def graph() -> str:
    numbers = {step.name: f"s{number}" for number, step in enumerate(PIPELINE.steps)}
    nodes = [f'    {key}["{name}"]' for name, key in numbers.items()]
    edges = [
        f"    {numbers[one.name]} --> {numbers[step.name]}"
        for step in PIPELINE.steps
        for one in PIPELINE.upstream(step)
    ]
    rows = [(step.name, step.description, _products(step)) for step in PIPELINE.steps]
    picture = "\n".join(["```mermaid", "flowchart LR", *nodes, *edges, "```"])
    return "\n\n".join(["## The graph", picture, _table(("step", "does", "writes"), rows)])


def _products(step: Step) -> str:
    written = [one for stage in step.stages for one in stage.writes]
    return ", ".join(dict.fromkeys(f"`{one.name}`" if isinstance(one, Table) else one.title for one in written))


def _help(parameter: Any) -> str:
    default = getattr(parameter.default, "value", parameter.default)
    given = " Required." if parameter.required and parameter.param_type_name == "option" else ""
    return " ".join((parameter.help or "").split()) + (f" Default: `{default}`." if default else given)


def _table(header: tuple[str, ...], rows: list[Any]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |" for line in lines)


def _anchor(heading: str) -> str:
    return heading.lower().replace(".", "")


def generated() -> dict[Path, str]:
    """Each generated file with the content that it should have. A page keeps what stands above the mark."""
    files = {FOLDER / "site.schema.json": json.dumps(Site.model_json_schema(), indent=1) + "\n"}
    pages = {
        "site-file.md": site_keys,
        "tables.md": tables,
        "commands.md": commands,
        "architecture.md": graph,
        "python.md": public_names,
    }
    for name, content in pages.items():
        written = (FOLDER / name).read_text(encoding="utf-8").partition(MARK)[0]
        files[FOLDER / name] = f"{written}{MARK}\n\n{content()}\n"
    return files


if __name__ == "__main__":
    for path, content in generated().items():
        path.write_text(content, encoding="utf-8")
