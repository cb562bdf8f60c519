"""Sites with the flaws of a real installation and known DELs, for the validation and the tests of virtual sensing."""

import functools
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import scipy.signal

from benchmarks.validation.sensing_cases import del_of
from shm_core.simulate import fleet
from shm_core.simulate.environment import simulate_weather
from shm_core.simulate.operation import Plant
from shm_core.site import load_site
from shm_core.site.structure import Structure
from shm_core.structure import Adjustment, microstrain_per_knm

START, RATE_HZ = datetime(2024, 3, 1, tzinfo=UTC), 10.0
SCADA = {"wind_speed": "m/s", "power": "kW", "pitch": "deg", "rotor_speed": "rpm", "yaw": "deg"}
SUFFIXES = {"m/s": "ms", "kW": "kw", "deg": "deg", "rpm": "rpm"}


@dataclass(frozen=True)
class Mounted:
    """A channel: what the site file says of it (`axis` is a heading, `FA` or `SS`), and how it differs from that."""

    quantity: str
    elevation_m: float
    axis: float | str
    gain: float = 1.0
    turn_deg: float = 0.0
    shift_m: float = 0.0
    delay_s: float = 0.0
    high_pass: tuple[float, int] | None = None
    low_pass: tuple[float, int] | None = None
    noise: float = 1.0  # times that of a good sensor
    drift: float = 0.0  # what its random walk covers in a record
    declared: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True)
class Truth:
    """A record: its conditions, and what a perfect sensor reads of a quantity in a direction at an elevation."""

    conditions: Mapping[str, float]
    read: Callable[[str, str, float], np.ndarray]


def channels(levels: Sequence[float], gauge_m: float | None, *, on_tower: bool = True) -> dict[str, Mounted]:
    """A pair of accelerometers at each level, and a ring of three gauges; or all as FA and SS."""
    pair, ring = ((30.0, 120.0), (10.0, 130.0, 250.0)) if on_tower else (("FA", "SS"),) * 2
    found = {f"a{z:g}_{k}": Mounted("acceleration", z, axis) for z in levels for k, axis in enumerate(pair)}
    return found | {f"g_{k}": Mounted("strain", gauge_m, axis) for k, axis in enumerate(ring) if gauge_m is not None}


def flawed(mounted: Mapping[str, Mounted], prefix: str, **flaws: object) -> dict[str, Mounted]:
    """With some flaws in the channels whose names start with `prefix`."""
    return {name: replace(one, **flaws) if name.startswith(prefix) else one for name, one in mounted.items()}


def design() -> Structure:
    """The demo's monopile, with a site file that is silent on the water."""
    given = fleet.design().structure.with_rotor(8000).model_dump(exclude_unset=True)
    return Structure(**{key: value for key, value in given.items() if key != "added_mass_coefficient"})


def simulated_truths(structure: Structure, adjustment: Adjustment | None, count: int, seed: int) -> list[Truth]:
    """Records of an 8 MW turbine on that structure, in random weather."""
    plant, random = Plant(structure, adjustment=adjustment), np.random.default_rng([seed, 1])

    def truth(conditions: Mapping[str, float], number: int) -> Truth:
        response = plant.respond(conditions, [seed, number])

        def read(quantity: str, direction: str, elevation_m: float) -> np.ndarray:
            if quantity == "acceleration":
                return response.acceleration(direction, elevation_m)
            scale = microstrain_per_knm(structure, elevation_m) if quantity == "strain" else 1
            return response.moment(direction, elevation_m) * scale

        return Truth(conditions, read)

    rows = _conditions()[random.integers(len(_conditions()), size=count).tolist()]
    return [truth(row, number) for number, row in enumerate(rows.iter_rows(named=True))]


def openfast_truths(folder: Path) -> list[Truth]:
    """The three runs of the reference data's `aeroelastic`. Only its own elevations can be read."""
    structure = load_site(folder).type_of("N5").structure

    def truth(table: pl.DataFrame) -> Truth:
        def read(quantity: str, direction: str, elevation_m: float) -> np.ndarray:
            place = {10: "base", 48.8: "mid", 87.6: "top", -20: "mudline"}[round(elevation_m, 1)]
            kind = "acc" if quantity == "acceleration" else "true_moment" if place == "mudline" else "moment"
            values = table[f"{kind}_{direction.lower()}_{place}"].to_numpy().astype(float)
            values = values * (microstrain_per_knm(structure, 10) if quantity == "strain" else 1)
            return scipy.signal.resample_poly(values, 1, 2, padtype="line")

        means = {f"{name}_{SUFFIXES[unit]}": table[name].mean() for name, unit in SCADA.items() if name != "yaw"}
        spreads = {"wind_speed_std_ms": table["wind_speed"].std()}
        return Truth(means | spreads | {"yaw_deg": 10 * means["wind_speed_ms"]}, read)

    return [truth(pl.read_parquet(file)) for file in sorted(folder.glob("*.parquet"))]


