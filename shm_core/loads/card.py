"""What a stored load model says of itself, for the report and for the rows that it makes."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

import polars as pl

from shm_core.site import Site
from shm_core.store.models import ModelName

_FILE = "card.json"


@dataclass(frozen=True)
class LeftOut:
    """How the other leaders predict one, as if it had only SCADA. An error is positive where that is too high."""

    records: int
    accumulated_del_error_pct: float
    mean_abs_error_pct: float


@dataclass(frozen=True)
class Card:
    """Where a model comes from, and what its DELs mean. `soil_factor` is that of a position without sensors."""

    champion: str
    leaders: list[str]
    records: int
    first_day: str
    last_day: str
    slope: float
    unit: str
    band_low_hz: float
    features: dict[str, float]
    left_out: dict[str, LeftOut] = field(default_factory=dict)
    soil_factor: float | None = None

    @classmethod
    def of(cls, champion: str, conditions: pl.DataFrame, slope: float, features: dict[str, float]) -> "Card":
        """The card of a model of whole moments, which learnt from these rows of `conditions`."""
        days, leaders = conditions["time"].dt.date().sort(), conditions["turbine"].unique().sort().to_list()
        return cls(champion, leaders, len(days), str(days[0]), str(days[-1]), slope, "kNm", 0.0, features)

    def write(self, folder: Path) -> None:
        """Put the card into a model's folder."""
        (folder / _FILE).write_text(json.dumps(asdict(self)), encoding="utf-8")

    @classmethod
    def read(cls, folder: Path) -> "Card":
        """The card in a model's folder."""
        found = json.loads((folder / _FILE).read_text(encoding="utf-8"))
        found.setdefault("leaders", found.pop("teachers", None))  # their key in the first release
        return cls(**found | {"left_out": {name: LeftOut(**one) for name, one in found.get("left_out", {}).items()}})


def model_name(design: str, *location_and_direction: str) -> ModelName:
    """The name in the store of a turbine type's load model, or the start of the names of several."""
    return ("loads", design, *location_and_direction)


def positions_of(site: Site, design: str) -> list[str]:
    """The turbines of a type."""
    return [name for name, turbine in site.turbines.items() if turbine.type == design]


def modelled_locations(site: Site, design: str) -> tuple[str, ...]:
    """Where a turbine type gets load models: at the hot spots of any of its positions. None means at every gauge."""
    kinds = map(site.type_of, positions_of(site, design))
    return site.loads.locations or tuple(
        dict.fromkeys(spot for one in kinds if one.structure for spot in one.hot_spots)
    )


def is_fleet_leader(site: Site, turbine: str) -> bool:
    """Whether a turbine's sensors can tell its loads apart: a gauge, or accelerometers on two levels or more."""
    sensors = [one for one in site.channels_of(turbine, "signals").values() if one.measures.is_sensor]
    levels = {one.elevation_m for one in sensors if one.quantity == "acceleration"}
    return len(levels) > 1 or any(one.quantity in ("strain", "bending_moment") for one in sensors)
