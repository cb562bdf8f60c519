"""Accuracy of the damage detectors, as the tables of docs/validation/damage.md."""

import tempfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.reference import reference_data
from benchmarks.rigs.blade import simulate_blade
from benchmarks.rigs.jacket import simulate_jacket
from benchmarks.tables import print_table
from benchmarks.validation import damage_rigs as rigs
from shm_core.damage import DetectDeviatingCells, NoveltyDetector
from shm_core.damage.comparison import roc
from shm_core.damage.robust import CUTOFF
from shm_core.damage.signal_baseline import SignalBaseline
from shm_core.site.damage import MOST_COMPONENTS
from tests.support import run_stages

DATA = reference_data()
FARM = {"days": 100, "baseline_days": 40, "records_a_day": 12, "fault_day": 90}


def pct(share):
    return f"{100 * np.mean(share):.1f} %"


def cellwise():
    for name in ("generated50x20", "philips", "topgear"):
        values, residuals, imputed = (
            pl.read_csv(DATA / "ddc" / name / f"{file}.csv", null_values="NA", infer_schema_length=None).to_numpy()
            for file in ("input", "stdResid", "Ximp")
        )
        cells = DetectDeviatingCells().fit(values).analyse(values)
        differing = np.sum(cells.flagged != (np.abs(residuals) > CUTOFF))
        errors = (np.nanmax(np.abs(cells.residuals - residuals)), np.abs(cells.imputed - imputed).max())
        yield name, *(f"{error:.1e}" for error in errors), cells.flagged.sum(), differing


def jacket_case(models, label, minutes, **case):
    """Samples as the paper judges them, on one composite matrix; windows as a night does."""
    baseline, test = simulate_jacket(60, framed=case.get("framed", True)), simulate_jacket(5, seed=99, **case)
    detector = DetectDeviatingCells()
    cells = detector.analyse_composite(baseline, test)
    runs = [rigs.jacket_verdicts(models[run % len(models)], 60, seed=100 + run, **case) for run in range(minutes)]
    deviating = [verdict.deviates for verdicts in runs for verdict in verdicts]
    named = nearest = ""
    if "level" in case:
        nearest = rigs.nearest_sensor(case["level"])
        named = ", ".join(rigs.leading_sensors([one for verdicts in runs for one in verdicts if one.deviates])[:2])
    flags = pct(cells.row_flagged), pct(cells.flagged.any(axis=1)), pct(detector.predict(baseline) == 1)
    return label, *flags, f"{sum(deviating)} of {len(deviating)}", named.replace("sensor", ""), nearest[6:]


def jacket():
    models = [rigs.jacket_model(seed=seed) for seed in range(3)]
    yield jacket_case(models, "healthy", 12)
    yield jacket_case(models, "healthy, shaker x 3", 6, amplitude=9.0)
    yield jacket_case(models, "healthy, shaker x 0.5", 3, amplitude=1.5)
    for level in (1, 4):
        for loss, minutes in ((0.25, 3), (0.5, 3), (0.6, 9), (1.0, 1)):
            label = f"level {level}, {100 * loss:.0f} % weaker"
            yield jacket_case(models, label, minutes, level=level, stiffness_loss=loss)
    unframed = [rigs.jacket_model(framed=False)]
    for level in (1, 4):
        label = f"no horizontal frames: level {level}, 50 % weaker"
        yield jacket_case(unframed, label, 1, level=level, stiffness_loss=0.5, framed=False)


def blade_novelty(blade, **options):
    training = blade.part == "training"
    detector = NoveltyDetector(**options).fit(blade.frequencies_hz[training], blade.conditions[training])
    return detector.analyse(blade.frequencies_hz, blade.conditions)


def blade_aucs():
    usual, stormy = ([simulate_blade(seed, wind) for seed in range(5)] for wind in (3.0, 8.0))
    cases = [(name, usual, name) for name in ("regression", "none", "pca")]
    for label, blades, correction in [
        *cases,
        ("regression, extreme week 8 m/s windier", stormy, "regression"),
    ]:
        aucs = []
        for blade in blades:
            index = blade_novelty(blade, correction=correction, frequencies=True).index
            parts = ("testing", "extreme", "softening", "damaged")
            aucs.append([roc(index[blade.part == "training"], index[blade.part == part]).auc for part in parts])
        yield label, *(f"{min(own):.3f} to {max(own):.3f}" for own in np.transpose(aucs))


def blade_outliers():
    blade = simulate_blade(0)
    without, with_rule = (blade_novelty(blade, frequencies=rule).novel for rule in (False, True))
    papers = {
        "training": "175, 67",
        "testing": "209, 62",
        "extreme": "22, 9",
        "softening damaged": "643, 631",
    }
    for parts, paper in papers.items():
        rows = np.isin(blade.part, parts.split())
        yield (
            parts.replace(" ", " and "),
            rows.sum(),
            f"{without[rows].sum()}, {with_rule[rows].sum()}",
            paper,
        )


