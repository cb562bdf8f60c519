"""How well the beam model and virtual sensing find known frequencies and moments (all simulated)."""

import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.reference import reference_data
from benchmarks.tables import print_table
from benchmarks.validation import sensing_cases as cases
from benchmarks.validation.sensing_cases import Storeys
from shm_core.site import load_site
from shm_core.structure import build_beam, structure_of
from tests.support import run_stages

TURBINES = {"subsoil": "W1", "aeroelastic": "N5"}
LOWER = ("acc_low", "acc_mid", "acc_fa_base", "acc_ss_base", "acc_fa_mid", "acc_ss_mid")
GAUGES = ("strain_gauge", "moment_")
LEFT_OUT = dict(zip(cases.SENSOR_SETS, ((), LOWER, GAUGES, LOWER + GAUGES), strict=True))
PUBLISHED = dict(zip(cases.SENSOR_SETS, ("", "16", "126", "107"), strict=True))


def night(name: str, **changes) -> tuple[pl.DataFrame, float]:
    """The errors of a reference site's stored DELs (at the mudline, for `aeroelastic`), and its soil factor."""
    with tempfile.TemporaryDirectory() as folder:
        site = cases.reference_site(reference_data(), name, Path(folder), **changes)
        context, _ = run_stages(site, until="sensing")
        errors = pl.DataFrame(cases.reference_errors(context, TURBINES[name])).filter(pl.col("location") != "midwater")
        model = context.store.models.champion(("structure", TURBINES[name]))
        return errors, model.metrics["soil"] if model else 1.0


def mean_and_worst(errors) -> str:
    return f"{np.abs(np.asarray(errors)).mean():.1f} / {np.abs(np.asarray(errors)).max():.1f}"


def beam_table() -> None:
    subsoil, aeroelastic = (load_site(reference_data() / name) for name in TURBINES)
    bare = aeroelastic.type_of("N5").structure
    known = bare.model_copy(update={"top_mass_height_m": 1.97, "top_inertia_fa_kg_m2": 2.3e7})
    rows = []
    for label, structure, true_hz in (
        ("subsoil", structure_of(subsoil, "W1"), [0.31299, 1.88202, 5.26017]),
        ("aeroelastic, rotor geometry from the rated power", structure_of(aeroelastic, "N5"), [0.273]),
        ("aeroelastic, true rotor geometry", known, [0.273]),
        ("aeroelastic, point mass and no gravity", bare, [0.273]),
    ):
        for order, (ours, true) in enumerate(zip(build_beam(structure).frequencies_hz, true_hz, strict=False), 1):
            rows.append([label, f"FA{order}", f"{true:g}", f"{ours:.4f}", f"{100 * (ours / true - 1):+.2f}"])
    print_table(["structure", "mode", "other solver (Hz)", "beam model (Hz)", "error (%)"], rows)


def method_table() -> None:
    rows = []
    for name in TURBINES:
        for label, without in LEFT_OUT.items():
            paper, _ = night(name, without=without, sensing='method = "modal_forces"')
            ours, _ = night(name, without=without)
            rows.append(
                [
                    name,
                    label,
                    PUBLISHED[label],
                    mean_and_worst(paper["error_pct"]),
                    mean_and_worst(paper["whole_error_pct"]),
                    mean_and_worst(ours["error_pct"]),
                    f"{ours['band_low_hz'].max():g}",
                    f"{ours['held'].sum()} of {len(ours)}",
                ]
            )
    print_table(
        [
            "data",
            "sensors",
            "published",
            "paper's method, above 0.12 Hz",
            "paper's method, whole band",
            "ours, in its band",
            "our band from (Hz)",
            "in our interval",
        ],
        rows,
    )


def soil_table() -> None:
    rows = []
    for label in list(LEFT_OUT)[:3]:
        for soil in (0.1, 10):
            given, _ = night("subsoil", without=LEFT_OUT[label], soil=soil, sensing="update_model = false")
            tuned, factor = night("subsoil", without=LEFT_OUT[label], soil=soil)
            errors = [mean_and_worst(one["error_pct"]) for one in (given, tuned)]
            rows.append([label, f"{soil:g}", f"{soil * factor:.2f}", *errors])
    print_table(
        ["sensors", "soil given, over true", "soil tuned, over true", "DEL error as given", "DEL error tuned"], rows
    )


def storey_table() -> None:
    print("Ten storeys:", ", ".join(f"{hz:.3f}" for hz in Storeys().modes()[0][:3]), "Hz\n")
    rows = []
    for label, arguments in {
        "nothing": (Storeys(),),
        "damping / 10": (Storeys(damping=0.002),),
        "damping x 10": (Storeys(damping=0.2),),
        "half the stiffness, 2,000 kg on top": (Storeys(2500, 2000),),
        "noise variance / 1,000": (Storeys(), 1e-5),
        "noise variance x 1,000": (Storeys(), 10.0),
        "noise variance / 1,000, then tuned": (Storeys(), 1e-5, True),
    }.items():
        one = cases.storey_experiment(*arguments)
        rows.append(
            [
                label,
                f"{one['amplitude']:.1f}",
                f"{one['length_s']:.2f}",
                f"{one['noise']:.2g}",
                f"{100 * one['dynamic_error']:.0f}",
                f"{100 * one['error']:.0f}",
            ]
        )
    print_table(
        [
            "what is wrong",
            "amplitude",
            "length scale (s)",
            "noise variance",
            "error above 0.08 Hz (%)",
            "with drift (%)",
        ],
        rows,
    )


def main() -> None:
    if reference_data().is_dir():
        beam_table()
        method_table()
        soil_table()
    storey_table()


if __name__ == "__main__":
    main()
