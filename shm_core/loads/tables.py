"""Between the stored tables and a load model: what it learns from, and the `fatigue` rows that it gives."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from shm_core.loads.examples import STATE, TURBINE, Examples, examples_from
from shm_core.loads.model import LoadModel
from shm_core.site.quantities import QUANTITIES

SOURCE = "scada"
_WHOLE_RECORD = 0.8
_SHARED = 0.7
_LOADS = ("strain", "bending_moment")
# Within one campaign these only tell the season. They act on loads through the air's density, which is a feature.
_SEASONAL = ("air_temperature", "sea_temperature", "air_pressure", "humidity")


@dataclass(frozen=True)
class Lesson:
    """The examples of one location and direction, with their rows of `conditions` and what their DELs mean."""

    examples: Examples
    conditions: pl.DataFrame
    slope: float
    unit: str
    band_low_hz: float


def trusted(fatigue: pl.DataFrame) -> pl.DataFrame:
    """The measured and virtual rows that are in no doubt."""
    return fatigue.filter(pl.col("source") != SOURCE, pl.col("flag").is_null(), pl.col("del").is_not_null())


def shared_columns(untaught: Iterable[pl.DataFrame]) -> set[str] | None:
    """The columns of `conditions` that most records without a DEL have; None if there are no such records.

    A model may use only these: the statistics of a logger's signals are gone exactly where it is needed.
    """
    rows, present = 0, dict[str, int]()
    for conditions in untaught:
        conditions = conditions.filter(pl.col(STATE) != "missing_scada")
        rows += len(conditions)
        for column in conditions.iter_columns():
            present[column.name] = present.get(column.name, 0) + column.count()
    return {name for name, count in present.items() if count >= _SHARED * rows} if rows else None


def lesson_from(
    fatigue: pl.DataFrame,
    conditions: pl.DataFrame,
    columns: Collection[str],
    slopes: Sequence[float],
    record_seconds: float,
) -> Lesson:
    """Pair the trusted `fatigue` rows of one location and direction with those `columns` of their conditions.

    A measured DEL goes before a virtual one. Short records are left out, and so are those whose band misses
    more of the slow load than most do. The learners take the middle slope.
    """
    keys = [TURBINE, "time"]
    whole = fatigue.filter(pl.col("n_eq") >= _WHOLE_RECORD * record_seconds).with_columns(
        pl.col("band_low_hz").fill_null(0.0)
    )
    whole = whole.filter(pl.col("band_low_hz") <= 1.5 * pl.col("band_low_hz").median())
    best = whole.sort("band_low_hz", "source").unique([*keys, "m"], keep="first")
    slope = sorted(slopes)[len(slopes) // 2]
    targets = {f"del_{m:g}": m for m in sorted(slopes, key=lambda m: m != slope)}
    table = conditions
    for name, m in targets.items():
        own = {name: pl.col("del")}
        if m == slope and best["damage"].count():
            own["damage"] = pl.col("damage") * record_seconds / pl.col("n_eq")
        table = table.join(best.filter(m=m).select(*keys, **own), on=keys)
    table = table.sort("time", TURBINE)
    names = [*targets, *({"damage"} & set(table.columns))]
    known = tuple(name for name in QUANTITIES if name not in _LOADS)
    features = [name for name in conditions.columns if name in columns and name.startswith(known)]
    seasonal = [name for name in features if name.startswith(_SEASONAL)]
    examples = examples_from(table.select(TURBINE, STATE, *features, *names), names, ignored=seasonal)
    band_low_hz = float(best["band_low_hz"].to_numpy().max())
    return Lesson(examples, table[examples.rows], slope, best["unit"][0], band_low_hz)


def fatigue_rows(model: LoadModel, conditions: pl.DataFrame, record_seconds: float) -> pl.DataFrame:
    """For each record and slope: `time`, `m`, `n_eq`, the DEL with its interval, `damage` and `flag`."""
    found, names = model.estimate(conditions), model.target_names
    damage = found.summable[:, names.index("damage")] if "damage" in names else np.full(len(conditions), np.nan)
    frames = [
        pl.DataFrame(
            {
                "del": found.value[:, at],
                "del_low": found.low[:, at],
                "del_high": found.high[:, at],
                "damage": damage,
            },
            nan_to_null=True,
        ).with_columns(conditions["time"], found.flags, m=float(name.removeprefix("del_")), n_eq=record_seconds)
        for at, name in enumerate(names)
        if name != "damage"
    ]
    return pl.concat(frames)
