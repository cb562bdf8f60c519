"""Holding the stored models against the ledger."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path

from shm_core.errors import StoreError
from shm_core.store.models import CHAMPION_FILE, ModelVersion, champion_in
from tasks.engine.context import Context
from tasks.engine.ledger import FLEET
from tasks.engine.products import Models
from tasks.engine.stage import Stage
from tasks.upkeep.flaw import Flaw, entries_of, put_aside

_RETRAINED = "The model is trained again, if what it learnt from is still there."


def model_flaws(context: Context, stages: Mapping[str, Stage], *, is_deep: bool) -> Iterator[Flaw]:
    """Versions that are missing or damaged, and champions' files that are."""
    trainers = [stage for stage in stages.values() if any(isinstance(one, Models) for one in stage.writes)]
    recorded: dict[Path, Path] = {}  # a model's folder, and that of the version that the ledger has in use
    for stage in trainers:
        for owner in (FLEET,) if stage.fleet else context.turbines:
            for period, entry in context.ledger.page(stage.name, owner)["periods"].items():
                written_ns = 0 if is_deep else context.ledger.path(stage.name, owner).stat().st_mtime_ns
                for name, seal in entry.get("models", {}).items() if entry["fingerprint"] else ():
                    folder = context.store.folder / name
                    recorded[folder.parent] = folder
                    if not _is_sound(folder, seal, written_ns):
                        repair = partial(_retrain, context, folder, [(stage, owner, period)])
                        yield Flaw(folder, "is damaged" if folder.exists() else "is missing", _RETRAINED, repair)
                    elif not (folder.parent / CHAMPION_FILE).exists():
                        yield _champion_flaw(context, folder, "is missing")
    for model in (Path(one.path) for one in entries_of(context.store.folder / "models")):
        try:
            champion_in(model)
        except StoreError:
            yield from _unusable(context, model, recorded.get(model), trainers)


def _is_sound(folder: Path, seal: str, written_ns: int) -> bool:
    files = entries_of(folder)
    if files and max(folder.stat().st_mtime_ns, *(one.stat().st_mtime_ns for one in files)) <= written_ns:
        return True
    with suppress(StoreError):
        return ModelVersion.at(folder).seal() == seal
    return False


def _unusable(context: Context, model: Path, recorded: Path | None, trainers: list[Stage]) -> Iterator[Flaw]:
    """Format 1 has no models in its ledger. Its newest version serves, or all of its kind are trained again."""
    versions = sorted(model.glob("v*"), key=lambda folder: (len(folder.name), folder.name))
    chosen = recorded or (versions[-1] if versions else model / "v1")
    try:
        ModelVersion.at(chosen)
    except StoreError:
        if recorded is None:
            units = [
                (stage, owner, period)
                for stage in trainers
                if any(
                    model.name.startswith(k.replace("_", "-"))
                    for m in stage.writes
                    if isinstance(m, Models)
                    for k in m.kinds
                )
                for owner in ((FLEET,) if stage.fleet else context.turbines)
                for period in context.ledger.page(stage.name, owner)["periods"]
            ]
            yield Flaw(chosen, "is damaged", _RETRAINED, partial(_retrain, context, chosen, units))
    else:
        yield _champion_flaw(context, chosen, "is damaged")


def _champion_flaw(context: Context, version: Path, problem: str) -> Flaw:
    outcome = f"It is written again, and puts version {version.name[1:]} in use."
    return Flaw(
        version.parent / CHAMPION_FILE, problem, outcome, lambda: context.store.models.promote(ModelVersion.at(version))
    )


def _retrain(context: Context, version: Path, units: list[tuple[Stage, str, str]]) -> None:
    for stage, owner, period in units:
        page = context.ledger.page(stage.name, owner)
        periods = page["periods"] | {period: {**page["periods"][period], "fingerprint": None}}
        context.ledger.save(stage.name, owner, {**page, "periods": periods})
    (version.parent / CHAMPION_FILE).unlink(missing_ok=True)
    put_aside(context.store, version)
