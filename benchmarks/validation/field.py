"""Virtual sensing on flawed instrumentation: random bundles of flaws, the reference sites, and a measured tower."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.reference import reference_data
from benchmarks.tables import print_table
from benchmarks.validation import field_cases as cases
from shm_core.site import load_site
from shm_core.structure import Adjustment
from tests.support import run_stages

SIMULATED, OPENFAST = range(100, 136), range(200, 212)
SETS = {
    "three accelerometer levels and gauges": (slice(None), True),
    "top accelerometers and gauges": (slice(2, None), True),
    "three accelerometer levels": (slice(None), False),
}
COLUMNS = ["mean error (%)", "bias (%)", "worst (%)", "usable (%)", "in the range (%)", "range (± %)"]


def bundle(seed: int, folder: Path) -> pl.DataFrame:
    """One installation with random flaws, through the night's stages, against its true DELs."""
    random, label = np.random.default_rng(seed), list(SETS)[max(seed % 4 - 1, 0)]
    levels, has_gauges = SETS[label]
    if seed in OPENFAST:
        true = load_site(reference_data() / "aeroelastic").type_of("N5").structure
        truths, spots, rated_kw = cases.openfast_truths(reference_data() / "aeroelastic"), [-20.0], 5000
        given = cases.with_walls(true, random.normal(1, 0.02), top_mass_kg=true.top_mass_kg * random.normal(1, 0.03))
        mounted = cases.channels([10.0, 48.8, 87.6][levels], 10.0 if has_gauges else None, on_tower=seed % 8 < 4)
    else:
        given, spots, rated_kw = cases.design(), [-28.0, -33.0, -38.0], 8000
        true = cases.with_walls(
            given,
            random.normal(1, 0.02),
            added_mass_coefficient=random.choice([1.0, 1.9, 2.2]),
            point_masses=[{"elevation_m": random.uniform(3, 20), "mass_kg": random.uniform(1e4, 3e5)}],
        )
        soil, gradient, mass = random.normal(0, [0.7, 0.3, 0.03])
        wrong = Adjustment(soil=np.exp(soil), soil_gradient=gradient, top_mass=1 + mass, scour_m=random.uniform(0, 1))
        truths = cases.simulated_truths(true, wrong, 6, seed)
        mounted = cases.channels([18.0, 60.0, 103.0][levels], 19.0 if has_gauges else None, on_tower=seed % 8 < 4)
    mounted, gross = cases.with_random_flaws(cases.misplaced(mounted, random), random)
    cases.write_records(folder, truths, mounted, yaw_error_deg=random.normal(0, 3), seed=seed)
    context, _ = run_stages(cases.write_site(folder, given, {"T1": mounted}, spots, rated_kw=rated_kw), until="sensing")
    named = set(context.store.read("sensor_findings")["kind"]) - {"coupling", "elevation"}
    return cases.scored(context, truths).with_columns(
        seed=seed,
        solver=pl.lit("OpenFAST" if seed in OPENFAST else "ours"),
        sensors=pl.lit(label),
        gross=pl.lit(gross),
        named=pl.lit(" ".join(sorted(named))),
    )


def bundles(seeds: Sequence[int]) -> Iterator[pl.DataFrame]:
    for seed in seeds:
        with tempfile.TemporaryDirectory() as folder:
            yield bundle(seed, Path(folder))


def figures(rows: pl.DataFrame) -> list[str]:
    usable = rows.filter("usable")
    errors, width = usable["error_pct"], 100 * ((usable["del_high"] / usable["del_low"]).sqrt().median() - 1)
    shares = [f"{100 * share:.0f}" for share in (len(usable) / len(rows), usable["held"].mean())]
    return [f"{errors.abs().mean():.1f}", f"{errors.mean():+.1f}", f"{errors.abs().max():.1f}", *shares, f"{width:.0f}"]


def bundle_table() -> None:
    rows = pl.concat(bundles([*SIMULATED, *(OPENFAST if reference_data().is_dir() else ())]))
    table = []
    for label in SETS:
        own = rows.filter(sensors=label)
        for solver, group in [
            *((key, one) for (key,), one in own.partition_by("solver", as_dict=True).items()),
            ("both", own),
        ]:
            sizes = group.filter("usable").group_by("seed").agg(pl.col("error_pct").abs())["error_pct"]
            passed = [str((sizes.list.mean() <= 5).sum()), str((sizes.list.max() <= 12).sum())]
            table.append([label, solver, str(group["seed"].n_unique()), *figures(group), *passed])
    print_table(
        ["sensors", "solver", "bundles", *COLUMNS, "bundles with a mean within 5 %", "with all within 12 %"], table
    )
    larger = rows.filter(
        pl.col("true") == pl.col("true").max().over("seed", "time", "location"), sensors=next(iter(SETS))
    )
    print("The first set, in each record's more loaded direction:", dict(zip(COLUMNS, figures(larger), strict=True)))
    planted = rows.unique("seed").select("gross", "named").rows()
    found = [gross in named for gross, named in planted if gross != "none"]
    false = [bool(set(named.split()) - {"clock"}) for gross, named in planted if gross == "none"]
    print(f"{sum(found)} of {len(found)} gross errors are named; so is one in {sum(false)} of {len(false)} without.\n")


def reference_table() -> None:
    rows = []
    for name in ("flooded", "ac-coupled", "typical-1", "typical-2", "wrong-elevations"):
        site = reference_data() / "field-flaws" / name
        with tempfile.TemporaryDirectory() as store:
            context, _ = run_stages(site, store, until="sensing")
            true = pl.read_csv(site / "truth.csv", try_parse_dates=True).rename({"true_del_knm": "true"})
            rows.append([name, *figures(cases.against_truth(context, context.turbines[0], true))])
    print_table(["site", *COLUMNS], rows)


def lone_table() -> None:
    truths = cases.openfast_truths(reference_data() / "aeroelastic")
    structure, rows = load_site(reference_data() / "aeroelastic").type_of("N5").structure, []
    for label, flaws in {
        "not AC-coupled": {},
        "first order at 0.05 Hz, given as `high_pass_hz`": {"high_pass": (0.05, 1), "declared": {"high_pass_hz": 0.05}},
        "the same, given as `lowest_hz`": {"high_pass": (0.05, 1), "declared": {"lowest_hz": 0.05}},
        "the same, not given": {"high_pass": (0.05, 1)},
        "second order, given as `lowest_hz`": {"high_pass": (0.05, 2), "declared": {"lowest_hz": 0.05}},
        "second order, not given": {"high_pass": (0.05, 2)},
        "not AC-coupled, drifting by 0.05 m/s2 a record": {"drift": 0.05},
    }.items():
        mounted = cases.flawed(cases.channels([87.6], None, on_tower=False), "a", **flaws)
        with tempfile.TemporaryDirectory() as folder:
            cases.write_records(Path(folder), truths, mounted)
            site = cases.write_site(Path(folder), structure, {"T1": mounted}, [-20.0], rated_kw=5000)
            rows.append([label, *figures(cases.scored(run_stages(site, until="sensing")[0], truths))])
    print_table(["the top accelerometer is", *COLUMNS], rows)


def main() -> None:
    bundle_table()
    if reference_data().is_dir():
        reference_table()
        lone_table()


if __name__ == "__main__":
    main()
