"""Accuracy of the load models: `python -m benchmarks.validation.loads`."""

from datetime import date

import numpy as np
import polars as pl
from sklearn.compose import TransformedTargetRegressor
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.reference import reference_data
from benchmarks.tables import print_head, print_row
from shm_core.fatigue.damage import Detail
from shm_core.fatigue.histograms import estimated_damage
from shm_core.fatigue.spectra import CENTRES_HZ
from shm_core.loads import LoadModel, fit_load_model
from shm_core.loads.drivers import Climate, drivers_of
from shm_core.loads.examples import examples_from, labels_of
from shm_core.loads.farm_training import Leader, train_farm
from shm_core.loads.physics import Physics
from shm_core.loads.position import Records, Sensed
from shm_core.loads.response import Place
from shm_core.loads.scores import paper_scores, sum_bias_pct
from shm_core.loads.study import run_study
from shm_core.loads.tables import feature_names
from shm_core.loads.training import train
from shm_core.simulate import fleet
from shm_core.simulate.environment import RECORDS_PER_DAY, simulate_weather
from shm_core.simulate.fleet import simulate_load_table
from shm_core.site.fatigue import FatigueSettings
from shm_core.structure import Adjustment

TARGETS = ["del_4", "del_3", "del_5", "damage"]
# Movsessian et al. (2021), Tables 2 and 3: features and test R by correlation, with PCA, stepwise and NCA.
PAPER = {
    "all": ((27, 0.995), (12, 0.994), (33, 0.995), (13, 0.996)),
    "standstill": ((18, 0.970), (7, 0.953), (35, 0.971), (16, 0.979)),
    "partial_load": ((28, 0.992), (12, 0.990), (37, 0.992), (11, 0.992)),
    "full_load": ((28, 0.984), (12, 0.986), (23, 0.990), (8, 0.991)),
}


def five_fold(table: pl.DataFrame, target: str) -> pl.DataFrame:
    """Each fifth of the rows, in order, as predicted by a model of the other four."""
    fold = np.arange(len(table)) * 5 // len(table)
    return pl.concat(fit_load_model(table.filter(fold != k), target).predict(table.filter(fold == k)) for k in range(5))


def measured() -> None:
    folder = reference_data()
    if not (path := folder / "load-statistics" / "records.csv").is_file():
        print("The measured table is absent; set SHM_REFERENCE_DATA.")
        return
    table = pl.read_csv(path)
    found, actual = five_fold(table, "tower_base_fa_std_knm"), table["tower_base_fa_std_knm"]
    scores = paper_scores(actual.to_numpy(), found["prediction"].to_numpy())
    print_head("records", "R", "mean absolute error", "in the 90 % interval", "flagged", title="Measured land turbine")
    inside = np.mean(((found["low"] < actual) & (actual < found["high"])).to_numpy())
    print_row(
        len(table),
        f"{scores['r']:.3f}",
        _pct(scores["mean_abs_error_pct"]),
        _pct(100 * inside),
        found["flag"].count(),
    )


def weak_effect() -> None:
    """Power stands in for a load. The air's temperature moves it by a few per cent, through the density."""
    if not (paths := sorted((reference_data() / "onshore-scada").glob("*.csv.gz"))):
        return
    names = {"Ws_avg": "wind_speed", "Wa_avg": "wind_direction", "Ot_avg": "temperature", "P_avg": "power"}
    table = pl.concat(pl.read_csv(path).filter(Wind_turbine_name="R80711").select(*names, "Ba_avg") for path in paths)
    table = table.drop_nulls().filter(pl.col("P_avg") > 50, pl.col("Ba_avg") < 20, pl.col("Ot_avg") > -50)
    table = table.drop("Ba_avg").rename(names).sample(5000, shuffle=True, seed=0)
    seen, unseen = table[:4000], table[4000:]
    training = train(examples_from(seen, ["power"]))
    network = MLPRegressor(
        hidden_layer_sizes=(10,), activation="logistic", solver="lbfgs", max_iter=2000, random_state=0
    )
    plain = TransformedTargetRegressor(make_pipeline(StandardScaler(), network), transformer=StandardScaler())
    plain.fit(seen.drop("power").to_numpy(), seen["power"].to_numpy())
    print_head("model", "features", "R", "mean absolute error", title="Measured: 4,000 rows with a weak effect")
    for name, features, found in (
        (training.champion, training.model.features, training.model.predict(unseen)["prediction"].to_numpy()),
        ("a plain network of ten units", seen.drop("power").columns, plain.predict(unseen.drop("power").to_numpy())),
    ):
        scores = paper_scores(unseen["power"].to_numpy(), found)
        print_row(name, ", ".join(features), f"{scores['r']:.4f}", _pct(scores["mean_abs_error_pct"]))


