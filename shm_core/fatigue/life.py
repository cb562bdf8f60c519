"""A hot spot's life: its damage so far, the years left, its reliability, and what uses it up."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import cached_property

import numpy as np
import polars as pl

from shm_core.conditions.thrust import THRUST_SPREAD
from shm_core.fatigue import classes
from shm_core.fatigue.climate import DAY_S, YEAR_S, ConditionDays, idling
from shm_core.fatigue.filling import ClassCycles, sum_by
from shm_core.fatigue.histograms import BINS, LOG_FIRST, STEP, damage_per_cycle
from shm_core.fatigue.hot_spots import Weld
from shm_core.fatigue.limits import limits_of
from shm_core.fatigue.low_frequency import across_months
from shm_core.fatigue.months import LOW_FREQUENCY, spectra_rows
from shm_core.fatigue.projection import ACROSS, WITHIN, Projection, Span
from shm_core.fatigue.rainflow import Floats
from shm_core.fatigue.records import SOURCES, as_array
from shm_core.fatigue.reliability import Loading, annual_index, failure_probability
from shm_core.fatigue.rows import Z_90
from shm_core.fatigue.sectors import SECTORS_DEG
from shm_core.site.fatigue import HotSpot, ReliabilitySettings
from shm_core.site.model import TurbineType

DAYS_FOR_A_PROJECTION = 30  # of results; with fewer, the years left are only indicative and no alarm is raised
RELIABILITY_YEARS = 100  # ahead
MORE_IDLING = 0.05  # of the year
PARTS = (*SOURCES, LOW_FREQUENCY, "filled", "filled_low_frequency", "per_year")
_SECTORS = len(SECTORS_DEG)
_WIDEST_FACTOR = 30.0
_THRUST_POWER = 3.0  # with which the low-frequency damage grows
_WITHOUT_MEANS = 0.5  # what low-frequency cycles may add to a record's damage where nothing shows them; assumed


@dataclass(frozen=True)
class Sums:
    """One hot spot's rows of the tables of these names."""

    damage_sums: pl.DataFrame
    class_cycles: pl.DataFrame
    month_cycles: pl.DataFrame
    month_residues: pl.DataFrame


@dataclass(frozen=True)
class Scour:
    """The depth of scour from each of some days on, and further depths to try.

    `dels` gives the hot spot's DELs by physics, for rows of `conditions` and a depth.
    """

    days: Sequence[date]
    depths_m: Sequence[float]
    deeper_m: Sequence[float]
    dels: Callable[[pl.DataFrame, float], Floats]


@dataclass(frozen=True)
class Range:
    """A value and the ends of its 90 % range."""

    value: float
    low: float
    high: float

    @property
    def spread(self) -> float:
        """The standard deviation of the logarithm that the upper end stands for."""
        return math.log(self.high / self.value) / Z_90 if self.value > 0 else 0.0


