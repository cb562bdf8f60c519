"""Single events planted in the reference data's `modal-history`, which another simulator made, through the stages."""

import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path

import polars as pl

from benchmarks import troubles
from shm_core.alarms.alarm import Alarm, alarms_in
from shm_core.simulate.history import Shift, planted
from tests.tracking_sites import run_tracking

EVENT = date(2025, 1, 20)
_TURBINES = ("T01", "T02", "T03")
_LATER = pl.col("time").dt.date() >= date(2025, 1, 5)
_COLUMNS = {"yaw": "yaw_deg", "power": "power_kw"}
Change = Callable[[pl.DataFrame], pl.DataFrame]


def drop(
    pct: float, after: int = 0, first: float | None = None, ramp_days: float = 0, days: int | None = None
) -> Shift:
    """A shift of the second modes; the first move a third as far unless stated."""
    first, start = pct / 3 if first is None else first, EVENT + timedelta(after)
    sizes = {"SS1": first, "FA1": first, "SS2": pct, "FA2": pct}
    return Shift(start, sizes, ramp_days, None if days is None else start + timedelta(days))


_REPAIRS = {
    "T02": Shift(date(2025, 2, 4), drop(0.301).pct),
    "T03": Shift(date(2025, 2, 19), drop(5.263, first=1.695).pct),
}


@dataclass(frozen=True)
class Case:
    """Shifts and SCADA are changed on T01 alone, unless the shifts are of `all_turbines`."""

    shifts: Sequence[Shift] = ()
    weather: Change = field(default=lambda rows: rows)
    scada: Change = field(default=lambda rows: rows)
    all_turbines: bool = False


def _late(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(
        pl.col("time") + pl.when(troubles.during(EVENT, 99)).then(timedelta(hours=1)).otherwise(timedelta(0))
    )


CASES: Mapping[str, Case] = {
    "none": Case(),
    "a step of -1 %": Case([drop(-1)]),
    "-1 %, and -5 % from day 20": Case([drop(-1), drop(-4, 20)]),
    "-1 %, and a ramp to -5 % from day 20 to 50": Case([drop(-1), drop(-4, 20, ramp_days=30)]),
    "+0.6 %, and a fall of 1.2 % on day 20": Case([drop(0.6), drop(-1.2, 20)]),
    "+2 %, and a fall of 1.2 % on day 20": Case([drop(2), drop(-1.2, 20)]),
    "no tide for 30 days; -3 % (first modes -0.3 %) from day 5": Case(
        [drop(-3, 5, -0.3)], weather=lambda rows: troubles.lost_gauge(rows, EVENT, 30)
    ),
    "no SCADA for 21 days; -3 % from day 5": Case(
        [drop(-3, 5)], scada=lambda rows: rows.filter(~troubles.during(EVENT, 21))
    ),
    "tide datum 0.5 m higher": Case(weather=lambda rows: troubles.wrong_datum(rows, EVENT, 99)),
    "tide datum 0.5 m lower": Case(weather=lambda rows: troubles.wrong_datum(rows, EVENT, 99, -0.5)),
    "weather clock an hour late": Case(weather=_late),
    "sea temperature stuck": Case(weather=lambda rows: troubles.stuck_temperature(rows, EVENT, 99)),
    "yaw north 20 degrees off": Case(scada=lambda rows: troubles.turned_north(rows, EVENT, 99)),
    "ice for three days": Case(
        [drop(-0.04, first=-0.7, days=3)], scada=lambda rows: troubles.iced_power(rows, EVENT, 3)
    ),
    "-1 % on all modes, back within a week": Case([drop(-1, first=-1), drop(1.01, 2, 1.01, ramp_days=5)]),
    "-1 % on all turbines": Case([drop(-1)], all_turbines=True),
}


def run_cases(reference: Path, folder: Path, cases: Mapping[str, Case] = CASES) -> Iterator[tuple[str, list[Alarm]]]:
    """Each case's alarms. The models are trained once, and the data's own two events are taken out."""
    trained = folder / "trained"
    if not trained.exists():
        trained.mkdir()
        text = (
            (reference / "site.toml").read_text(encoding="utf-8").replace(".parquet", ".*.parquet").replace("/{", ".{")
        )
        (trained / "site.toml").write_text(text, encoding="utf-8")
        _write(reference, trained, Case(), ~_LATER, "baseline")
        run_tracking(trained)
    for name, case in cases.items():
        site = shutil.copytree(trained, folder / "case")
        _write(reference, site, case, _LATER, "later")
        yield name, alarms_in(run_tracking(site)[0].store.read("alarms"))
        shutil.rmtree(site)


def _write(reference: Path, site: Path, case: Case, chosen: pl.Expr, part: str) -> None:
    case.weather(pl.read_parquet(reference / "meteo.parquet").filter(chosen)).write_parquet(
        site / f"meteo.{part}.parquet"
    )
    for turbine in _TURBINES:
        scada = pl.read_parquet(reference / f"scada/{turbine}.parquet").filter(chosen).rename(_COLUMNS)
        scada = case.scada(scada) if turbine == "T01" else scada
        scada.rename({new: old for old, new in _COLUMNS.items()}).write_parquet(
            site / f"scada.{turbine}.{part}.parquet"
        )
        modes, truth = (pl.read_parquet(reference / f"{kind}/{turbine}.parquet") for kind in ("modes", "truth"))
        modes = modes.hstack(truth).filter(chosen)
        shifts = [
            *(case.shifts if case.all_turbines or turbine == "T01" else ()),
            *filter(None, [_REPAIRS.get(turbine)]),
        ]
        for mode in ("SS1", "FA1", "SS2", "FA2"):
            factor = pl.when(origin=mode).then(pl.Series(planted(modes["time"], mode, shifts))).otherwise(1.0)
            modes = modes.with_columns(pl.col("frequency_hz") * factor)
        modes.drop("origin").write_parquet(site / f"modes.{turbine}.{part}.parquet")
