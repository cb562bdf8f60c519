"""The simulated jacket and blade as records, judged by the same models that a night uses."""

from datetime import UTC, datetime

import numpy as np
import polars as pl

from benchmarks.rigs import blade, jacket
from shm_core.damage.persistence import Evidence, pooled
from shm_core.damage.signal_baseline import SignalBaseline
from shm_core.signals import Record, Sensor
from shm_core.simulate.demo import write_demo
from shm_core.simulate.story import FAILING_CHANNEL, Story, day_of
from shm_core.site.sources import Channel
from tasks import conditions, damage, ingestion, scada

START = datetime(2025, 1, 1, tzinfo=UTC)


def record_of(samples, rate_hz, names, recording):
    channel = Channel(quantity="acceleration")
    sensors = tuple(Sensor.of(name, values, rate_hz, channel) for name, values in zip(names, samples.T, strict=True))
    return Record("rig", START, len(samples) / rate_hz, sensors, recording=recording)


def hit_record(temperature_c, wind_speed_ms, root_stiffness=1.0, rate_hz=256.0, **options):
    samples = blade.simulate_hit(temperature_c, wind_speed_ms, root_stiffness, rate_hz=rate_hz, **options)
    return record_of(samples, rate_hz, [f"node{number}" for number in range(1, 5)], "triggered")


def jacket_record(seconds, gains=1.0, **options):
    return record_of(jacket.simulate_jacket(seconds, **options) * gains, jacket.RATE_HZ, jacket.CHANNELS, "snapshots")


def jacket_model(**options):
    """The window model of a 60 s baseline."""
    baseline = SignalBaseline()
    baseline.add(jacket_record(60, **options), "shaken")
    return baseline.fit(spectra=False).windows


def jacket_verdicts(model, seconds, **options):
    return model.judge(jacket_record(seconds, **options), "shaken")


def leading_sensors(verdicts):
    """The sensors that an alarm would name, the largest share first."""
    if not verdicts:
        return []
    evidence = pooled([Evidence(START, START, 1, 1, verdict.shares) for verdict in verdicts])
    return [instrument.split("_")[0] for instrument in evidence.leading()]


def nearest_sensor(level):
    ends = jacket.bar_ends_m(level)
    return min(
        jacket.SENSOR_PLACES_M,
        key=lambda name: np.linalg.norm(ends - jacket.SENSOR_PLACES_M[name], axis=1).min(),
    )


def write_farm(folder, *, days, baseline_days, records_a_day, fault_day, gain=1.3, seed=0):
    """Two monopiles. From `fault_day`, T01 has scour, and one accelerometer of T02 reads `gain` times too much."""
    turbines = ("T01", "T02")
    story = Story(
        days,
        baseline_days,
        records_a_day,
        turbines,
        (),
        (),
        ("T01", fault_day),
        failing_sensor=None,
        seed=seed,
    )
    site = write_demo(folder, story)
    for file in sorted((folder / "signals" / "T02").iterdir()):
        if file.name >= f"T02_{day_of(fault_day):%Y%m%d}":
            pl.read_parquet(file).with_columns(pl.col(FAILING_CHANNEL) * gain).write_parquet(file)
    return site


def damage_stages():
    """The stages that the signal detectors need. The others cost far more, and change nothing here."""
    intake = (*ingestion.STEP.stages, *scada.STEP.stages, *conditions.STEP.stages)
    return (*intake, *damage.STEP.stages)
