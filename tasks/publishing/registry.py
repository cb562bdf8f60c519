"""MLflow's model registry as a mirror of the store's models. Moving the alias there changes the champion."""

import json
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from shm_core import __version__
from shm_core.names import key_of
from shm_core.store.models import ModelVersion, model_key
from tasks.engine.context import Context

ALIAS = "champion"
_MIRRORED = "mirrored_champion"  # a tag: the store's version that the alias was last given to by us
_STORE_VERSION = "store_version"
_INPUTS = "inputs"


def register(client: Any, context: Context, model: ModelVersion, run: Any) -> None:
    """Log a model's files with a run, and enter it in the registry unless it is there."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(model.folder, Path(folder) / "data")
        (Path(folder) / "MLmodel").write_text(json.dumps(_description(model, run.run_id), indent=1), "utf-8")
        (Path(folder) / "requirements.txt").write_text(f"windshm=={__version__}\n", "utf-8")
        client.log_artifacts(run.run_id, folder, "model")
    name = _registered_name(context, model)
    if not client.search_registered_models(f"name = '{name}'"):
        client.create_registered_model(name, description=" / ".join(model.name))
    if _registered_version(client, name, model) is None:
        tags = {_STORE_VERSION: str(model.version), _INPUTS: model.inputs}
        client.create_model_version(name, f"{run.artifact_uri}/model", run.run_id, tags)


def mirror_champions(client: Any, context: Context) -> None:
    """Give the alias to each model's version in use."""
    for registered, champion in _pairs(client, context):
        if registered.tags.get(_MIRRORED) != _mark(champion):
            version = _registered_version(client, registered.name, champion)
            if version is not None:
                client.set_registered_model_alias(registered.name, ALIAS, version)
                client.set_registered_model_tag(registered.name, _MIRRORED, _mark(champion))
                client.set_registered_model_tag(registered.name, f"{_MIRRORED}_version", version)


def adopt_choices(client: Any, context: Context) -> list[ModelVersion]:
    """Put in use the versions to which someone has moved the alias in MLflow."""
    adopted = []
    for registered, champion in _pairs(client, context):
        chosen = registered.aliases.get(ALIAS)
        is_current = registered.tags.get(_MIRRORED) == _mark(champion)
        if is_current and chosen and str(chosen) != registered.tags.get(f"{_MIRRORED}_version"):
            inputs = client.get_model_version(registered.name, chosen).tags.get(_INPUTS)
            for version in context.store.models.versions(champion.name):
                if version.inputs == inputs and version != champion:
                    context.store.models.promote(version)
                    adopted.append(version)
    return adopted


def _pairs(client: Any, context: Context) -> Iterator[tuple[Any, ModelVersion]]:
    champions = {_registered_name(context, model): model for model in context.store.models.champions()}
    token = None
    while champions:
        page = client.search_registered_models(f"name LIKE '{key_of(context.site.name)}.%'", 1000, None, token)
        yield from ((registered, champions[registered.name]) for registered in page if registered.name in champions)
        if not (token := page.token):
            return


def _registered_version(client: Any, name: str, model: ModelVersion) -> str | None:
    versions = client.search_model_versions(f"name = '{name}'")
    return next((str(one.version) for one in versions if one.tags.get(_INPUTS) == model.inputs), None)


def _registered_name(context: Context, model: ModelVersion) -> str:
    return f"{key_of(context.site.name)}.{model_key(model.name)}"


def _mark(model: ModelVersion) -> str:
    return f"{model.version} {model.inputs}"


def _description(model: ModelVersion, run: str) -> dict[str, Any]:
    """An MLmodel file, in the JSON form of YAML. Its loader reads plain files, so nothing is unpickled."""
    flavours: dict[str, Any] = {"windshm": {"data": "data", "windshm_version": __version__}}
    if model.loader:
        flavours["python_function"] = {"loader_module": "tasks.publishing.flavour", "data": "data"}
    return {"artifact_path": "model", "run_id": run, "flavors": flavours}
