"""Between the stored tables and the load models: what they learn from, and the `fatigue` rows that they give."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from shm_core.fatigue.spectra import CENTRES_HZ
from shm_core.loads.examples import STATE, TURBINE, Examples, examples_from, seasonal
from shm_core.loads.farm_errors import NORMAL_END
from shm_core.loads.model import LoadModel
from shm_core.loads.position import Records, Sensed
from shm_core.site.quantities import QUANTITIES

SOURCE, SPECTRUM = "scada", "spectrum"
_WHOLE_RECORD = 0.8
_SHARED = 0.7
# Loads are what is to be learnt, and a sensor of tilt that drifts must not move them.
_NO_FEATURES = ("strain", "bending_moment", "inclination")
_COMPASS = ("yaw", "wind_direction", "wave_direction")
_GAUGE_ERROR = 0.03  # of log DEL, where a row states none


@dataclass(frozen=True)
class TrainingSet:
    """The examples of one location and direction, with their rows of `conditions` and what their DELs mean."""

    examples: Examples
    conditions: pl.DataFrame
    slope: float
    unit: str
    band_low_hz: float


def trusted(fatigue: pl.DataFrame) -> pl.DataFrame:
    """The measured and virtual rows that are not flagged as unreliable."""
    return fatigue.filter(pl.col("source") != SOURCE, pl.col("flag").is_null(), pl.col("del").is_not_null())


def with_spectra(fatigue: pl.DataFrame, sectors: pl.DataFrame) -> pl.DataFrame:
    """Rows of `fatigue`, with the spectrum of their moment where `sector_damage` has it."""
    keys = [TURBINE, "time", "location", "source"]
    spectra = pl.concat(
        sectors.select(*keys, pl.col(f"spectrum_{one.lower()}").alias(SPECTRUM), direction=pl.lit(one))
        for one in ("FA", "SS")
    )
    return fatigue.join(spectra, on=[*keys, "direction"], how="left", maintain_order="left")


def learning_order(slopes: Sequence[float]) -> tuple[float, ...]:
    """The slopes with the middle one first, which is the one that the learners take."""
    middle = sorted(slopes)[len(slopes) // 2]
    return tuple(sorted(dict.fromkeys(slopes), key=lambda m: m != middle))


def shared_columns(without_dels: Iterable[pl.DataFrame]) -> set[str] | None:
    """The columns of `conditions` that most records without a DEL have; None if there are no such records.

    A model may use only these: the statistics of a logger's signals are gone exactly where it is needed.
    """
    rows, present = 0, dict[str, int]()
    for conditions in without_dels:
        conditions = conditions.filter(pl.col(STATE) != "missing_scada")
        rows += len(conditions)
        for column in conditions.iter_columns():
            present[column.name] = present.get(column.name, 0) + column.count()
    return {name for name, count in present.items() if count >= _SHARED * rows} if rows else None


def feature_names(columns: Iterable[str], *, carried: bool = False) -> list[str]:
    """Those of these columns of `conditions` that can be features.

    What is `carried` to other positions takes no compass direction, which would stand for a leader's own wakes.
    """
    known = tuple(name for name in QUANTITIES if name not in (*_NO_FEATURES, *(_COMPASS if carried else ())))
    return [name for name in columns if name.startswith(known)]


def training_set(
    fatigue: pl.DataFrame,
    conditions: pl.DataFrame,
    columns: Collection[str],
    slopes: Sequence[float],
    record_seconds: float,
) -> TrainingSet:
    """Pair the trusted `fatigue` rows of one location and direction with those `columns` of their conditions.

    Records whose band misses more of the slow load than most do are left out.
    """
    whole, slopes = _whole(fatigue, record_seconds), learning_order(slopes)
    dels = _by_record(whole.filter(pl.col("band_low_hz") <= 1.5 * pl.col("band_low_hz").median()), slopes)
    dels = dels.with_columns(pl.col("damage") * record_seconds / pl.col("n_eq"))
    names = [*(f"del_{m:g}" for m in slopes), *(["damage"] if dels["damage"].count() else [])]
    table = conditions.join(dels.select(TURBINE, "time", *names), on=[TURBINE, "time"]).sort("time", TURBINE)
    features = feature_names(name for name in conditions.columns if name in columns)
    examples = examples_from(table.select(TURBINE, STATE, *features, *names), names, ignored=seasonal(features))
    band_low_hz = float(dels["band_low_hz"].to_numpy().max())
    return TrainingSet(examples, table[examples.rows], slopes[0], dels["unit"][0], band_low_hz)


def sensed_from(
    fatigue: pl.DataFrame, records: Records, slopes: Sequence[float], record_seconds: float, *, is_leader: bool
) -> Sensed | None:
    """One turbine's trusted `fatigue` rows of one hot spot and direction, beside its records; None if none pair up."""
    names = [f"del_{m:g}" for m in slopes]
    dels = _by_record(_whole(fatigue, record_seconds), slopes).filter(pl.min_horizontal(names) > 0)
    known = records.conditions.select("time").with_row_index().filter(records.drivers.known)
    if (rows := known.join(dels, on="time").sort("time")).is_empty():
        return None
    by_interval = (pl.col("del_high") / pl.col("del_low")).log() / (2 * NORMAL_END)
    damage = pl.col(names[0]) ** slopes[0]
    systematic = rows.select(pl.coalesce("del_systematic", by_interval, _GAUGE_ERROR).dot(damage) / damage.sum()).item()
    spectra = np.full((len(rows), len(CENTRES_HZ)), np.nan)
    if SPECTRUM in rows.columns and len(stored := rows[SPECTRUM].drop_nulls()):
        spectra[rows[SPECTRUM].is_not_null().to_numpy()] = stored.list.to_array(len(CENTRES_HZ)).to_numpy()
    return Sensed(
        records.take(rows["index"].to_numpy()),
        rows.select(names).to_numpy(),
        rows["band_low_hz"].to_numpy(),
        spectra,
        systematic,
        is_leader,
    )


def _whole(fatigue: pl.DataFrame, record_seconds: float) -> pl.DataFrame:
    long_enough = pl.col("n_eq") >= _WHOLE_RECORD * record_seconds
    return fatigue.filter(long_enough).with_columns(pl.col("band_low_hz").fill_null(0.0))


def _by_record(fatigue: pl.DataFrame, slopes: Sequence[float]) -> pl.DataFrame:
    """The rows of the first slope, with a column `del_M` for each. A measured DEL goes before a virtual one."""
    keys = [TURBINE, "time"]
    best = fatigue.sort("band_low_hz", "source").unique([*keys, "m"], keep="first")
    table = best.filter(m=slopes[0])
    for m in slopes:
        table = table.join(best.filter(m=m).select(*keys, pl.col("del").alias(f"del_{m:g}")), on=keys)
    return table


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
