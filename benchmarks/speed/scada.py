"""How the intake of simulated SCADA scales with years and turbines: `python -m benchmarks.speed.scada`."""

import tempfile
import time
from datetime import date
from pathlib import Path

import polars as pl

from benchmarks.tables import print_head, print_row
from shm_core.simulate.environment import simulate_scada, simulate_weather
from shm_core.site.quantities import QUANTITIES
from tasks import conditions, ingestion, scada
from tests.support import run_stages

INTAKE = (*ingestion.STEP.stages, *scada.STEP.stages, *conditions.STEP.stages)
MEASURED = [QUANTITIES[name] for name in ("wind_speed", "wind_direction", "yaw", "rotor_speed", "pitch", "power")]
LIMIT = 12


def write_site(folder: Path, turbines: int, years: int) -> pl.DataFrame:
    """Write a CSV file a month for all turbines, and return the rows of the night that follows."""
    first = date(2025 - years, 1, 1)
    weather = simulate_weather(first, (date(2025, 1, 2) - first).days)
    rows = pl.concat(
        simulate_scada(weather, seed=number)
        .select("time", *(quantity.column() for quantity in MEASURED))
        .with_columns(turbine=pl.lit(f"T{number}"))
        for number in range(turbines)
    ).sort("time", maintain_order=True)
    *months, (_, night) = rows.group_by(pl.col("time").dt.to_string("%Y-%m").alias("month"), maintain_order=True)
    for (month,), part in months:
        part.write_csv(folder / f"{month}.csv", float_precision=2)
    lines = [
        'name = "speed"\n[turbine_types.mw8]\nrated_power_kw = 8000\nrotor_speed_rpm = [6.6, 10.4]',
        "[turbines]",
        *(f'T{number} = {{ type = "mw8" }}' for number in range(turbines)),
        '[[sources]]\nkind = "scada"\npath = "*.csv"\nturbine_column = "turbine"\n[sources.channels]',
        *(f'{one.column()} = {{ quantity = "{one.name}", unit = "{one.unit}" }}' for one in MEASURED),
    ]
    (folder / "site.toml").write_text("\n".join(lines), encoding="utf-8")
    return night


def seconds(turbines: int, years: int) -> tuple[float, float]:
    """CPU seconds from files to `conditions`, for the whole history and then for one new night."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        night = write_site(folder, turbines, years)
        began = time.process_time()
        run_stages(folder, stages=INTAKE)
        history_s = time.process_time() - began
        night.write_csv(folder / "night.csv", float_precision=2)
        began = time.process_time()
        context, _ = run_stages(folder, stages=INTAKE)
        night_s = time.process_time() - began
        assert len(context.store.read("conditions", start=date(2025, 1, 1))) == len(night)
        return history_s, night_s


def main() -> None:
    seconds(1, 1)  # imports
    print_head("turbines", "years", "history, CPU s", f"times the first row (at most {LIMIT})", "a new night, CPU s")
    timings = {size: seconds(*size) for size in ((1, 1), (1, 10), (10, 1))}
    for (turbines, years), (history_s, night_s) in timings.items():
        print_row(turbines, years, f"{history_s:.2f}", f"{history_s / timings[1, 1][0]:.1f}", f"{night_s:.2f}")


if __name__ == "__main__":
    main()