def write_records(
    folder: Path,
    truths: Sequence[Truth],
    mounted: Mapping[str, Mounted],
    *,
    day: int = 0,
    yaw_error_deg: float = 0.0,
    turbine: str = "T1",
    seed: int = 0,
) -> None:
    """A day's files: a record each hour, and their SCADA."""
    random, rows = np.random.default_rng([seed, day, 2]), []
    for kind in ("signals", "scada"):
        (folder / kind / turbine).mkdir(parents=True, exist_ok=True)
    for number, truth in enumerate(truths):
        start = START + timedelta(days=day, hours=number)
        columns = {name: _reading(truth, one, random) for name, one in mounted.items()}
        times = pl.datetime_range(start, start + timedelta(seconds=600), "100ms", closed="left", eager=True)
        pl.DataFrame({"time": times, **columns}).write_parquet(folder / f"signals/{turbine}/{day}-{number}.parquet")
        row = {name: truth.conditions[f"{name}_{SUFFIXES[unit]}"] for name, unit in SCADA.items()}
        row |= {"yaw": (row["yaw"] + yaw_error_deg) % 360, "wind_std": truth.conditions["wind_speed_std_ms"]}
        rows.append({"time": start, **row})
    pl.DataFrame(rows).write_parquet(folder / f"scada/{turbine}/{day}.parquet")


def write_site(
    folder: Path,
    structure: Structure,
    turbines: Mapping[str, Mapping[str, Mounted]],
    hot_spots_m: Sequence[float],
    *,
    rated_kw: float = 8000,
    more: str = "",
) -> Path:
    """The site file, which knows nothing of the flaws."""
    spots = {f"z{-z:g}": {"elevation_m": z, "sn_curve": "DNV-2016-D-seawater-cp"} for z in hot_spots_m}
    kind = {"rated_power_kw": rated_kw, "structure": structure.model_dump(exclude_unset=True), "hot_spots": spots}
    scada = {name: {"quantity": name, "unit": unit} for name, unit in SCADA.items()}
    scada["wind_std"] = scada["wind_speed"] | {"statistic": "std"}
    sources = [{"kind": "scada", "path": "scada/{turbine}/*.parquet", "interval_minutes": 10, "channels": scada}]
    for turbine, mounted in turbines.items():
        declared = {
            name: {
                "quantity": one.quantity,
                "unit": "m/s2" if one.quantity == "acceleration" else "microstrain",
                "elevation_m": one.elevation_m,
                "direction" if isinstance(one.axis, str) else "heading_deg": one.axis,
                **one.declared,
            }
            for name, one in mounted.items()
        }
        path = f"signals/{turbine}/*.parquet"
        sources.append({"kind": "signals", "turbine": turbine, "path": path, "channels": declared})
    site = {
        "name": "field",
        "turbine_types": {"main": kind},
        "turbines": {name: {"type": "main"} for name in turbines},
        "sources": sources,
    }
    (folder / "site.toml").write_text("".join(f"{key} = {_toml(value)}\n" for key, value in site.items()) + more)
    return folder


def scored(context, truths: Sequence[Truth], *, day: int = 0, turbine: str = "T1") -> pl.DataFrame:
    """A row for each true DEL (m = 4), with the stored virtual one's error over the whole band."""
    true = [
        (START + timedelta(days=day, hours=number), name, one, del_of(truth.read("moment", one, spot.elevation_m)))
        for number, truth in enumerate(truths)
        for name, spot in context.site.type_of(turbine).hot_spots.items()
        for one in ("FA", "SS")
    ]
    return against_truth(context, turbine, pl.DataFrame(true, ["time", "location", "direction", "true"], orient="row"))


def against_truth(context, turbine: str, true: pl.DataFrame) -> pl.DataFrame:
    """`true` has the columns `time`, `location`, `direction` and `true`."""
    stored = context.store.read("fatigue", turbine).filter(source="virtual", m=4)
    true = true.with_columns(pl.col("time").cast(stored["time"].dtype))
    return true.join(stored, on=["time", "location", "direction"], how="left").with_columns(
        error_pct=100 * (pl.col("del") / pl.col("true") - 1),
        held=pl.col("true").is_between("del_low", "del_high"),
        usable=pl.col("del").is_not_null() & pl.col("flag").is_null(),
    )


