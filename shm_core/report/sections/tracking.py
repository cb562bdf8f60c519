"""The natural frequencies on a turbine's page."""

from datetime import timedelta

import polars as pl

from shm_core.report.blocks import Block, Chart, Facts, Grid, Section, Text
from shm_core.report.charts import thin
from shm_core.report.figures import tracking as figures
from shm_core.report.view import TurbineView
from shm_core.tracking.control import latest_week, weekly

ORDER = 10
_RECENT_DAYS = 45
_BLIND_DAYS = 14
_MODEL_COLUMNS = {
    "mode": "Mode",
    "model_version": "Version",
    "baseline_end": "Baseline until",
    "reference_hz": "Mean (Hz)",
    "records": "Records",
    "r2": "R², held out",
    "gate_pct": "Gate (± %)",
    "sensitivity_pct": "Minimum detectable shift (%)",
    "hidden_rpm": "Hidden at (rpm)",
    "features": "Predicted from",
}


def sections(view: TurbineView) -> list[Section]:
    """Control charts, the tracked frequencies, how much was tracked, and by which models."""
    days = view.read("daily_residuals")
    if days.is_empty():
        return []
    models = view.read("tracking_models")
    notes = [Text(f"{note[0].upper()}{note[1:]}.") for note in models["note"].drop_nulls()]
    described = models.filter(pl.col("note").is_null()).with_columns(
        pl.col("r2", "gate_pct", "sensitivity_pct").round(2),
        pl.col("hidden_rpm", "features").replace("", None),
    )
    grid = Grid("Frequency models", list(_MODEL_COLUMNS.values()), described.select(list(_MODEL_COLUMNS)).rows())
    blocks = [*_latest(days), *notes, *_control_charts(view, days), *_recent(view, days), grid]
    return [Section("Natural frequencies", blocks)]


def _latest(days: pl.DataFrame) -> list[Block]:
    last = days["time"][-1].date()
    current = days.filter(pl.col("time").max().over("mode").dt.date() == last).unique("mode", keep="last")
    summary = current.select("mode", "reference_hz").join(latest_week(days), on="mode", how="left")
    facts, warnings = {}, []
    for mode, reference_hz, shift_pct, seen in summary.sort("reference_hz", "mode").rows():
        is_recent = seen is not None and last - seen < timedelta(days=7)
        facts[f"{mode} ({reference_hz:.3f} Hz), week to {last}"] = f"{shift_pct:+.2f} %" if is_recent else "not seen"
        if seen is None or last - seen >= timedelta(days=_BLIND_DAYS):
            when = f"since {seen}" if seen else "on any day"
            warnings.append(Text(f"{mode} has not been seen {when}, so its chart says nothing of the present."))
    return [Facts(facts), *warnings]


def _control_charts(view: TurbineView, days: pl.DataFrame) -> list[Block]:
    alarms = view.read("alarms").filter(pl.col("kind").is_in(["frequency_shift", "mode_lost"]))
    weeks, limit_pct = weekly(days).partition_by("mode", as_dict=True), view.site.tracking.chart_limit_pct
    baselines = list(view.site.baselines_of(view.turbine))
    caption = (
        "The charts show the shift that the conditions do not explain. Green is the baseline, red an alarm of "
        f"this turbine. The dashed lines are ±{limit_pct:g} %; the test for steps mostly alarms well inside them."
    )
    parts = sorted(days.partition_by("mode", as_dict=True).items(), key=lambda part: part[1]["reference_hz"][-1])
    charts = (figures.control_chart(str(key[0]), rows, weeks[key], alarms, baselines, limit_pct) for key, rows in parts)
    return [Text(caption), *map(Chart, charts)]


def _recent(view: TurbineView, days: pl.DataFrame) -> list[Block]:
    start = days["time"][-1].date() - timedelta(days=_RECENT_DAYS - 1)
    columns = ["time", "mode", "status", "state", "frequency_hz", "nearest_hz"]
    rows = view.store.read("tracked", view.turbine, start, columns=columns)
    counts = rows.group_by("mode", "state", "status").len().with_columns(pl.col("state").fill_null("missing_scada"))
    speeds = view.store.read("conditions", view.turbine, start, columns=["time", "rotor_speed_rpm"]).drop_nulls()
    shown = thin(rows.filter(pl.col("status").is_in(["tracked", "outside_gate"])), 3000)
    shown = shown.join(speeds, on="time", how="left", maintain_order="left")
    sample = f"A sample of the last {_RECENT_DAYS} days."
    blocks: list[Block] = [Chart(figures.frequencies(shown, "time", "Frequency against time", ""), sample)]
    if len(speeds):
        orders = view.site.tracking.selection_of(view.site.turbines[view.turbine].type).harmonic_orders
        blocks.append(Chart(figures.campbell(shown, orders), f"{sample} The lines are the rotor's harmonics."))
    outcomes = counts.group_by("mode", "status").agg(pl.col("len").sum())
    blocks.append(Chart(figures.shares(outcomes), f"The last {_RECENT_DAYS} days."))
    if counts["state"].n_unique() > 1:
        blocks.append(Chart(figures.shares_by_state(counts), f"The last {_RECENT_DAYS} days."))
    return blocks
