"""Versioned models. The store holds the copy that nights use; MLflow's registry mirrors it."""

import functools
import json
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, TypeVar, cast

from shm_core.errors import StoreError
from shm_core.names import key_of
from shm_core.store.files import fingerprint, seal_of, to_json, write_json

if TYPE_CHECKING:
    import polars as pl

ModelName = tuple[str, ...]
Model = TypeVar("Model")
DESCRIPTION_FILE, CHAMPION_FILE = "version.json", "champion.json"


class Predictor(Protocol):
    """What a model's loader gives. MLflow's signature, input example and description are taken from it."""

    @property
    def description(self) -> str:
        """A sentence or two on what goes in and what comes out, with the units."""

    def example(self) -> "pl.DataFrame":
        """A few plausible rows of input."""

    def predict(self, rows: "pl.DataFrame", /) -> "pl.DataFrame":
        """The model's answer for some rows."""


def model_key(name: ModelName) -> str:
    """The folder of a model in the store."""
    return "-".join([*(key_of(part)[:-9] for part in name), fingerprint(name)[:8]])


@dataclass(frozen=True)
class ModelVersion:
    """One trained model: a folder of files that never changes."""

    name: ModelName
    version: int
    folder: Path
    metrics: Mapping[str, float]
    inputs: str
    loader: str | None

    @classmethod
    def at(cls, folder: Path) -> "ModelVersion":
        """The version in `folder`."""
        with _naming_the_damaged(folder / DESCRIPTION_FILE):
            found = json.loads((folder / DESCRIPTION_FILE).read_text(encoding="utf-8"))
            facts = found["metrics"], found["inputs"], found["loader"]
            return cls(tuple(found["name"]), found["version"], folder, *facts)

    def seal(self) -> str:
        """What tells whether its files are still as they were written."""
        return seal_of(*sorted(path for path in self.folder.iterdir() if path.name != DESCRIPTION_FILE))

    def opened(self, load: Callable[[Path], Model]) -> Model:
        """What `load` makes of its folder. A process keeps the latest few, since it does many periods with each."""
        return cast(Model, _opened(load, self.folder, self.inputs))


class Models:
    """The models of a store, each named by a tuple such as `("tracking", turbine, mode)`."""

    def __init__(self, folder: Path, scratch: Path) -> None:
        self._folder, self._scratch = folder, scratch
        self.promoted: list[ModelVersion] = []  # by this process, for the ledger

    def add(
        self,
        name: ModelName,
        inputs: Any,
        save: Callable[[Path], None],
        *,
        metrics: Mapping[str, float] | None = None,
        loader: str | None = None,
    ) -> ModelVersion:
        """Keep a new version, whose files `save` writes into the folder that it is given.

        `inputs` is all that the training depended on. Equal inputs give the version that exists, so that a
        repeated or interrupted run counts no further. `loader` is `"shm_core.module:function"`, a function from
        the folder to a `Predictor`; with it MLflow can load the model.
        """
        versions, identity = self.versions(name), fingerprint(inputs)
        if same := [version for version in versions if version.inputs == identity]:
            return same[0]
        number = versions[-1].version + 1 if versions else 1
        target = self._folder / model_key(name) / f"v{number}"
        target.parent.mkdir(parents=True, exist_ok=True)
        self._scratch.mkdir(exist_ok=True)
        holder = Path(tempfile.mkdtemp(dir=self._scratch))
        try:
            (draft := holder / "model").mkdir()
            save(draft)
            facts = {
                "name": name,
                "version": number,
                "metrics": metrics or {},
                "inputs": identity,
                "loader": loader,
            }
            (draft / DESCRIPTION_FILE).write_text(to_json(facts), encoding="utf-8")
            draft.rename(target)
        finally:
            shutil.rmtree(holder, ignore_errors=True)
        return ModelVersion.at(target)

    def versions(self, name: ModelName) -> list[ModelVersion]:
        """Every version of a model, oldest first."""
        found = [ModelVersion.at(folder) for folder in (self._folder / model_key(name)).glob("v*")]
        return sorted(found, key=lambda version: version.version)

    def champion(self, name: ModelName) -> ModelVersion | None:
        """The version in use, if there is one."""
        return champion_in(self._folder / model_key(name))

    def champions(self, *prefix: str) -> list[ModelVersion]:
        """The version in use of every model whose name starts with `prefix`."""
        start = "".join(f"{key_of(part)[:-9]}-" for part in prefix)
        found = [champion_in(folder) for folder in sorted(self._folder.glob(f"{start}*"))]
        return [version for version in found if version and version.name[: len(prefix)] == prefix]

    def promote(self, version: ModelVersion) -> None:
        """Put a version in use."""
        write_json(version.folder.parent / CHAMPION_FILE, {"version": version.version}, self._scratch)
        self.promoted.append(version)

    def retire(self, name: ModelName) -> None:
        """Leave a model with no version in use. Its versions stay."""
        (self._folder / model_key(name) / CHAMPION_FILE).unlink(missing_ok=True)


def read_model_file(path: Path, newest_format: int) -> dict[str, Any]:
    """The JSON file of a stored model, less its `format`."""
    try:
        content = dict(json.loads(path.read_text(encoding="utf-8")))
        found = int(content.pop("format"))
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        raise StoreError(
            f"{path}: this file is missing or damaged. Restore it from a backup, or remove the model's "
            "folder and run `shm train`."
        ) from None
    if found > newest_format:
        raise StoreError(f"{path}: this model has format {found}, newer than {newest_format}. Upgrade windshm.")
    return content


@functools.lru_cache(maxsize=32)
def _opened(load: Callable[[Path], Any], folder: Path, _inputs: str) -> Any:
    """`_inputs` tells a model from one that lay in its folder before."""
    return load(folder)


def champion_in(folder: Path) -> ModelVersion | None:
    """The version in use of the model in a folder."""
    if not (folder / CHAMPION_FILE).exists():
        return None
    with _naming_the_damaged(folder / CHAMPION_FILE):
        number = int(json.loads((folder / CHAMPION_FILE).read_text(encoding="utf-8"))["version"])
    return ModelVersion.at(folder / f"v{number}")


@contextmanager
def _naming_the_damaged(path: Path) -> Iterator[None]:
    try:
        yield
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        raise StoreError(
            f"{path}: this file is missing or damaged. Restore it from a backup, or let `shm run` make it again."
        ) from None
