"""The features of the novelty index, read from the store and joined with their conditions."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from shm_core.damage.signal_model import SpectralModel
from shm_core.damage.states import UNKNOWN_STATE, Observations
from shm_core.damage.verdicts import FREQUENCIES
from shm_core.site.damage import MOST_COMPONENTS
from tasks.damage.baselines import Watch, opened
from tasks.damage.signals import signal_version
from tasks.engine.context import Context

RECORDING_OF = {"spectra": "continuous", "snapshots": "snapshots", "hits": "triggered"}
KINDS = (FREQUENCIES, *RECORDING_OF)

_MEASURED = (
    "wind_speed_ms", "wind_speed_std_ms", "rotor_speed_rpm", "pitch_deg", "power_kw", "tide_m", "wave_height_m",
    "wave_period_s", "air_temperature_c", "sea_temperature_c",
)  # fmt: skip
# A structure is as stiff along a heading as against it, so twice the angle enters.
_HEADING = pl.coalesce("yaw_deg", "wind_direction_deg").radians() * 2


def model_kind(kind: str) -> str:
    """The first part of the name of a novelty model."""
    return f"novelty_{kind}"


def table_of(kind: str) -> str:
    """The table that holds a kind of feature."""
    return "tracked" if kind == FREQUENCIES else "spectral_features"


@dataclass(frozen=True)
class Features:
    """Records of one kind of feature. `values` is (records, names, features of each), NaN where missing."""

    names: list[str]
    values: np.ndarray
    conditions: pl.DataFrame  # `time`, `state`, and a column for each condition on offer
    lowered: np.ndarray | None = None  # baseline spectra with planted damage
    spectral: SpectralModel | None = None

    @property
    def condition_names(self) -> list[str]:
        """The conditions that have any value."""
        offered = self.conditions.drop("time", "state")
        return [column.name for column in offered if column.null_count() < len(column)]

    def observations(self, names: Sequence[str], each: int, conditions: Sequence[str]) -> Observations:
        """The first `each` features of `names`, under the named `conditions`."""
        values = np.full((len(self.values), len(names), each), np.nan)
        for number, name in enumerate(names):
            if name in self.names:
                values[:, number] = self.values[:, self.names.index(name), :each]
        columns = np.array([self.conditions[name].cast(pl.Float64).to_numpy() for name in conditions])
        return Observations(
            self.conditions["time"].to_numpy(),
            values.reshape(len(values), -1),
            columns.reshape(len(conditions), len(values)).T,
            self.conditions["state"].to_numpy().astype(str),
        )


def read_features(context: Context, watch: Watch, kind: str, start: date, end: date) -> Features | None:
    """The features of the days from `start` to `end`; None if there are none."""
    if kind == FREQUENCIES:
        return _frequencies(context, watch.turbine, start, end)
    version = signal_version(context, watch)
    model = opened(version).get(RECORDING_OF[kind]) if version else None
    if version is None or model is None or model.spectra is None:
        return None
    rows = context.store.read("spectral_features", watch.turbine, start, end)
    rows = rows.filter(recording=RECORDING_OF[kind], model_version=version.version)
    if rows.is_empty():
        return None
    names = model.spectra.layout.names

    def stacked(column: str) -> np.ndarray:
        values = rows[column].list.to_array(len(names) * MOST_COMPONENTS).to_numpy()
        return np.asarray(values, float).reshape(len(rows), len(names), -1)

    own = rows.select("time", "log_level", *(["log_peak"] if kind == "hits" else []))
    conditions = _with_conditions(context, watch.turbine, own, start, end)
    lowered = None if rows["lowered"].null_count() else stacked("lowered")
    return Features(names, stacked("scores"), conditions, lowered, model.spectra)


def seasonal_allowance_hz(context: Context, turbine: str, modes: Sequence[str], records: Observations) -> np.ndarray:
    """How far tracking lets each frequency move in a season that the baseline has not seen, (records, modes)."""
    days = records.time.astype("datetime64[D]")
    rows = context.store.read("daily_residuals", turbine, days[0].item(), days[-1].item())
    rows = rows.select("mode", day=pl.col("time").dt.date(), hz=pl.col("reference_hz") * pl.col("allowance_pct") / 100)
    wanted = pl.DataFrame({"day": days})
    joined = (wanted.join(rows.filter(mode=mode), on="day", how="left", maintain_order="left") for mode in modes)
    return np.column_stack([own["hz"].fill_null(0.0).to_numpy() for own in joined])


def _frequencies(context: Context, turbine: str, start: date, end: date) -> Features | None:
    """Candidates beside the gate count too: the tracked ones alone can never be far from the prediction."""
    columns = ["time", "mode", "frequency_hz", "nearest_hz"]
    rows = context.store.read("tracked", turbine, start, end, columns=columns)
    rows = rows.select("time", "mode", hz=pl.coalesce("frequency_hz", "nearest_hz")).drop_nulls()
    if rows.is_empty():
        return None
    times, names = rows["time"].unique().sort(), rows["mode"].unique().sort()
    values = np.full((len(times), len(names), 1), np.nan)
    values[times.search_sorted(rows["time"]), names.search_sorted(rows["mode"]), 0] = rows["hz"]
    return Features(names.to_list(), values, _with_conditions(context, turbine, times.to_frame(), start, end))


def _with_conditions(context: Context, turbine: str, rows: pl.DataFrame, start: date, end: date) -> pl.DataFrame:
    known = context.store.read("conditions", turbine, start, end)
    known = known.select(
        "state",
        *(name if name in known.columns else pl.lit(None, pl.Float64).alias(name) for name in _MEASURED),
        slot="time",
        heading_cos2=_HEADING.cos(),
        heading_sin2=_HEADING.sin(),
    )
    rows = rows.with_columns(slot=pl.col("time").dt.truncate(f"{context.site.record_minutes}m"))
    joined = rows.join(known, on="slot", how="left", maintain_order="left").drop("slot")
    return joined.with_columns(pl.col("state").cast(pl.String).fill_null(UNKNOWN_STATE))
