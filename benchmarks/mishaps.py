"""Years of small mishaps, drawn at random: `python -m benchmarks.mishaps [SEQUENCES STEPS]`.

A small farm gets new, late, overwritten, archived and misdated files, with renames, exclusions, lost store files and
runs in between. At the end its tables must equal those of one clean run on the data that should count, unless a run
has said that something is lost for good. The tests run a short version.
"""

import itertools
import logging
import os
import shutil
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test
from polars.testing import assert_frame_equal

import flows  # noqa: F401  (turns telemetry off)
from flows.pipeline import ANALYSIS
from shm_core.store import Store
from shm_core.times import midnight
from tests.support import run_stages

FIRST = date(2024, 2, 27)  # the days cross the end of a month
DAYS = 6
STEPS = ("upkeep", "ingestion", "SCADA", "OMA", "conditions", "life")
STAGES = [stage for step in ANALYSIS.steps if step.name in STEPS for stage in step.stages]
COMPARED = ("scada", "conditions", "fatigue", "sector_damage", "signal_statistics", "life")
RATE_HZ = 2
_tally = Counter()


def day(number):
    return FIRST + timedelta(days=number)


def scada_rows(number, version=0):
    wind = np.random.default_rng([number % 1000, version]).uniform(5, 11, 144).round(2)
    times = [midnight(day(number)) + timedelta(minutes=10 * record) for record in range(144)]
    return pl.DataFrame({"time": times, "wind": wind, "power": (1.4 * wind**3).round(1)})


def signal_rows(start, seed, gain=1.0):
    seconds = np.arange(600 * RATE_HZ) / RATE_HZ
    strain = gain * (40 * np.sin(1.9 * seconds) + 8 * np.random.default_rng(seed).normal(size=len(seconds)))
    time = pl.Series(round(start.timestamp() * 1e6) + (seconds * 1e6).astype(int)).cast(pl.Datetime("us", "UTC"))
    return pl.DataFrame({"time": time, "gauge": strain})


@dataclass
class Farm:
    """One turbine with SCADA and a gauge at its hot spot, in a folder. The fields are what its site file says."""

    folder: Path
    names: list[str] = field(default_factory=lambda: ["T1"])  # the last is the present one
    spots: list[str] = field(default_factory=lambda: ["weld"])
    exclusions: list[str] = field(default_factory=list)
    scada: str = 'path = "scada/*.csv"\n[sources.channels]\nwind = { quantity = "wind_speed", unit = "m/s" }\n' + (
        'power = { quantity = "power", unit = "kW" }'
    )
    signals: list[str] = field(default_factory=lambda: [""])  # further keys of each source, then of its channel
    scf: float = 1.0
    has_formerly: bool = True
    clock: itertools.count = field(default_factory=lambda: itertools.count(1_750_000_000, 60))

    def write(self, name, rows):
        """Each file is a minute newer than the one before."""
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        rows.write_csv(path) if path.suffix == ".csv" else rows.write_parquet(path)
        os.utime(path, (now := next(self.clock), now))
        return path

    def write_signal(self, number, hour, version=0, gain=1.0, name=None):
        rows = signal_rows(midnight(day(number)) + timedelta(hours=hour), [number % 1000, hour, version], gain)
        return self.write(f"signals/{name or f'{number}_{hour}'}.parquet", rows)

    def exclude(self, start, end, channels=()):
        self.exclusions.append(f'start = {start}\nend = {end}\nreason = "a <b>test</b>"\nchannels = {list(channels)}')

    def write_site(self):
        names, spots = (own[:-1] if self.has_formerly else [] for own in (self.names, self.spots))
        gauge = 'quantity = "strain", unit = "microstrain", elevation_m = 10, direction = "FA"'
        text = f"""name = "mishaps"
            [turbine_types.mw2]
            rated_power_kw = 2000
            [turbine_types.mw2.structure]
            top_mass_kg = 100000
            sections = [{{ elevation_m = [0, 80], diameter_m = [4, 3], wall_m = [0.03, 0.02] }}]
            [turbine_types.mw2.hot_spots]
            {self.spots[-1]} = {{ elevation_m = 10, sn_curve = "DNV-2016-D-air", scf = {self.scf}, formerly = {spots} }}
            [turbines]
            {self.names[-1]} = {{ type = "mw2", formerly = {names} }}
            """
        text += f'[[sources]]\nkind = "scada"\nturbine = "{self.names[-1]}"\n{self.scada}\n' if self.scada else ""
        for keys, _, more in (one.partition("|") for one in self.signals):
            text += f'[[sources]]\nkind = "signals"\nturbine = "{self.names[-1]}"\npath = "signals/*.parquet"\n{keys}\n'
            text += f"channels.gauge = {{ {gauge}{more} }}\n"
        text += "".join(f"[[exclusions]]\n{one}\n" for one in self.exclusions)
        self.folder.mkdir(exist_ok=True)
        (self.folder / "site.toml").write_text(text)

    def run(self, stages=STAGES, **asked):
        """The faults of a run."""
        self.write_site()
        self.context, self.done = run_stages(self.folder, stages=stages, **asked)
        return [fault for outcomes in self.done.values() for one in outcomes for fault in one.faults]

    def archive(self, pattern="s*/*.*"):
        for path in self.folder.glob(pattern):
            if path.parent.name != "store":
                path.unlink()

    def read(self, table):
        return Store(self.folder / "store").read(table, self.names[-1])

    def tables(self):
        """A key that the stages use among themselves may differ, and a note may tell of the history."""
        return {name: self.read(name).drop("hot_spot_key", "note", strict=False) for name in COMPARED}


