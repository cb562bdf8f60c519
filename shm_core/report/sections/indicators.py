"""A turbine's damping, mode shapes, rotor balance, resonance margins, inclination and level of vibration."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import polars as pl

from shm_core.damage.indicators.days import Series
from shm_core.damage.indicators.inclination import Place
from shm_core.damage.indicators.level import HIGHEST
from shm_core.damage.indicators.model import IndicatorModel
from shm_core.damage.saving import load_model
from shm_core.report.blocks import Block, Chart, Grid, Section, Text
from shm_core.report.charts import Figure
from shm_core.report.figures.indicators import indicator_history
from shm_core.report.view import TurbineView
from shm_core.site.damage import IndicatorKind, IndicatorLimits

ORDER = 18
_SHOWN_DAYS, _LATEST_DAYS = 365, 7
_FORE_AFT_BIAS = (
    "Fore-aft damping of a running turbine is mostly aerodynamic, and modal analysis reads it too low where waves "
    "drive the mode: by about a tenth, and by a third when their peak lies near it. Do not use it as a design value. "
    "The alarm compares it with the baseline in like conditions, which has the same bias."
)


@dataclass(frozen=True)
class _Shown:
    """How one indicator is shown. `least` words the smallest `change` that raises a warning."""

    title: str
    unit: str
    axis: str
    caption: str
    limit: float
    needs: str
    least: Callable[[float], str] | None = None
    relative: bool = False  # plotted over the healthy value
    logarithmic: bool = False


def _shown(limits: IndicatorLimits) -> dict[IndicatorKind, _Shown]:
    kept = 1 - limits.damping_loss_pct[0] / 100
    return {
        "damping": _Shown(
            "Damping",
            "%",
            "Damping / healthy damping",
            "Single days scatter. A warning needs a lasting mean below the line.",
            kept,
            "tracked modes with their damping",
            lambda change: f"{100 * (1 - min(math.exp(-change), kept)):.0f} % lower",
            relative=True,
            logarithmic=True,
        ),
        "mode_shape": _Shown(
            "Change of mode shape",
            "%",
            "Change (% of the shape's length)",
            "A change of 5 % is a MAC of 0.9975.",
            limits.mode_shape_pct[0],
            "tracked modes on two accelerometers of one direction",
            lambda change: f"{max(change, limits.mode_shape_pct[0]):.2g} %",
        ),
        "imbalance": _Shown(
            "Rotor imbalance at 1P",
            "mm",
            "Vibration at 1P / healthy",
            "An unbalanced mass shows side-side, and a blade's pitch fore-aft. Single days in high waves scatter. "
            "The table gives it as an eccentricity: the imbalance over the vibrating mass.",
            limits.imbalance_ratio[0],
            "accelerometer signals of a running turbine, and its rotor speed",
            lambda change: f"{max(math.sqrt(1 + change), limits.imbalance_ratio[0]):.1f} times",
            relative=True,
        ),
        "resonance": _Shown(
            "Margin to 1P and 3P",
            "%",
            "Margin (%)",
            "The distance of each mode from the nearest frequency that the running rotor sweeps.",
            limits.resonance_margin_pct[0],
            "tracked modes, and the type's `rotor_speed_rpm` or SCADA's rotor speed",
        ),
        "inclination": _Shown(
            "Lasting inclination",
            "degrees",
            "Tilt since the baseline (degrees)",
            "What is left of each instrument's tilt once thrust, yaw and temperature are taken out.",
            limits.inclination_deg[0],
            "inclinometers, or horizontal accelerometers that read gravity; in the nacelle, also the yaw",
            lambda change: f"{max(change, limits.inclination_deg[0]):.2f} degrees",
        ),
        "vibration": _Shown(
            "Level of vibration",
            "m/s2",
            "Level / healthy level",
            "The root mean square from 0.1 to 4 Hz, against the baseline's in like wind and waves.",
            limits.vibration_ratio[0],
            "accelerometer signals",
            lambda change: f"{max(math.exp(change), limits.vibration_ratio[0]):.1f} times",
            relative=True,
        ),
    }


def sections(view: TurbineView) -> list[Section]:
    """The section, if any indicator has a day."""
    rows = view.read("indicators", _SHOWN_DAYS)
    if rows.is_empty():
        return []
    table: list[list[object]] = []
    charts: list[Block] = []
    absent = []
    for kind, shown in _shown(view.site.damage.limits).items():
        own = rows.filter(kind=kind)
        evaluated = own.drop_nulls("value").filter(pl.col("subject") != HIGHEST)
        if len(evaluated):
            table += _latest(evaluated, shown)
            charts.append(Chart(_history(kind, evaluated, shown), shown.caption))
        elif kind not in view.site.damage.indicators:
            absent.append([shown.title, "It is not among the `indicators` of [damage]."])
        else:
            reason = own["not_evaluated"].drop_nulls().last()
            absent.append(
                [shown.title, f"Not evaluated, because {reason!s}." if reason else f"It needs {shown.needs}."]
            )
    columns = ["Indicator", "Of", "Latest", "Healthy", "Unit", "Minimum detectable change", "Last evaluated"]
    blocks: list[Block] = [Grid(f"Means of the last {_LATEST_DAYS} evaluated days", columns, table)] if table else []
    blocks += [*map(Text, _caveats(view, rows)), *charts]
    if absent:
        blocks.append(Grid("Not watched", ["Indicator", "Why"], absent))
    return [Section("Damping, balance and tilt", blocks)]


def _latest(rows: pl.DataFrame, shown: _Shown) -> Iterator[list[object]]:
    for own in rows.sort("subject", "time").partition_by("subject"):
        own = own.filter(pl.col("change").list.len() == len(own["change"][-1]))  # a new baseline may add sensors
        value, expected = own.tail(_LATEST_DAYS).select(pl.mean("value", "expected").round_sig_figs(2)).row(0)
        least = shown.least(Series(own).detectable()) if shown.least else None
        yield [shown.title, own["subject"][0], value, expected, shown.unit, least, f"{own['time'][-1]:%Y-%m-%d}"]


def _history(kind: IndicatorKind, rows: pl.DataFrame, shown: _Shown) -> Figure:
    if shown.relative:
        rows = rows.with_columns(value=pl.col("value") / pl.col("expected"))
    if kind == "resonance":  # higher modes lie far off, and would flatten the others
        least = pl.min("value").over("subject")
        rows = rows.filter(least <= pl.max_horizontal(60.0, pl.min("value")))
    return indicator_history(shown.title, rows, shown.axis, limit=shown.limit, logarithmic=shown.logarithmic)


def _caveats(view: TurbineView, rows: pl.DataFrame) -> Iterator[str]:
    fore_aft = view.read("daily_residuals").filter(direction="FA")["mode"].unique()
    if rows.filter(kind="damping")["subject"].is_in(fore_aft.implode()).any():
        yield _FORE_AFT_BIAS
    if len(peaks := rows.filter(kind="vibration", subject=HIGHEST)):
        day, level = peaks.sort("value").select("time", "value").row(-1)
        yield f"The highest level of any record shown here was {level:.2g} m/s2, on {day:%Y-%m-%d}."
    places: dict[str, Place] = {}
    for version in sorted(view.store.models.champions("indicators", view.turbine), key=lambda one: one.name):
        model: IndicatorModel = version.opened(load_model)
        places |= model.inclination.places
    for name, place in places.items():
        if not place.reads_gravity:
            yield (
                f"The {name} never tilted with the wind, so it is probably AC-coupled and would not show an "
                "inclination. If so, give its channels their `lowest_hz`."
            )
