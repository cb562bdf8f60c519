"""What a stored load model says of itself, for the report and for the rows that it makes."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from shm_core.site import Site
from shm_core.store.models import ModelName

_FILE = "card.json"


@dataclass(frozen=True)
class Card:
    """Where a model comes from, and what its DELs mean."""

    champion: str
    teachers: list[str]
    records: int
    first_day: str
    last_day: str
    slope: float
    unit: str
    band_low_hz: float
    features: dict[str, float]

    def write(self, folder: Path) -> None:
        """Put the card into a model's folder."""
        (folder / _FILE).write_text(json.dumps(asdict(self)), encoding="utf-8")

    @classmethod
    def read(cls, folder: Path) -> "Card":
        """The card in a model's folder."""
        return cls(**json.loads((folder / _FILE).read_text(encoding="utf-8")))


def model_name(design: str, *location_and_direction: str) -> ModelName:
    """The name in the store of a turbine type's load model, or the start of the names of several."""
    return ("loads", design, *location_and_direction)


def modelled_locations(site: Site, design: str) -> tuple[str, ...]:
    """Where a turbine type gets load models; none means at every gauge."""
    kind = site.turbine_types[design]
    return site.loads.locations or tuple(kind.hot_spots if kind.structure else ())