def blade_hits():
    """Hits every seventh hour of the healthy year, and every second hour of two weeks with the root 2 % softer."""
    blade = simulate_blade(0)
    rows = np.r_[0:8760:7, 9264:9600:2]
    part = blade.part[rows]
    roots = np.where(part == "damaged", 0.98, 1.0)
    records = [rigs.hit_record(*blade.conditions[row], root, seed=row) for row, root in zip(rows, roots, strict=True)]
    baseline = SignalBaseline()
    for number in np.flatnonzero(part == "training"):
        baseline.add(records[number], "struck")
    model = baseline.fit().spectra
    features = np.vstack([model.features(record) for record in records])
    conditions = np.column_stack([blade.conditions[rows], [model.excitation(record) for record in records]])
    for count in (1, 2, 4, 10):
        own, aucs = features[:, np.arange(features.shape[1]) % MOST_COMPONENTS < count], []
        for correction in ("regression", "none", "pca"):
            detector = NoveltyDetector(correction).fit(own[part == "training"], conditions[part == "training"])
            index = detector.analyse(own, conditions).index
            pairs = (("training", "testing"), ("testing", "damaged"))
            aucs.append(", ".join(f"{roc(index[part == one], index[part == other]).auc:.3f}" for one, other in pairs))
        yield count, *aucs


def alarms(context):
    """How much of each turbine was judged, and its alarms."""
    raised = context.store.read("alarms", stage="damage_alarms")
    days = context.store.read("detector_days").filter(pl.col("time").dt.date() > context.site.baseline.end)
    for turbine in context.site.turbines:
        own = raised.filter(turbine=turbine)
        judged = days.filter(turbine=turbine).group_by("detector").agg(pl.col("judged").sum()).sort("detector")
        listed = own.select("kind", "subject", "raised_at").rows()
        yield (
            f"{context.site.name}, {turbine}",
            "; ".join(f"{detector} {count:,}" for detector, count in judged.rows()),
            "; ".join(f"`{kind}` {subject} on {time:%Y-%m-%d}" for kind, subject, time in listed) or "none",
        )


def sites(folder):
    yield from alarms(run_stages(rigs.write_farm(folder / "farm", **FARM), stages=rigs.damage_stages())[0])
    for name in ("modal-history", "guyed-mast") if DATA.is_dir() else ():
        yield from alarms(run_stages(DATA / name, folder / name, until="damage_alarms")[0])


def bridge(folder):
    """Later healthy records end six days before the labelled damage, when the second mode is already low."""
    context = run_stages(DATA / "bridge-z24", folder / "z24", until="damage_alarms")[0]
    day, labelled = pl.col("time").dt.date(), date(1998, 8, 7)
    for turbine in context.site.turbines:
        rows = context.store.read("novelty", turbine).filter(day > context.site.baselines_of(turbine)[0].end)
        cells = []
        for own in (rows.filter(day < labelled - timedelta(days=6)), rows.filter(day >= labelled)):
            evaluated = own.filter(pl.col("status") != "unfamiliar")
            cells += [f"{len(evaluated):,} of {len(own):,}", pct((evaluated["status"] == "novel").to_numpy())]
        raised = context.store.read("alarms", turbine, stage="damage_alarms").select("kind", "raised_at").rows()
        yield turbine, *cells, "; ".join(f"`{kind}` on {time:%Y-%m-%d}" for kind, time in raised)


def rig_tables():
    if DATA.is_dir():
        header = (
            "table",
            "largest error of a residual",
            "of an imputed value",
            "flagged cells",
            "flags that differ",
        )
        print_table(header, cellwise(), "DDC against R's cellWise")
    header = ("case", "test rows flagged", "test rows with a flagged cell", "baseline rows not flagged")
    print_table((*header, "windows that deviate", "sensors named", "nearest"), jacket(), "Jacket (simulated)")
    header = ("correction", "healthy", "extreme weather", "softening", "root at 75 %")
    print_table(header, blade_aucs(), "Blade, frequencies (simulated)")
    print_table(
        ("records", "count", "novel without and with the rule", "paper"),
        blade_outliers(),
        "Benign outliers (simulated)",
    )
    print_table(("components", "regression", "none", "pca"), blade_hits(), "Blade, triggered hits (simulated)")


def main():
    rig_tables()
    with tempfile.TemporaryDirectory() as folder:
        print_table(
            ("turbine", "records or windows judged after the baseline", "alarms"), sites(Path(folder)), "Whole sites"
        )
        if DATA.is_dir():
            header = ("baseline", "later healthy records evaluated", "novel", "damaged records evaluated", "novel")
            print_table((*header, "notices"), bridge(Path(folder)), "Z24 bridge (measured)")


if __name__ == "__main__":
    main()
