"""What a healthy record leads to expect of one quantity, and how far days stray from that by themselves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from shm_core.damage.indicators.records import UNKNOWN
from shm_core.damage.robust import MAD_TO_SIGMA

FEWEST_RECORDS, FEWEST_DAYS = 15, 2
_RECORDS_PER_TERM = 8
_LEAST_COVERAGE = 0.7
_REACH = 0.5  # the share of its range in the baseline by which a term may leave that range
_UNBOUNDED = ("air_temperature_c",)  # it acts linearly, and no short baseline holds the year's range
_RIDGE = 1.0  # in records
_HUBER_SIGMAS = 2.0
_FOLDS = 5
_STUDENT = 5.0  # with n records, Student's t at four sigma is wider than the normal by about this over n


@dataclass(frozen=True)
class Fit:
    """A linear model for one regime. Its scatters come from days that were held out."""

    regime: str
    terms: list[str]
    low: np.ndarray
    high: np.ndarray
    coefficients: np.ndarray  # the constant first
    record_std: float
    day_std: float  # what the records of a day share
    model_std: float  # what all later days share: the error of the fit itself


@dataclass(frozen=True)
class Expectation:
    """Fits with ever fewer terms. A record takes the first of its regime whose terms are all known."""

    fits: list[Fit]

    @classmethod
    def fit(cls, rows: pl.DataFrame, ladder: Sequence[Sequence[str]], least_day_std: float) -> "Expectation":
        """From healthy rows with `time`, `regime`, `y` and the terms. `ladder` lists sets of terms, the fullest first.

        The fits for an unknown regime learn from all records.
        """
        fits: list[Fit] = []
        rows = rows.filter(pl.col("y").is_finite())
        for regime in sorted({*rows["regime"], UNKNOWN}):
            own, tried = rows if regime == UNKNOWN else rows.filter(regime=regime), []
            for offered in ladder:
                terms = [name for name in offered if own[name].count() >= max(_LEAST_COVERAGE * len(own), 1)]
                terms = [name for name in terms if own[name].n_unique() > 2][: len(own) // _RECORDS_PER_TERM]
                if terms not in tried and (fit := _fit(own.drop_nulls(terms), regime, terms, least_day_std)):
                    fits.append(fit)
                tried.append(terms)
        return cls(fits)

    def apply(self, rows: pl.DataFrame, part: Sequence[str] = ()) -> pl.DataFrame:
        """`rows` with `expected` and the scatters of `Fit`; null where the baseline had no such conditions.

        The column `part` is what those terms add to `expected`.
        """
        found, waiting = np.full((5, len(rows)), np.nan), np.ones(len(rows), bool)
        for fit in self.fits:
            inputs = _inputs(rows, fit.terms)
            own = waiting & (rows["regime"] == fit.regime).to_numpy() & np.isfinite(inputs).all(axis=1)
            waiting &= ~own
            reach = np.where(np.isin(fit.terms, _UNBOUNDED), np.inf, _REACH * (fit.high - fit.low))
            own &= ((inputs >= fit.low - reach) & (inputs <= fit.high + reach)).all(axis=1)
            found[0, own] = fit.coefficients[0] + inputs[own] @ fit.coefficients[1:]
            found[1, own] = inputs[own] @ (fit.coefficients[1:] * np.isin(fit.terms, part))
            found[2:, own] = np.array([[fit.record_std], [fit.day_std], [fit.model_std]])
        names = ("expected", "part", "record_std", "day_std", "model_std")
        return rows.with_columns(
            pl.Series(name, values, nan_to_null=True) for name, values in zip(names, found, strict=True)
        )


def _inputs(rows: pl.DataFrame, terms: Sequence[str]) -> np.ndarray:
    return np.array([rows[name].to_numpy() for name in terms], float).reshape(len(terms), len(rows)).T


def _fit(rows: pl.DataFrame, regime: str, terms: list[str], least_day_std: float) -> Fit | None:
    """Ridge regression with Huber's weights."""
    day = np.unique(rows["time"].dt.epoch("d").to_numpy(), return_inverse=True)[1]
    if len(rows) < FEWEST_RECORDS or (days := int(day.max()) + 1) < FEWEST_DAYS:
        return None
    inputs, values = _inputs(rows, terms), rows["y"].to_numpy()
    centre, scale = inputs.mean(axis=0), np.maximum(inputs.std(axis=0), 1e-12)
    basis = np.column_stack([np.ones(len(rows)), (inputs - centre) / scale])

    def solved(weights: np.ndarray) -> np.ndarray:
        penalty = np.diag([1e-9, *[_RIDGE] * len(terms)])
        return np.linalg.solve(basis.T * weights @ basis + penalty, basis.T * weights @ values)

    weights = np.ones(len(rows))
    for _ in range(4):
        misfit = np.abs(values - basis @ solved(weights))
        bound = _HUBER_SIGMAS * MAD_TO_SIGMA * np.median(misfit) + 1e-12
        weights = bound / np.maximum(misfit, bound)
    held_out, fold = np.empty(len(rows)), day * min(_FOLDS, days) // days
    for number in np.unique(fold):
        held_out[fold == number] = (values - basis @ solved(weights * (fold != number)))[fold == number]
    slopes = (standard := solved(weights))[1:] / scale
    coefficients = np.array([standard[0] - centre @ slopes, *slopes])
    fit = Fit(regime, terms, inputs.min(axis=0), inputs.max(axis=0), coefficients, 0.0, 0.0, 0.0)
    record_std, day_std = _scatters(held_out, day, least_day_std)
    model_std = float(np.sqrt(record_std**2 / len(rows) + day_std**2 * min(3 / days, 1)))
    few = 1 + _STUDENT / len(rows)
    return replace(fit, record_std=few * record_std, day_std=day_std, model_std=few * model_std)


def _scatters(residuals: np.ndarray, day: np.ndarray, least_day_std: float) -> tuple[float, float]:
    """The scatter of records, and that of days beyond what their records explain."""
    bound = 3.5 * MAD_TO_SIGMA * np.median(np.abs(residuals))
    residuals = np.clip(residuals, -bound, bound)
    record_variance, counts = max(float(np.mean(residuals**2)), 1e-18), np.bincount(day)
    means = np.bincount(day, residuals) / counts
    within = np.sum((residuals - means[day]) ** 2) / max(len(day) - len(counts), 1) or record_variance
    sampling = within / counts
    weights = 1 / (sampling + least_day_std**2) ** 2
    excess = np.average(means**2 - sampling, weights=weights)
    doubt = np.sqrt(2 * np.sum((weights * sampling) ** 2)) / weights.sum()  # few records a day show little of it
    day_variance = max(excess - doubt, least_day_std**2) * (1 + 3 / len(counts))
    return float(np.sqrt(record_variance)), float(np.sqrt(day_variance))
