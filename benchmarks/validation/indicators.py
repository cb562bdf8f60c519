"""Accuracy of the daily indicators, as the tables of docs/validation/indicators.md. Name tables to get only those."""

import sys
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
from scipy.signal import lfilter

from benchmarks.rigs import monopile
from benchmarks.rigs.monopile import HEALTHY, START, Fault, day_of
from benchmarks.tables import print_table
from flows.pipeline import ANALYSIS
from shm_core.damage.indicators.model import IndicatorModel
from shm_core.damage.indicators.records import Records, condition_terms, tilts_of
from shm_core.damage.vibration import vibration_rows
from shm_core.oma import identify_modes
from shm_core.signals import Record, Sensor
from shm_core.signals.axes import Yaw, resolve
from shm_core.simulate import fleet
from shm_core.simulate.environment import RECORDS_PER_DAY, simulate_weather
from shm_core.simulate.history import simulate_modes
from shm_core.site.damage import DamageSettings
from shm_core.site.sources import Channel
from shm_core.store.schemas.damage import VIBRATION
from tests.support import run_stages

SETTINGS, DESIGN = DamageSettings(), fleet.design()
BASELINE_DAYS = 30
NO_MODES = pl.DataFrame(
    schema={"time": VIBRATION.schema["time"], "mode": str, "direction": str, "damping_pct": float}
    | {"shape": pl.List(pl.Float32), "shape_channels": pl.List(pl.String)}
)
NO_FREQUENCIES = pl.DataFrame(
    schema={"time": VIBRATION.schema["time"], "mode": str, "direction": str, "found": int}
    | dict.fromkeys(("reference_hz", "frequency_hz", "shift_std_pct"), float)
    | {"last_record": VIBRATION.schema["time"]}
)


def detector_stages():
    """The night without the beam model and fatigue, which change nothing here."""
    idle = ("beam_model", "gplfm", "dels", "life")
    return [stage for stage in ANALYSIS.stages if type(stage).__module__.split(".")[1] not in idle]


def alarms_of(conditions, modes=NO_MODES, vibration=None, baseline_days=BASELINE_DAYS, inclinometers=None):
    """The indicators' alarms for frames in memory, the first `baseline_days` of which are the baseline."""
    vibration = VIBRATION.frame() if vibration is None else vibration
    healthy = pl.col("time") < conditions["time"][0] + pl.duration(days=baseline_days)

    def records(days):
        own, measured = conditions.filter(days), vibration.filter(days)
        tilts = tilts_of(measured, own, inclinometers or {})
        return Records(DESIGN, condition_terms(own, DESIGN), modes.filter(days), NO_FREQUENCIES, measured, tilts, {})

    model = IndicatorModel.fit(records(healthy))
    rows = model.days(records(~healthy), SETTINGS)
    return [alarm for kind, one in model.by_kind.items() for alarm in one.alarms(rows.filter(kind=kind), SETTINGS)]


def conditions_of(days, seed):
    """One turbine's conditions. The seed also picks the month in which they start."""
    return fleet.turbine_conditions(simulate_weather(day_of(30 * (seed % 12)), days, seed), seed)


