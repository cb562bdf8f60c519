"""A position's records as `fatigue` rows of one hot spot, by the farm's load models."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from shm_core.fatigue.damage import Detail
from shm_core.fatigue.histograms import estimated_damage
from shm_core.loads.farm_model import FarmEstimate, FarmModel
from shm_core.loads.model import MISSING_FEATURE
from shm_core.loads.position import Records, Sensed
from shm_core.loads.response import Place
from shm_core.structure.tuning import Tuning


def hot_spot_rows(
    models: Mapping[str, FarmModel],
    place: Place,
    tuning: Tuning,
    records: Records,
    own: Mapping[str, Sensed | None],
    detail: Detail,
) -> pl.DataFrame:
    """A row for each record, direction and slope. `models` and the turbine's `own` DELs are by direction.

    A record of which SCADA says too little has a flag and no numbers.
    """
    physics, drivers = next(iter(models.values())).physics, records.drivers
    lacking = np.where(np.isnan(drivers.running), "power_kw", "wind_speed_ms")
    flags = pl.Series("flag", np.char.add(f"{MISSING_FEATURE}: ", lacking), pl.String)
    blind = records.conditions.select("time", flags).filter(~drivers.known)
    for name, values in (("direction", list(models)), ("m", list(map(float, physics.slopes)))):
        blind = blind.join(pl.DataFrame({name: values}), how="cross")
    frames = [blind]
    if len(known := records.take(np.flatnonzero(drivers.known))):
        found = {one: model.estimate(place, tuning, known, own.get(one)) for one, model in models.items()}
        shared = known.conditions.select("time")
        if len(found) == 2:
            both = [found[one].physical for one in ("FA", "SS")]
            shared = shared.with_columns(correlation=physics.correlation(place, known.drivers, both))
        for direction, estimate in found.items():
            labelled = shared.with_columns(direction=pl.lit(direction))
            frames += _by_slope(labelled, estimate, physics.slopes, physics.record_s, detail)
    rows = pl.concat(frames, how="diagonal_relaxed")
    return rows.with_columns(unit=pl.lit("kNm"), n_eq=physics.record_s, band_low_hz=0.0)


def _by_slope(
    rows: pl.DataFrame, found: FarmEstimate, slopes: Sequence[float], seconds: float, detail: Detail
) -> list[pl.DataFrame]:
    rows = rows.with_columns(
        damage=estimated_damage(found.mean, slopes, seconds, detail),
        del_scatter=found.scatter,
        del_systematic=found.systematic,
        basis=pl.Series(found.basis.tolist(), dtype=pl.String),
    )
    low, high = found.ends
    dels = {"del": found.median, "del_mean": found.mean, "del_low": low, "del_high": high}
    return [
        rows.with_columns(**{name: one[:, at] for name, one in dels.items()}, m=float(m)) for at, m in enumerate(slopes)
    ]