def assert_same(one, other):
    for name in COMPARED:
        assert_frame_equal(one[name], other[name], check_column_order=False, rel_tol=1e-6, abs_tol=0)


class Mishaps(RuleBasedStateMachine):
    """`scada` and `signals` hold the version of each day and record that should count."""

    days, hours = st.integers(0, DAYS - 1), st.sampled_from([0, 12])

    def __init__(self):
        super().__init__()
        self.root = Path(tempfile.mkdtemp())
        self.farm, self.versions = Farm(self.root / "site"), itertools.count(1)
        self.scada, self.signals, self.unseen, self.is_lost = {}, {}, set(), False

    @initialize()
    def begin(self):
        for number in (1, 2, 3):
            self.scada_file(number, 1, f"first_{number}")
            self.signal_file(number, 0, False)
        self.run()

    def _seen_first(self, path):
        """What no run has seen cannot be kept."""
        if path in self.unseen:
            self.run()

    @rule(first=days, count=st.integers(1, 3), name=st.sampled_from(["latest", "export_9", "export_10", "late"]))
    def scada_file(self, first, count, name):
        self._seen_first(self.farm.folder / f"scada/{name}.csv")
        new = dict.fromkeys(range(first, min(first + count, DAYS)), next(self.versions))
        self.unseen.add(self.farm.write(f"scada/{name}.csv", pl.concat(itertools.starmap(scada_rows, new.items()))))
        self.scada |= new

    @rule(number=days, hour=hours, reuses_a_name=st.booleans())
    def signal_file(self, number, hour, reuses_a_name):
        name = "latest" if reuses_a_name else f"{number}_{hour}"
        self._seen_first(self.farm.folder / f"signals/{name}.parquet")
        self.signals[number, hour] = version = next(self.versions)
        self.unseen.add(self.farm.write_signal(number, hour, version, name=name))

    @rule(year=st.sampled_from([1970, 2000, 2099]), is_signal=st.booleans())
    def misdated_file(self, year, is_signal):
        if is_signal:
            self.farm.write(f"signals/{year}.parquet", signal_rows(datetime(year, 1, 1, 6, tzinfo=UTC), year, 3))
        else:
            self.farm.write(f"scada/{year}.csv", scada_rows((date(year, 1, 1) - FIRST).days).head(3))

    @rule(choice=st.integers(0, 99), count=st.integers(1, 4))
    def archive(self, choice, count):
        for _ in range(count):
            if files := sorted(path for kind in ("scada", "signals") for path in (self.farm.folder / kind).iterdir()):
                self._seen_first(path := files[choice % len(files)])
                path.unlink()

    @rule(of_the_turbine=st.booleans())
    def rename(self, of_the_turbine):
        names = self.farm.names if of_the_turbine else self.farm.spots
        names.append(f"{names[0]}_{len(names)}")

    @rule(number=days, hours=st.sampled_from([1, 24, 40]), channels=st.sampled_from([(), (), ("wind",)]))
    def exclude(self, number, hours, channels):
        start = midnight(day(number))
        self.farm.exclude(start.isoformat(), (start + timedelta(hours=hours)).isoformat(), channels)

    @rule(choice=st.integers(0, 9999), part=st.sampled_from(["tables", "ledger", "catalogue"]), is_cut=st.booleans())
    def lose_a_store_file(self, choice, part, is_cut):
        files = sorted(path for path in (self.farm.folder / "store" / part).rglob("*") if path.is_file())
        path = files[choice % len(files)]
        path.write_bytes(path.read_bytes()[:20]) if is_cut else path.unlink()
        self.run()  # two losses at once may take a thing and its only copy

    @rule()
    def run(self):
        faults = self.farm.run()
        assert all("cannot be made again" in one or "restore the catalogue" in one for one in faults), faults
        self.is_lost |= any("cannot be made again" in one for one in faults)
        self.unseen.clear()

    def teardown(self):
        try:
            if sys.exc_info()[0] is None and self.scada:
                self._compare()
        finally:
            shutil.rmtree(self.root)

    def _compare(self):
        self.run()
        _tally["said to be lost" if self.is_lost else "compared"] += 1
        if not self.is_lost:
            clean = Farm(self.root / "clean", self.farm.names[-1:], self.farm.spots[-1:], self.farm.exclusions)
            for number, version in self.scada.items():
                clean.write(f"scada/{number}.csv", scada_rows(number, version))
            for (number, hour), version in self.signals.items():
                clean.write_signal(number, hour, version)
            assert clean.run() == []
            assert_same(self.farm.tables(), clean.tables())


def check(sequences, steps):
    """Run seeded sequences, and give how many were compared and how many ended in a loss that was told."""
    _tally.clear()
    chosen = settings(
        max_examples=sequences,
        stateful_step_count=steps,
        derandomize=True,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(Mishaps, settings=chosen)
    return _tally


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    print(dict(check(*map(int, sys.argv[1:] or (100, 25)))))
