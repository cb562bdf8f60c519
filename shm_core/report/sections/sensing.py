"""Virtual strain, the beam model behind it, and alarms as depths of scour."""

import polars as pl

from shm_core.report.blocks import Block, Chart, Facts, Grid, Section, Text
from shm_core.report.figures.sensing import frequency_figure, profile_figure
from shm_core.report.view import TurbineView
from shm_core.site.model import TurbineType
from shm_core.structure.assumptions import assumptions

ORDER = 40
_RECENT_DAYS = 14
_MOST_REASONS = 5
_FACTORS = {
    "soil": "Soil stiffness",
    "water_mass": "Water that moves with the pile",
    "tower_mass": "Mass of the tower",
    "steel": "Steel stiffness",
    "top_mass": "Top mass",
    "top_inertia_fa": "Rotor inertia, FA",
    "top_inertia_ss": "Rotor inertia, SS",
}


def sections(view: TurbineView) -> list[Section]:
    """The turbine's sections on virtual sensing."""
    design = view.site.type_of(view.turbine)
    found = [Section("Sensor check", _sensor_check(view))]
    if design.structure is not None:
        found += [Section("Virtual strain", _strain(view, design)), Section("Beam model", _model(view, design))]
    return [section for section in found if section.blocks]


def _sensor_check(view: TurbineView) -> list[Block]:
    fits = view.read("sensor_fits")
    if fits.is_empty():
        return []
    latest = fits["checked_on"].sort()[-1]
    findings = (
        view.read("sensor_findings")
        .with_columns(since=pl.col("checked_on").min().over("kind", "channels"))
        .filter(checked_on=latest)
    )
    blocks: list[Block] = [Text(f"The check of {latest} found no large error in the sensors.")]
    if len(findings):
        blocks = [
            Text(
                f"The check of {latest} found the following. Virtual strain allows for it, unless a line says "
                "otherwise. Modes and measured fatigue use the site file as it stands, so correct it."
            ),
            Grid("", ["Since", "Finding"], findings.select(pl.col("since").cast(pl.String), "message").rows()),
        ]
    shown = fits.filter(checked_on=latest).sort("elevation_m", "channel", descending=[True, False])
    columns = {
        "channel": "Channel",
        "elevation_m": "Elevation (m)",
        "gain": "Gain",
        "turn_deg": "Turned by (degrees)",
        "delay_s": "Late by (s)",
        "high_pass_hz": "High-pass (Hz)",
    }
    return [*blocks, Grid("The sensors as they fit", list(columns.values()), shown.select(list(columns)).rows())]


def _strain(view: TurbineView, design: TurbineType) -> list[Block]:
    rows = view.read("sensing", _RECENT_DAYS)
    if rows.is_empty():
        return []
    good = rows.filter(status="estimated")
    facts = {f"Records estimated, last {_RECENT_DAYS} days": f"{good['time'].n_unique()} of {rows['time'].n_unique()}"}
    if len(good):
        low_hz, high_hz = good.select(pl.col("band_low_hz", "band_high_hz").quantile(0.5)).row(0)
        facts["Usual band of the sensors"] = f"{low_hz:g} to {high_hz:.2g} Hz"
        if low_hz and len(dels := view.read("fatigue", _RECENT_DAYS).filter(source="virtual")):
            facts["Slower load taken from SCADA"] = (
                f"in {100 * (dels['band_low_hz'] == 0).sum() / len(dels):.0f} % of them"
            )
    blocks: list[Block] = [Facts(facts)]
    if len(profiles := view.read("moment_profiles", 1)):
        caption = (
            f"The most damaging record of the last day, at {profiles['time'][0]:%Y-%m-%d %H:%M} UTC, with its 90 % "
            "interval. Dotted lines mark the hot spots."
        )
        blocks.append(Chart(profile_figure(profiles, design), caption))
    reasons = (
        rows.drop_nulls("detail")
        .group_by("status", pl.col("detail").str.replace_all(r"[\d.]+ (%|Hz)", "").alias("kind"))
        .agg(pl.col("time").n_unique().alias("records"), pl.col("time", "detail").last())
        .sort("records", "time", "detail", descending=True)
        .select(pl.col("status").replace("doubted", "flagged"), "records", "time", "detail")
    )
    if len(reasons):
        columns = ["Status", "Records", "Latest", "Why"]
        blocks.append(
            Grid("Skipped, flagged as unreliable, or short of a sensor", columns, reasons.head(_MOST_REASONS).rows())
        )
    if len(scores := view.read("sensing_scores", _RECENT_DAYS)):
        means = scores.group_by("gauge").agg(
            pl.len(),
            pl.col("correlation", "mean_relative_error_pct", "del_error_pct").mean(),
            pl.col("in_interval").mean() * 100,
        )
        columns = [
            "Sensor",
            "Records",
            "Correlation",
            "Mean relative error (%)",
            "DEL error (%)",
            "In the interval (%)",
        ]
        blocks.append(Grid("Against the validation sensors", columns, means.sort("gauge").rows()))
    return blocks


def _model(view: TurbineView, design: TurbineType) -> list[Block]:
    modes = view.read("model_modes")
    blocks: list[Block] = []
    if len(modes):
        latest = modes["valid_from"].sort()[-1]
        modes = modes.filter(pl.col("valid_from").eq_missing(latest))
        model = view.store.models.champion(("structure", view.turbine, *([f"from {latest}"] if latest else [])))
        factors = {label: model.metrics.get(name, 1) for name, label in _FACTORS.items()} if model else {}
        changed = {
            f"{label}, against the site file": f"× {x:.3g}" for label, x in factors.items() if abs(x - 1) >= 0.015
        }
        if model and abs(extra_kg := model.metrics.get("extra_mass_kg", 0)) >= 10_000:
            changed["Mass near the water that it does not list"] = f"{extra_kg / 1e3:+.0f} t"
        if changed:
            blocks += [Text("The measured modes disagree with the site file, so the model was tuned."), Facts(changed)]
        else:
            blocks.append(Text("The measured modes give no clear reason to change the site file's model."))
        shown = modes.select(
            pl.format("{}{}", "direction", "order"), "design_hz", "updated_hz", "measured_hz", "records"
        )
        columns = ["Mode", "Site file (Hz)", "In use (Hz)", "Measured (Hz)", "Records"]
        caption = "Flexible blades move the higher modes, so those count for less in the tuning."
        blocks += [Grid("", columns, shown.rows()), Chart(frequency_figure(modes), caption)]
    elif len(view.read("sensing", _RECENT_DAYS)):
        blocks.append(Text("No measured frequency has checked the model, so the intervals allow for unknown soil."))
    if len(changes := view.read("structure_changes")):
        words = "The tracked frequencies have moved as they do with scour. From each of these days on, fatigue is "
        rows = changes.select(pl.col("valid_from").cast(pl.String), "scour_m", "shift_pct").rows()
        blocks.append(Text(f"{words}computed on a structure with that much of it."))
        blocks.append(Grid("", ["From", "Scour in the model (m)", "Largest shift (%)"], rows))
    if len(scour := view.read("scour")):
        rows = scour.sort("raised_at", descending=True).select("raised_at", "subject", "message").rows()
        blocks.append(Grid("Frequency alarms as scour", ["Raised", "Modes", "Equivalent depth"], rows))
    return [*blocks, *map(Text, assumptions(design))] if blocks else []