def with_random_flaws(mounted: Mapping[str, Mounted], random: np.random.Generator) -> tuple[dict[str, Mounted], str]:
    """Small errors in every sensor, most often AC coupling, and in every second bundle one gross error, by name."""
    found = {}
    coupling = (float(np.exp(random.uniform(np.log(0.02), np.log(0.12)))), int(random.choice([1, 1, 2])))
    high_pass, low_pass = coupling if random.random() < 0.75 else None, (4.0, 2) if random.random() < 0.3 else None
    gauge_gain, gauge_delay_s = random.normal(1, 0.02), random.normal(0, 0.05)
    turns = {one.elevation_m: random.normal(0, 3) for one in mounted.values()}
    for name, one in mounted.items():
        one = replace(one, gain=random.normal(1, 0.02), turn_deg=turns[one.elevation_m] + random.normal(0, 1))
        if one.quantity == "acceleration":
            one = replace(one, high_pass=high_pass, low_pass=low_pass, noise=random.uniform(1, 4))
            found[name] = replace(one, drift=2e-4 if high_pass else random.uniform(0, 2e-3))
        else:
            found[name] = replace(one, gain=one.gain * gauge_gain, delay_s=gauge_delay_s, drift=random.uniform(0, 1.5))
    victim = str(random.choice(list(found)))
    level = victim.split("_")[0] + "_"
    gross = str(random.choice(["none"] * 4 + ["sign", "heading", "gain", "clock"]))
    if gross == "heading":
        turn_deg = random.uniform(20, 60) * random.choice([-1, 1])
        return {n: replace(m, turn_deg=m.turn_deg + turn_deg * n.startswith(level)) for n, m in found.items()}, gross
    if gross == "clock":
        return flawed(found, level, delay_s=random.uniform(0.3, 3) * random.choice([-1, 1])), gross
    factor = {"sign": -1, "gain": random.choice([0.7, 1.3])}.get(gross, 1)
    return flawed(found, victim, gain=found[victim].gain * factor), gross


def misplaced(mounted: Mapping[str, Mounted], random: np.random.Generator) -> dict[str, Mounted]:
    """With each level of accelerometers declared about a metre from where it is."""
    errors = {one.elevation_m: round(random.normal(0, 1), 1) for one in mounted.values()}
    return {
        name: replace(one, elevation_m=one.elevation_m + errors[one.elevation_m], shift_m=-errors[one.elevation_m])
        if one.quantity == "acceleration"
        else one
        for name, one in mounted.items()
    }


def with_walls(structure: Structure, factor: float, **changes: object) -> Structure:
    """With every wall thicker by a factor."""
    sections = [
        one.model_dump(exclude_unset=True) | {"wall_m": np.multiply(one.wall_m, factor).tolist()}
        for one in structure.sections
    ]
    return Structure(**structure.model_dump(exclude_unset=True) | {"sections": sections} | changes)


def _reading(truth: Truth, one: Mounted, random: np.random.Generator) -> np.ndarray:
    yaw_deg = truth.conditions["yaw_deg"]
    heading_deg = {"FA": yaw_deg + 180, "SS": yaw_deg + 90}.get(one.axis, one.axis) + one.turn_deg
    angle = np.radians(heading_deg - yaw_deg)
    fore_aft, side_side = (truth.read(one.quantity, axis, one.elevation_m + one.shift_m) for axis in ("FA", "SS"))
    values = one.gain * (np.sin(angle) * side_side - np.cos(angle) * fore_aft)
    count = len(values)
    values = np.concatenate([values[::-1], values, values[::-1]])  # a past for the filters
    spectrum, hz = np.fft.rfft(values * scipy.signal.windows.tukey(3 * count, 0.3)), np.fft.rfftfreq(3 * count, 0.1)
    for kind, given in (("highpass", one.high_pass), ("lowpass", one.low_pass)):
        if given:
            spectrum *= scipy.signal.freqs(*scipy.signal.butter(given[1], given[0], kind, analog=True), hz)[1]
    values = np.fft.irfft(spectrum * np.exp(-2j * np.pi * hz * one.delay_s))[count : 2 * count]
    values += random.normal(0, one.noise * (5e-4 if one.quantity == "acceleration" else 0.3), count)
    return values + np.cumsum(random.normal(0, one.drift / np.sqrt(count), count))


@functools.cache
def _conditions() -> pl.DataFrame:
    return fleet.turbine_conditions(simulate_weather(date(2024, 1, 1), 60, seed=5), seed=5)


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{json.dumps(key)} = {_toml(one)}" for key, one in value.items()) + " }"
    return f"[{', '.join(map(_toml, value))}]" if isinstance(value, list | tuple) else json.dumps(value)