class Life:
    """Life from `span.since` to `span.until`, from sums in which some record has a result.

    Damage so far is that of the most damaged sector, and the rate that of the sector in which it is highest.
    """

    def __init__(self, sums: Sums, days: ConditionDays, weld: Weld, span: Span, scour: Scour | None = None) -> None:
        self.sums, self.weld, self.span, self._days, self._scour = sums, weld, span, days, scour
        self._phases = range(len(weld.details))
        is_across = pl.col("source") == LOW_FREQUENCY
        self._class_rows = sums.class_cycles.filter(~is_across), sums.class_cycles.filter(is_across)
        within, across = (ClassCycles.of(rows, len(weld.details)) for rows in self._class_rows)
        self.projection = Projection(days, (within, across), weld, span)
        self._within, self._slow = (as_array(sums.damage_sums[name], _SECTORS) for name in ("damage", "slow"))
        self._per_cycle = np.array([damage_per_cycle(detail) for detail in weld.details])
        if scour and scour.days:
            counted = self._counted_spectra[: len(SOURCES)].sum(axis=(0, 1, 2))
            scales = self._load_ratios([0.0, *scour.depths_m])
            ratios = np.array([counted @ damage_per_cycle(weld.reference, scale) for scale in scales])
            self.projection.follow(scour.days, np.maximum(ratios, 1e-300))

        # Cycles across months belong to no class. They are shared out by time, and go on at the rate that they had.
        chained_s = np.bincount(across.phase, across.seconds.sum(axis=1), len(weld.details))
        joined = across_months(sums.month_residues) / max(chained_s.sum(), 1.0)
        self._joined, self._joined_per_year = chained_s[:, None, None] * joined, YEAR_S * joined
        self.counted = (self._within + self._slow).sum(axis=0) + self._damage_of(self._joined)
        self.filled = np.array([self.projection.filled(WITHIN), self.projection.filled(ACROSS)])
        self.by_sector = self.counted + self.filled.sum(axis=0)
        self.sector = int(self.by_sector.argmax())
        self.phase = weld.phase_on(span.until.date())
        self.rates = np.array([self._per_year(phase) for phase in self._phases])
        self.rate_sector = int(self.rates[self.phase].argmax())
        self.age_years = (span.until - span.since).total_seconds() / YEAR_S

    @cached_property
    def damage(self) -> Range:
        """The Miner sum so far, without the initial damage."""
        total, sums = float(self.by_sector[self.sector]), self.sums.damage_sums
        if total <= 0:
            return Range(0.0, 0.0, 0.0)
        scatter = self._within[:, self.sector] * sums["scatter"].fill_null(0.0).to_numpy()
        random = Z_90 * float(np.linalg.norm(scatter) / (self._within[:, self.sector].sum() or 1))
        share, factor = self.filled[:, self.sector].sum() / total, _factor(self.projection.filled_spread)
        down, up = (
            math.hypot(error, random, math.log(1 + share * (end - 1)))
            for error, end in zip(self._systematic, (1 / factor, factor), strict=True)
        )
        excess = self.projection.idling_excess(self.sector)
        low = max(total + min(excess, 0), 0) / math.exp(down)
        return Range(total, low, total * math.exp(up) + max(excess, 0) * math.exp(self._systematic[1]))

    @cached_property
    def rate(self) -> Range:
        """The long-term damage a year, as the weld is now."""
        rate, spread = float(self.rates[self.phase].max()), math.log(_factor(self.projection.rate_spread))
        down, up = (math.hypot(error, spread) for error in self._systematic)
        return Range(rate, rate / math.exp(down), rate * math.exp(up))

    def years_left(self, damage: float, rates: Floats) -> float | None:
        """Until the design criterion is met, at a rate for each phase; None if never."""
        left = max(1 / self.weld.factor - self.weld.initial_damage - damage, 0.0)
        protected = max(self._protected_until - self.age_years, 0.0)
        if protected == math.inf or rates[0] * protected >= left > 0:
            return float(left / rates[0]) if rates[0] > 0 else None
        return float(protected + (left - rates[0] * protected) / rates[-1]) * (left > 0) if rates[-1] > 0 else None

    def tables(self, settings: ReliabilitySettings, design: TurbineType, spot: HotSpot) -> dict[str, pl.DataFrame]:
        """This hot spot's rows of every table of life, by the table's name."""
        reliability, initial = self.reliability(settings), self.weld.initial_damage
        below = reliability.filter(pl.col("annual_index") < settings.target_index)["year"]
        designed = max(spot.design_damage - initial, 0) / design.design_life_years if spot.design_damage else None
        row = self._row() | {
            "design_life_years": design.design_life_years,
            "design_years_left": design.design_life_years - self.age_years,
            "design_damage_per_year": designed,
            "design_damage_so_far": None if designed is None else initial + designed * self.age_years,
            "reliability_index": reliability["annual_index"][math.floor(self.age_years)],
            "reliability_target": settings.target_index,
            "reliability_year": below[0] if len(below) else None,
        }
        return {
            "life": pl.DataFrame([row]),
            "life_history": self.history(),
            "load_spectra": self.spectra_rows(),
            "reliability": reliability,
            "damage_by_sector": self.sector_rows(),
            "damage_by_class": self.class_rows(),
            "what_if": self.what_if(),
        }

    def _row(self) -> dict[str, object]:
        sums, sector, initial, damage, rate = (
            self.sums.damage_sums, self.sector, self.weld.initial_damage, self.damage, self.rate,
        )  # fmt: skip
        elapsed_s, counted_s = self.age_years * YEAR_S, sums["counted_s"].to_numpy()
        is_source = {source: (sums["source"] == source).fill_null(False).to_numpy() for source in SOURCES}
        rates, has_north = self.rates.max(axis=1), bool(sums["oriented_s"].sum())
        slowest, fastest = (rates * (end / rate.value if rate.value else 1.0) for end in (rate.low, rate.high))
        return {
            "time": self.span.until,
            "since": self.span.since,
            "sector_deg": SECTORS_DEG[sector] if has_north else None,
            "damage": initial + damage.value,
            "damage_low": initial + damage.low,
            "damage_high": initial + damage.high,
            **{f"damage_{source}": self._within[rows, sector].sum() for source, rows in is_source.items()},
            "damage_slow": self._slow_damage,
            "damage_filled": self.filled[WITHIN][sector],
            "damage_initial": initial,
            "covered_share": counted_s.sum() / elapsed_s,
            **{f"{source}_share": counted_s[rows].sum() / elapsed_s for source, rows in is_source.items()},
            "life_used": (initial + damage.value) * self.weld.factor,
            "design_fatigue_factor": self.weld.factor,
            "is_factor_given": self.weld.given_factor is not None,
            "rate_sector_deg": SECTORS_DEG[self.rate_sector] if has_north else None,
            "damage_per_year": rate.value,
            "damage_per_year_low": rate.low,
            "damage_per_year_high": rate.high,
            "damage_per_year_unprotected": rates[1] if len(rates) > 1 else None,
            "years_left": self.years_left(damage.value, rates),
            "years_left_low": self.years_left(damage.high, fastest),
            "years_left_high": self.years_left(damage.low, slowest),
            "climate_years": self.projection.climate.known_s / YEAR_S,
            "station_wind_factor": self.projection.climate.wind_factor,
            "uncaptured_share": self.projection.rates[WITHIN].unseen_share(self.projection.climate.year),
            "note": " ".join(limits_of(sums, self.projection, DAYS_FOR_A_PROJECTION)) or None,
        }

    @cached_property
    def spectra(self) -> Floats:
        """The histograms behind every figure, shape (`PARTS`, phases, sectors, bins)."""
        spectra, projection = self._counted_spectra.copy(), self.projection
        spectra[PARTS.index(LOW_FREQUENCY)] += self._joined
        spectra[-1] = self._joined_per_year
        for part, rates in enumerate(projection.rates):
            by_class = rates.class_histograms(self._class_rows[part])
            spectra[-1] += rates.cycles(projection.climate.year, by_class) * (projection.future_factor, 1.0)[part]
            for gap in projection.gaps:
                filled = projection.weight(gap, part) * rates.cycles(gap.time[part], by_class)
                spectra[PARTS.index("filled") + part, gap.phase] += filled
        return spectra

    def spectra_rows(self) -> pl.DataFrame:
        """Rows of `load_spectra`."""
        labels = pl.DataFrame([{"part": part, "unprotected": bool(phase)} for part in PARTS for phase in self._phases])
        return spectra_rows(labels, self.spectra.reshape(-1, _SECTORS, BINS))

    def reliability(self, settings: ReliabilitySettings) -> pl.DataFrame:
        """Rows of `reliability`, for each year of service."""
        per_year = np.array([self.spectra[-1, phase, self.rates[phase].argmax()] for phase in self._phases])
        past = self.spectra[:-1, :, self.sector].sum(axis=0)
        loading = Loading(past, per_year, self.age_years, self._protected_until, self.damage.spread, self.rate.spread)
        ages = np.arange(math.floor(self.age_years) + RELIABILITY_YEARS + 1.0)
        failed = failure_probability(loading, self.weld, settings, ages)
        return pl.DataFrame(
            {
                "year": self.span.since.year + ages[:-1].astype(int),
                "age_years": ages[:-1],
                "annual_index": annual_index(failed),
                "failure_probability": failed[1:],
            }
        )

    def sector_rows(self) -> pl.DataFrame:
        """Rows of `damage_by_sector`."""
        damage, rates = self.weld.initial_damage + self.by_sector, self.rates[self.phase]
        return pl.DataFrame({"sector_deg": SECTORS_DEG, "damage": damage, "damage_per_year": rates})

    def class_rows(self) -> pl.DataFrame:
        """Rows of `damage_by_class`: the capture matrix, with the damage that each class does within records."""
        projection, climate = self.projection, self.projection.climate
        cycles, rates = projection.cycles[WITHIN], projection.rates[WITHIN]
        counted_s, sensed_s = (climate.coarse(one.time).sum(axis=1) for one in (cycles, cycles.where(cycles.is_sensed)))
        per_year = projection.future_factor * rates.damage_by_class(climate.year, self.phase, self.rate_sector)
        wind, wave = (np.append(edges[:-1], np.nan) for edges in (classes.WIND_EDGES_MS, classes.WAVE_EDGES_M))
        rows = {
            "state": pl.Series([*classes.STATES, None]).gather(classes.STATE),
            "wind_from_ms": wind[classes.WIND],
            "wave_from_m": wave[classes.WAVE],
            "counted_h": counted_s / 3600,
            "sensed_h": sensed_s / 3600,
            "hours_per_year": climate.year.sum(axis=1) / 3600,
            "damage_per_year": per_year,
        }
        return pl.DataFrame(rows, nan_to_null=True).filter(
            (pl.col("counted_h") > 0) | (pl.col("hours_per_year") > 1e-6)
        )

    def what_if(self) -> pl.DataFrame:
        """Rows of `what_if`: more idling, and a deeper scour hole."""
        cases, year = {"As now": self.rates.max(axis=1)}, self.projection.climate.year
        runs = year * (classes.STATE > 0)[:, None]
        if self.projection.climate.uses[0] and runs.sum() > MORE_IDLING * YEAR_S:
            moved = runs * MORE_IDLING * YEAR_S / runs.sum()
            idler = [self._per_year(phase, year - moved + idling(moved)).max() for phase in self._phases]
            cases[f"Idling for a further {100 * MORE_IDLING:g} % of the year"] = np.array(idler)
        if self._scour and self._scour.deeper_m:
            now_m, deeper_m = [0.0, *self._scour.depths_m][-1], self._scour.deeper_m
            scales = self._load_ratios([now_m, *(now_m + more_m for more_m in deeper_m)])[1:]
            for more_m, scale in zip(deeper_m, scales, strict=True):
                per_cycle = np.array([damage_per_cycle(detail, scale) for detail in self.weld.details])
                rates = np.einsum("psb,pb->ps", self.spectra[-1], per_cycle).max(axis=1)
                cases[f"A scour hole {more_m:g} m deeper"] = rates
        rows = [(case, rates[self.phase], self.years_left(self.damage.value, rates)) for case, rates in cases.items()]
        schema = {"case": pl.String, "damage_per_year": pl.Float64, "years_left": pl.Float64}
        return pl.DataFrame(rows, schema=schema, orient="row")

    def history(self) -> pl.DataFrame:
        """Rows of `life_history`. What was filled in is shared among the days by the rates of their classes."""
        sums, span = self.sums.damage_sums, self.span
        dates = sums["time"].unique().sort()
        day, kind = dates.search_sorted(sums["time"]).to_numpy(), sums["conditions_class"].to_numpy()
        own, seconds = (self._within + self._slow)[:, self.sector], sums.select("counted_s", "seconds").to_numpy().T
        counted_s, mean = np.bincount(kind, seconds[0]), own.sum() / seconds[0].sum()
        rates = np.where(counted_s > 0, np.bincount(kind, own) / np.maximum(counted_s, 1), mean)
        ends_s = np.minimum(dates.dt.epoch("s").to_numpy() + DAY_S, span.until.timestamp()) - span.first.timestamp()
        unrecorded_s = np.maximum(ends_s - np.bincount(day, seconds[1]).cumsum(), 0)
        gaps = np.bincount(day, (seconds[1] - seconds[0]) * rates[kind]).cumsum() + unrecorded_s * mean
        earlier = sum(
            self.projection.weight(gap, part) * rates.damage(gap.time[part], gap.phase)[self.sector]
            for gap in self.projection.gaps
            for part, rates in enumerate(self.projection.rates)
            if gap.is_earlier
        )
        counted = np.bincount(day, own).cumsum()
        grown = counted + (self.filled[:, self.sector].sum() - earlier) * gaps / (gaps[-1] or 1)
        joined = (self.counted[self.sector] - counted[-1]) * counted / (counted[-1] or 1)
        damage = self.weld.initial_damage + earlier + grown + joined
        return pl.DataFrame({"time": dates, "damage": damage, "damage_counted": counted + joined})

    def used_by_month(self, of_interest: float) -> Iterator[tuple[datetime, float]]:
        """At the end of each whole month, the share of life used as the data up to then told it.

        A month in which ten times the mean rate would not reach `of_interest` gives zero, which saves the work.
        """
        sums, factor, initial = self.sums.damage_sums, self.weld.factor, self.weld.initial_damage
        ends = sums["time"].dt.truncate("1mo").dt.offset_by("1mo")
        distinct = ends.unique().sort()
        month = distinct.search_sorted(ends).to_numpy()
        counted = sum_by(month, self._within + self._slow, len(distinct)).cumsum(axis=0)
        counted_s = np.bincount(month, sums["counted_s"].to_numpy()).cumsum()
        for end, damage, seconds in zip(distinct, counted, counted_s, strict=True):
            if end > self.span.until or seconds < timedelta(days=DAYS_FOR_A_PROJECTION).total_seconds():
                continue
            if factor * (initial + 10 * damage.max() / seconds * (end - self.span.since).total_seconds()) < of_interest:
                yield end, 0.0
                continue
            within, across = (one.where(one.month < end.timestamp() / DAY_S) for one in self.projection.cycles)
            span = replace(self.span, until=end)
            then = Projection(self._days.before(end), (within, across), self.weld, span)
            yield end, factor * (initial + float((damage + then.filled(WITHIN) + then.filled(ACROSS)).max()))

    @cached_property
    def _counted_spectra(self) -> Floats:
        spectra, rows = np.zeros((len(PARTS), len(self._phases), _SECTORS, BINS)), self.sums.month_cycles
        at = (
            rows["source"].replace_strict(PARTS, range(len(PARTS))).to_numpy(),
            rows["phase"].to_numpy(),
            SECTORS_DEG.searchsorted(rows["sector_deg"].to_numpy()),
            np.rint((np.log(rows["range_knm"].to_numpy()) - LOG_FIRST) / STEP).astype(int),
        )
        np.add.at(spectra, at, rows["cycles"].to_numpy())
        return spectra

    def _load_ratios(self, depths_m: Sequence[float]) -> Floats:
        """The long-term DEL with each depth of scour, over that with the first."""
        assert self._scour is not None
        damage = self.projection.rates[WITHIN].mean_damage(self.projection.climate.year)
        heavy = np.flatnonzero(damage >= 1e-3 * damage.max())
        dels = np.array([self._scour.dels(classes.typical_conditions(heavy), depth_m) for depth_m in depths_m])
        return np.asarray(np.average((dels / dels[0]) ** 4, axis=1, weights=damage[heavy] + 1e-300) ** 0.25)

    @property
    def _protected_until(self) -> float:
        ends = self.weld.protection_ends
        if ends is None:
            return math.inf
        start = datetime.combine(ends, datetime.min.time(), self.span.since.tzinfo)
        return (start - self.span.since).total_seconds() / YEAR_S

    @property
    def _slow_damage(self) -> float:
        return float((self.counted - self._within.sum(axis=0) + self.filled[ACROSS])[self.sector])

    @cached_property
    def _systematic(self) -> tuple[float, float]:
        """How far the logarithm of any sum may lie below and above, by the errors that do not average out."""
        sums, weights = self.sums.damage_sums, self._within[:, self.sector]
        if not weights.any():
            return 0.0, 0.0
        low, high = (float(np.average(sums[end].fill_null(1.0).to_numpy(), weights=weights)) for end in ("low", "high"))
        chained_s = max(float(self.projection.cycles[ACROSS].seconds.sum()), 1.0)
        by_thrust = self._slow_damage / self.by_sector[self.sector] * float(sums["thrust_s"].sum()) / chained_s
        thrust = by_thrust * Z_90 * THRUST_SPREAD * _THRUST_POWER
        unseen = 1 + _WITHOUT_MEANS * np.average((sums["no_mean_s"] / sums["seconds"]).to_numpy(), weights=weights)
        return math.hypot(math.log(max(low, 1e-6)), thrust), math.hypot(math.log(high * unseen), thrust)

    def _damage_of(self, histograms: Floats) -> Floats:
        return np.asarray(np.einsum("psb,pb->s", histograms, self._per_cycle))

    def _per_year(self, phase: int, year: Floats | None = None) -> Floats:
        return self.projection.per_year(phase, year) + self._joined_per_year @ self._per_cycle[phase]


def _factor(spread: float) -> float:
    return math.exp(min(Z_90 * spread, math.log(_WIDEST_FACTOR)))