def simulated() -> None:
    weather, half = simulate_weather(date(2024, 1, 1), 366, seed=0), 182 * RECORDS_PER_DAY
    tables = [simulate_load_table(weather[7 * n : half], n, every=23) for n in range(3)]
    taught = pl.concat(one.with_columns(turbine=pl.lit(str(n))) for n, one in enumerate(tables)).sort("time")
    later = {seed: simulate_load_table(weather[half + seed - 3 :], seed, every=13) for seed in (3, 4, 5)}
    training = train(examples_from(taught, TARGETS))
    print_head(
        "learner", "R", "mean absolute error", title=f"Simulated: the learners on held-out time, {len(taught)} records"
    )
    for learner, scores in training.candidates.items():
        print_row(
            learner + " (champion)" * (learner == training.champion),
            f"{scores['r']:.4f}",
            _pct(scores["mean_abs_error_pct"]),
        )
    columns = (
        "R in production",
        "mean absolute error in production",
        "in the 90 % interval",
        "summed damage",
    )
    print_head("turbine", *columns, "uncorrected", "flagged", title="Simulated: left-out turbines in later months")
    for seed, table in later.items():
        print_row(f"seed {seed}", *_abroad(training.model, table))
    spreads = [name for name in taught.columns if name.startswith("acceleration")]
    plain = train(examples_from(taught.drop(spreads), TARGETS)).model
    print_row("seed 3, no nacelle accelerometer", *_abroad(plain, later[3]))
    _with_physics(tables, later, "Simulated: the same with physics, as a hot spot gets it")
    _with_physics([one.drop(spreads) for one in tables], {3: later[3]}, "The same, no nacelle accelerometer")

    examples = examples_from(taught.drop(TARGETS[0], *TARGETS[2:]), ["del_3"])
    study = run_study(examples, labels_of(taught, "load_range")[examples.rows])
    print_head(
        "rows",
        "selector",
        "features",
        "test R",
        "mean error",
        "paper: features",
        "paper: test R",
        title="Simulated: the paper's networks, m = 3",
    )
    for number, one in enumerate(study.table.iter_rows(named=True)):
        print_row(
            one["subset"],
            one["selector"],
            one["features"],
            f"{one['r_test']:.3f}",
            _pct(one["mean_error_pct"]),
            *PAPER[one["subset"]][number % 4],
        )
    print_head(
        "selector",
        "records learnt",
        "mean absolute error",
        "spread of the error",
        title="Simulated: partial load, the second half from the first",
    )
    for one in pl.concat([study.halves.head(-1), study.learning_curve]).iter_rows(named=True):
        print_row(
            one["selector"],
            one["rows"],
            _pct(one["later_mean_abs_error_pct"]),
            _pct(one["later_std_error_pct"]),
        )


def _with_physics(tables: list[pl.DataFrame], later: dict[int, pl.DataFrame], title: str) -> None:
    """Every turbine has the design's beam, which no modes have tuned."""
    design, slopes = fleet.design(), (4.0, 3.0, 5.0)
    assert design.structure is not None
    climate, (spot,) = Climate.fit(design, tables[0]), design.hot_spots.values()
    place = Place(design.structure.with_rotor(design.rated_power_kw), Adjustment(), spot.elevation_m)
    detail = Detail.of(
        spot,
        FatigueSettings(),
        **dict(zip(("diameter_m", "wall_m"), design.structure.tube_at(spot.elevation_m), strict=True)),
    )
    leaders = []
    for number, table in enumerate(tables):
        unknown = np.zeros(len(table)), np.full((len(table), len(CENTRES_HZ)), np.nan)
        sensed = Sensed(
            Records(table, drivers_of(table, climate)), table.select(TARGETS[:3]).to_numpy(), *unknown, 0, True
        )
        leaders.append(Leader(str(number), place, {"FA": sensed}))
    columns = feature_names(tables[0].columns, carried=True)
    model = train_farm(Physics(climate, slopes), leaders, {}, columns, lambda _: None, alike=True)["FA"].model
    print_head(
        "turbine",
        "R in production",
        "mean absolute error in production",
        "in the 90 % interval",
        "summed damage",
        title=title,
    )
    for seed, table in later.items():
        found = model.estimate(place, model.prior, Records(table, drivers_of(table, climate)))
        (low, high), actual, producing = (
            found.ends,
            table["del_4"].to_numpy(),
            labels_of(table, "load_range") != "standstill",
        )
        scores = paper_scores(actual[producing], found.median[producing, 0])
        print_row(
            f"seed {seed}",
            f"{scores['r']:.4f}",
            _pct(scores["mean_abs_error_pct"]),
            _pct(100 * np.mean((low[:, 0] < actual) & (actual < high[:, 0]))),
            f"{sum_bias_pct(table['damage'].to_numpy(), estimated_damage(found.mean, slopes, 600.0, detail)):+.1f} %",
        )


def _abroad(model: LoadModel, table: pl.DataFrame) -> list[str]:
    """Flagged rows count too."""
    found, actual = model.estimate(table), table.select(TARGETS).to_numpy()
    producing = labels_of(table, "load_range") != "standstill"
    scores = paper_scores(actual[producing, 0], found.value[producing, 0])
    return [
        f"{scores['r']:.4f}",
        _pct(scores["mean_abs_error_pct"]),
        _pct(100 * ((found.low < actual) & (actual < found.high))[:, 0].mean()),
        *(f"{sum_bias_pct(actual[:, 3], damage[:, 3]):+.1f} %" for damage in (found.summable, found.value)),
        f"{found.flags.count()} of {len(table)}",
    ]


def _pct(value: float) -> str:
    return f"{value:.1f} %"


def main() -> None:
    measured()
    weak_effect()
    simulated()


if __name__ == "__main__":
    main()
