"""What waits to be logged to MLflow, as files in the store: workers need no MLflow, and an outage loses nothing."""

from pathlib import Path
from typing import Any

from shm_core.names import key_of
from shm_core.report.charts import plain
from shm_core.store import Store
from shm_core.store.files import fingerprint, write_json
from tasks.engine.stage import Result, RunLog


def folder(store: Store) -> Path:
    """Where the letters lie."""
    return store.folder / "outbox"


def post(store: Store, stage: str, turbine: str, period: str, result: Result) -> None:
    """Leave a unit's figures and runs for the flow to log. Of a stage's figures, the latest period's are kept."""
    about = {"stage": stage, "turbine": turbine, "period": period}
    if result.figures:
        prefix = f"{key_of(turbine)}.{stage}."
        name = f"{prefix}{period if period[:1].isdigit() else key_of(period)}.json"
        waiting = sorted((folder(store) / "figures").glob(f"{prefix}*"))
        if not waiting or waiting[-1].name <= name:
            write_json(folder(store) / "figures" / name, about | {"figures": plain(result.figures)}, store.scratch)
            for older in waiting:
                if older.name != name:
                    older.unlink(missing_ok=True)
    for number, run in enumerate(result.runs):
        letter = about | _letter(store, run)
        write_json(folder(store) / "runs" / f"{fingerprint(letter | {'n': number})}.json", letter, store.scratch)


def _letter(store: Store, run: RunLog) -> dict[str, Any]:
    return {
        "experiment": run.experiment,
        "name": run.name,
        "params": dict(run.params),
        "metrics": dict(run.metrics),
        "figures": plain(run.figures),
        "tables": {name: table.write_csv() for name, table in run.tables.items()},
        "model": run.model.folder.relative_to(store.folder) if run.model else None,
    }
