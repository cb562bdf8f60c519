"""A record's estimate as series with their 90 % bands."""

from datetime import timedelta

import numpy as np
import polars as pl

from shm_core.sensing.problem import NORMAL_95
from shm_core.sensing.records import RecordEstimate
from shm_core.site.structure import Structure
from shm_core.store.table import TIME
from shm_core.structure import microstrain_per_knm
from shm_core.structure.elements import Floats


def strain_series(found: RecordEstimate, structure: Structure, locations: list[str]) -> pl.DataFrame:
    """Strain at the outer fibre and bending moment; `locations` names the estimate's first elevations."""
    parts = []
    for index, location in enumerate(locations):
        scale = microstrain_per_knm(structure, found.elevations_m[index])
        for direction, estimate in found.estimates.items():
            moment, std = estimate.moments_knm[index], estimate.std_knm[index]
            columns = _banded("strain", "_microstrain", scale * moment, scale * std)
            columns |= _banded("moment", "_knm", moment, std)
            labels = {"location": location, "direction": direction}
            parts.append(_frame(found, estimate.rate_hz, labels, columns, band_low_hz=estimate.band_hz[0]))
    return pl.concat(parts)


def load_series(found: RecordEstimate) -> pl.DataFrame:
    """The latent loads, about their means."""
    return pl.concat(
        _frame(
            found,
            estimate.rate_hz,
            {"load": name, "direction": direction},
            _banded("value", "", load.values, load.std),
            unit=load.unit,
        )
        for direction, estimate in found.estimates.items()
        for name, load in estimate.loads.items()
    )


def _banded(name: str, unit: str, values: Floats, std: Floats) -> dict[str, Floats]:
    width = NORMAL_95 * std
    return {
        f"{name}{unit}": values,
        f"{name}_low{unit}": values - width,
        f"{name}_high{unit}": values + width,
    }


def _frame(
    found: RecordEstimate,
    rate_hz: float,
    labels: dict[str, str],
    columns: dict[str, Floats],
    **last: str | float,
) -> pl.DataFrame:
    values = pl.DataFrame(columns, nan_to_null=True).cast(pl.Float32)
    start = pl.lit(found.record.start + timedelta(seconds=found.offset_s), TIME)
    elapsed = pl.Series(np.round(np.arange(len(values)) * 1e6 / rate_hz).astype("timedelta64[us]"))
    return values.select(
        (start + elapsed).alias("time"),
        *(pl.lit(value).alias(name) for name, value in labels.items()),
        pl.all(),
        **{name: pl.lit(value) for name, value in last.items()},
    )