def vibration_of(conditions, records_a_day, seed, fault_on=lambda day: HEALTHY):
    """Rows of `vibration` from simulated signals, without files."""
    channels = {
        f"{level}_{axis}": Channel(quantity="acceleration", elevation_m=height_m, heading_deg=heading_deg)
        for level, height_m in monopile.LEVELS_M.items()
        for axis, heading_deg in monopile.HEADINGS_DEG.items()
    }
    rows = []
    for row in range(0, len(conditions), RECORDS_PER_DAY // records_a_day):
        known, fault = conditions.row(row, named=True), replace(fault_on(row // RECORDS_PER_DAY), rate_hz=4.0)
        samples = monopile.samples(known, fault, [seed, row])
        mounted = tuple(Sensor.of(name, samples[name], fault.rate_hz, one) for name, one in channels.items())
        turned = tuple(resolve(mounted, Yaw(known["yaw_deg"]))[0])
        speed = {"rotor_speed_rpm": known["rotor_speed_rpm"]}
        rows += vibration_rows(Record("T", known["time"], 600, turned, mounted, conditions=speed), DESIGN)
    return VIBRATION.frame(rows)


def damping_of(conditions, seed, wander=0.0, memory_days=10.0, halved_from=None):
    """The modes of the statistical history. Their damping wanders by the share `wander`, and SS1's may halve."""
    modes = simulate_modes(conditions, seed).filter(pl.col("true_origin").is_in(["FA1", "FA2", "SS1", "SS2"]))
    day = (modes["time"] - conditions["time"][0]).dt.total_days().to_numpy()
    kept, noise = np.exp(-1 / memory_days), np.random.default_rng([seed, 9]).normal(size=(4, day.max() + 201))
    drift = wander * lfilter([np.sqrt(1 - kept**2)], [1, -kept], noise)[:, 200:]
    factor = np.exp(drift[modes["true_origin"].rank("dense").to_numpy() - 1, day])
    if halved_from is not None:
        factor[(modes["true_origin"] == "SS1").to_numpy() & (day >= halved_from)] /= 2
    rows = modes.select("time", "direction", pl.col("damping_pct") * factor, mode="true_origin")
    return pl.concat([NO_MODES, rows], how="diagonal_relaxed")


def warnings_in(alarms):
    counts = Counter(alarm.kind for alarm in alarms if alarm.severity != "notice")
    return ", ".join(f"{count} `{kind}`" for kind, count in sorted(counts.items())) or "none"


def delay(alarms, kind, conditions, first_day):
    days = [(one.raised_at - conditions["time"][0]).days for one in alarms if one.kind == kind and one.rank]
    return min((day - first_day + 1 for day in days if day >= first_day), default=np.inf)


def spread(delays):
    return f"{np.median(delays):g} ({min(delays):g} to {max(delays):g})".replace("inf", "missed")


def damping_table(years=36):
    histories = [conditions_of(BASELINE_DAYS + 365, seed) for seed in range(years)]
    for wander in (0.0, 0.05, 0.1):
        alarms, delays = [], []
        for seed, conditions in enumerate(histories):
            memory_days = (3, 10, 30)[seed % 3]
            alarms += alarms_of(conditions, damping_of(conditions, seed, wander, memory_days))
            short = conditions.head(90 * RECORDS_PER_DAY)
            failed = alarms_of(short, damping_of(short, seed, wander, memory_days, halved_from=60))
            delays.append(delay(failed, "damping", short, 60))
        yield f"{100 * wander:g} %", years, warnings_in(alarms), spread(delays)


def healthy_table():
    for records_a_day, seeds in ((3, range(24)), (12, range(24, 30))):
        alarms = []
        for seed in seeds:
            conditions = conditions_of(BASELINE_DAYS + 365, seed)
            alarms += alarms_of(conditions, vibration=vibration_of(conditions, records_a_day, seed))
        yield records_a_day, len(seeds), warnings_in(alarms), sum(not alarm.rank for alarm in alarms)


def fault_table(seeds=range(12)):
    faults = {
        "mass imbalance of 1 % of a blade's moment": ("imbalance", Fault(mass_pct=1)),
        "one blade's pitch off by 2 degrees": ("imbalance", Fault(pitch_deg=2)),
        "one blade's pitch off by 0.5 degrees": ("imbalance", Fault(pitch_deg=0.5)),
        "the tower leans by 0.15 degrees": ("inclination", Fault(lean_deg=0.15)),
    }
    histories = [conditions_of(BASELINE_DAYS + 21, seed) for seed in seeds]
    baselines = [vibration_of(histories[seed].head(BASELINE_DAYS * RECORDS_PER_DAY), 3, seed) for seed in seeds]
    for label, (kind, fault) in faults.items():
        delays, causes = [], Counter()
        for seed, conditions, baseline in zip(seeds, histories, baselines, strict=True):
            later = vibration_of(conditions.tail(21 * RECORDS_PER_DAY), 3, seed, lambda _, fault=fault: fault)
            alarms = alarms_of(conditions, vibration=pl.concat([baseline, later]))
            delays.append(delay(alarms, kind, conditions, BASELINE_DAYS))
            causes.update(one.cause for one in sorted(alarms, key=lambda one: one.raised_at)[:1] if one.kind == kind)
        yield label, f"`{kind}`", spread(delays), ", ".join(f"{cause} {count}" for cause, count in causes.most_common())


def bias_table(records=100):
    """A 0.23 Hz mode under wind with a Kaimal spectrum, and JONSWAP waves that give 70 % of its variance."""
    hz = np.fft.rfftfreq(6000, 0.1) + 1e-9
    for period_s in (None, 9.0, 7.0, 5.5, 4.6):
        ratio, cells = np.maximum(hz * (period_s or 7), 0.2), []
        peak = np.exp(-0.5 * ((ratio - 1) / np.where(ratio < 1, 0.07, 0.09)) ** 2)
        waves, wind = ratio**-5 * np.exp(-1.25 * ratio**-4) * 3.3**peak, (1 + 204 * hz) ** (-5 / 3)
        for damping in (0.012, 0.06):
            response = hz**2 / (0.23**2 - hz**2 + 2j * damping * 0.23 * hz)
            felt, share, found = np.abs(response) ** 2 * (hz < 1), 0.7 * bool(period_s), []
            density = (1 - share) * wind / (wind @ felt) + share * waves / (waves @ felt)
            for random in np.random.default_rng(0).spawn(records):
                motion = np.fft.irfft(response * np.sqrt(density) * random.normal(size=2 * len(hz)).view(complex))
                motion += random.normal(0, 0.02 * motion.std(), len(motion))
                modes = [mode for method in ("ssi", "lscf") for mode in identify_modes(motion, 10.0, method=method)]
                found += [mode.damping_pct for mode in modes if abs(mode.frequency_hz / 0.23 - 1) < 0.08]
            cells.append(f"{np.median(found):.1f} %")
        yield f"wind, and waves that peak at {1 / period_s:.2f} Hz" if period_s else "wind alone", *cells


def site_table(days=395):
    """From files to alarms, with modal analysis, tracking and all detectors."""
    faults = {40: Fault(damping_pct=0.6), 60: HEALTHY, 80: Fault(mid_gain=1.3), 90: HEALTHY, 105: Fault(scour_m=6)}
    with tempfile.TemporaryDirectory() as folder:
        for name, story, length in (("healthy", {}, days), ("faulty", faults, 120)):
            site = Path(folder) / name
            monopile.write_site(site, {name: story}, days=length, baseline_days=BASELINE_DAYS, records_a_day=8)
            store = run_stages(site, stages=detector_stages())[0].store
            alarms = pl.concat(store.read("alarms", stage=stage) for stage in ("damage_alarms", "indicator_alarms"))
            blind, alarms = alarms.filter(kind="unwatched"), alarms.filter(pl.col("kind") != "unwatched")
            yield name, "unwatched", "; ".join(blind["subject"].unique().sort()), f"{len(blind)} notices", "", "", ""
            days_of = (pl.col("raised_at", "cleared_at").dt.date() - START).dt.total_days()
            yield from alarms.select("turbine", "kind", "subject", "severity", "cause", days_of).rows()


TABLES = {
    "damping": (("wander of damping", "turbine-years", "false warnings", "days to find a halving"), damping_table),
    "healthy": (("records a day", "turbine-years", "false warnings", "notices"), healthy_table),
    "faults": (("fault", "alarm", "days to find it", "first cause named"), fault_table),
    "bias": (("load", "1.2 % reads as", "6 % reads as"), bias_table),
    "site": (("turbine", "kind", "subject", "severity", "cause", "raised on day", "cleared on day"), site_table),
}


def main(names=()):
    for name in names or TABLES:
        print_table(TABLES[name][0], TABLES[name][1](), f"{name} (simulated)")


if __name__ == "__main__":
    main(sys.argv[1:])
