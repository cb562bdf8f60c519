"""MLflow's model registry as a mirror of the store's models. Moving the alias there changes the champion."""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

from mlflow import MlflowClient
from mlflow.entities import RunInfo
from mlflow.entities.model_registry import RegisteredModel

from shm_core.names import key_of
from shm_core.store.files import fingerprint
from shm_core.store.models import ModelVersion, model_key
from tasks.engine.context import Context
from tasks.publishing.flavour import package

ALIAS = "champion"
_MIRRORED = "mirrored_champion"  # a tag: the store's version that the alias was last given to by us
_STORE_VERSION = "store_version"
_INPUTS = "inputs"


def register(client: MlflowClient, context: Context, model: ModelVersion, run: RunInfo) -> None:
    """Log a model's files with a run, and enter it in the registry unless it is there."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            description = f"{' / '.join(filter(None, model.name))}. {package(model, Path(folder) / 'model')}"
        except Exception as error:  # a damaged model must not hold up all later letters
            client.set_tag(run.run_id, "not_registered", f"{type(error).__name__}: {error}"[:1000])
            return
        client.log_artifacts(run.run_id, str(Path(folder) / "model"), "model")
    names = _names(context, model)
    name = next((name for name in names if client.search_registered_models(f"name = '{name}'")), None)
    if name is None:
        name = client.create_registered_model(names[0], description=description).name
    if _registered_version(client, name, model) is None:
        tags = {_STORE_VERSION: str(model.version), _INPUTS: model.inputs}
        client.create_model_version(name, f"{run.artifact_uri}/model", run.run_id, tags, description=description)


def mirror_champions(client: MlflowClient, context: Context) -> None:
    """Give the alias to each model's version in use."""
    for registered, champion in _pairs(client, context):
        if registered.tags.get(_MIRRORED) != _mark(champion):
            version = _registered_version(client, registered.name, champion)
            if version is not None:
                client.set_registered_model_alias(registered.name, ALIAS, version)
                client.set_registered_model_tag(registered.name, _MIRRORED, _mark(champion))
                client.set_registered_model_tag(registered.name, f"{_MIRRORED}_version", version)


def adopt_choices(client: MlflowClient, context: Context) -> list[ModelVersion]:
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


def _pairs(client: MlflowClient, context: Context) -> Iterator[tuple[RegisteredModel, ModelVersion]]:
    champions = {name: model for model in context.store.models.champions() for name in _names(context, model)}
    token = None
    while champions:
        page = client.search_registered_models(f"name LIKE '%{key_of(context.site.name)}%'", 1000, None, token)
        yield from ((registered, champions[registered.name]) for registered in page if registered.name in champions)
        if not (token := page.token):
            return


def _registered_version(client: MlflowClient, name: str, model: ModelVersion) -> str | None:
    versions = client.search_model_versions(f"name = '{name}'")
    return next((str(one.version) for one in versions if one.tags.get(_INPUTS) == model.inputs), None)


def _names(context: Context, model: ModelVersion) -> tuple[str, str]:
    """A model's name in the registry, and the one that it keeps if a store of format 1 has registered it.

    The registry's list cuts names short, so they begin with what tells them apart: `T01-FA1-tracking-747a8635...`.
    """
    kind, *subject = model.name
    words = [re.sub(r"\W+", "_", part, flags=re.ASCII).strip("_")[:32] for part in (*subject, kind)]
    own, site = "-".join(filter(None, [*words, fingerprint(model.name)[:8]])), key_of(context.site.name)
    return f"{own}.{site}", f"{site}.{model_key(model.name)}"


def _mark(model: ModelVersion) -> str:
    return f"{model.version} {model.inputs}"
