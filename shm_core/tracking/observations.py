"""Mode candidates beside the conditions of their records, with the rules that judge a candidate alone."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from shm_core.site.tracking import Selection
from shm_core.tracking.rotor import STANDSTILL_RPM, Rotor

ROTOR_SPEED = "rotor_speed_rpm"
CANDIDATE_COLUMNS = {
    "method": pl.String,
    "direction": pl.String,
    "frequency_hz": pl.Float64,
    "damping_pct": pl.Float64,
    "cluster_size": pl.Float64,
    "harmonic": pl.Boolean,
}
_SAME_POLE = 0.015  # two methods' candidates this near in relative frequency are one


@dataclass(frozen=True)
class Observations:
    """`records` has a row for each record with candidates; the arrays have an entry for each candidate.

    `record` is the candidate's row in `records`, ascending. `direction` is "" where there is none. `sound`
    candidates pass the limits on damping and cluster size; `harmonic` ones are explained by the rotor, and
    `flagged` ones were marked so by modal analysis.
    """

    records: pl.DataFrame
    rotor: Rotor
    record: np.ndarray
    direction: np.ndarray
    frequency_hz: np.ndarray
    damping_pct: np.ndarray
    cluster_size: np.ndarray
    sound: np.ndarray
    harmonic: np.ndarray
    flagged: np.ndarray

    @property
    def eligible(self) -> np.ndarray:
        """Whether each candidate may be a structural mode."""
        return self.sound & ~self.harmonic

    @property
    def seconds(self) -> np.ndarray:
        """Each record's start, in seconds since 1970."""
        return self.records["time"].dt.epoch("s").to_numpy()

    def without(self, signals: Collection[str]) -> "Observations":
        """The same records as they would be seen with SCADA's `signals` away, the rotor speed among them."""
        unknown = np.full(len(self.records), np.nan)
        records = self.records.drop(signals, strict=False).with_columns(state=pl.lit(None, pl.String))
        rotor = Rotor(unknown, np.zeros(len(unknown)), self.rotor.rules)
        return replace(self, records=records, rotor=rotor, harmonic=self.flagged)

    def measured(self, direction: str) -> np.ndarray:
        """Whether each record has any candidate in a direction."""
        return np.bincount(self.record[self.direction == direction], minlength=len(self.records)) > 0


def observe(
    modes: pl.DataFrame,
    conditions: pl.DataFrame | None = None,
    rules: Selection | None = None,
    *,
    has_rotor: bool = True,
) -> Observations:
    """Join rows of the `modes` table, of which only `time` and `frequency_hz` are needed, to `conditions`.

    The limits on damping and cluster size are those of Weil et al. (2025), section 3.1.3. A candidate that
    does not state one of them passes it.
    """
    rules = rules or Selection()
    candidates = _merge_methods(_complete(modes))
    records = candidates.select("time").unique(maintain_order=True)
    if conditions is not None:
        known = conditions.with_columns(pl.col("time").cast(records.schema["time"])).unique("time", keep="first")
        records = records.join(known, on="time", how="left", maintain_order="left")
    if "state" not in records.columns:
        records = records.with_columns(state=pl.lit(None, pl.String))
    spread_rpm = np.nan_to_num(column(records, "rotor_speed_std_rpm"))
    rotor = Rotor(np.abs(column(records, ROTOR_SPEED)), spread_rpm, rules)

    record = candidates["time"].rle_id().to_numpy().astype(np.int64)
    direction = candidates["direction"].to_numpy().astype(str)
    frequency_hz, damping_pct, size = (
        column(candidates, name) for name in ("frequency_hz", "damping_pct", "cluster_size")
    )
    may_be_fore_aft = (direction == "FA") | (has_rotor & ~np.isin(direction, ("SS", "Z")))
    rotor_damps = may_be_fore_aft & ~(rotor.speed_rpm[record] < STANDSTILL_RPM)
    limit_pct = np.where(rotor_damps, max(rules.max_running_damping_pct, rules.max_damping_pct), rules.max_damping_pct)
    sound = ~((damping_pct > limit_pct) | (damping_pct < 0) | (size < rules.min_cluster_size))
    flagged = candidates["harmonic"].to_numpy()
    harmonic = flagged | rotor.at(record).explains(frequency_hz)
    return Observations(records, rotor, record, direction, frequency_hz, damping_pct, size, sound, harmonic, flagged)


def column(frame: pl.DataFrame, name: str) -> np.ndarray:
    """A column as floats, with NaN where it is missing, not finite or not there at all."""
    if name not in frame.columns:
        return np.full(len(frame), np.nan)
    values = frame.get_column(name).cast(pl.Float64).to_numpy()
    return np.where(np.isfinite(values), values, np.nan)


def _complete(modes: pl.DataFrame) -> pl.DataFrame:
    columns = [
        (pl.col(name) if name in modes.columns else pl.lit(None)).cast(kind).alias(name)
        for name, kind in CANDIDATE_COLUMNS.items()
    ]
    frequency = pl.col("frequency_hz")
    return (
        modes.select("time", *columns)
        .filter(pl.col("time").is_not_null(), frequency.is_finite(), frequency > 0)
        .with_columns(pl.col("method", "direction").fill_null(""), pl.col("harmonic").fill_null(False))
        .sort("time", "direction", "frequency_hz", "method")
    )


def _merge_methods(candidates: pl.DataFrame) -> pl.DataFrame:
    """Make one candidate of each pair in which two methods found the same pole."""
    if candidates["method"].n_unique() < 2:
        return candidates
    time, direction, method, frequency = (pl.col(name) for name in ("time", "direction", "method", "frequency_hz"))
    comparable = (time == time.shift()) & (direction == direction.shift()) & (method != method.shift())
    gap = pl.when(comparable).then(frequency / frequency.shift() - 1).otherwise(np.inf)
    joins = (gap < _SAME_POLE) & (gap < gap.shift(1, fill_value=np.inf)) & (gap <= gap.shift(-1, fill_value=np.inf))
    return (
        candidates.with_columns(pole=(~joins).cum_sum())
        .group_by("pole", maintain_order=True)
        .agg(
            pl.col("time", "direction").first(),
            pl.col("frequency_hz", "damping_pct").mean(),
            pl.col("cluster_size").max(),
            pl.col("harmonic").any(),
        )
    )
