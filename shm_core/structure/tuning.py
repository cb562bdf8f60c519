"""The tuned beam model: how it differs from the site file, how far it may be off, and its stored form."""

import dataclasses
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from shm_core.site.structure import Structure
from shm_core.store.models import read_model_file
from shm_core.structure.beam import DIRECTIONS, build_beam
from shm_core.structure.elements import Adjustment

ORDERS = 3
UNCHECKED_SOIL_SPREAD = 0.7  # a design value is within a factor of two, at one standard deviation
SCOUR_RELIEF = 0.5  # between a narrow hole and a lowered bed
FITTED = (
    "soil",
    "water_mass",
    "extra_mass_kg",
    "top_mass",
    "steel",
    "soil_gradient",
    "tower_mass",
    "top_inertia_fa",
    "top_inertia_ss",
)
_FORMAT, _FILE, _STRUCTURE_FILE = 1, "beam.json", "structure.json"


@dataclass(frozen=True)
class Tuning:
    """The model in use. `soil_spread` is the standard deviation of the soil factor's logarithm.

    `neighbours` are models that fit the measurements almost as well: each is off by one standard deviation,
    independently of the others. A model that no measurement has checked has none.
    """

    adjustment: Adjustment = dataclasses.field(default_factory=Adjustment)
    soil_spread: float = UNCHECKED_SOIL_SPREAD
    neighbours: tuple[Adjustment, ...] = ()

    @property
    def values(self) -> dict[str, float]:
        """The fitted factors and the spread, by name."""
        return {**_fitted(self.adjustment), "soil_spread": self.soil_spread}

    def changed(self, *, scour_m: float | None = None, water_level_m: float | None = None) -> "Tuning":
        """The same model with a scour hole, or at another tide."""
        change = {} if water_level_m is None else {"water_level_m": water_level_m}
        change |= {"scour_m": scour_m, "stress_relief": SCOUR_RELIEF} if scour_m else {}
        best, *neighbours = (dataclasses.replace(one, **change) for one in (self.adjustment, *self.neighbours))
        return Tuning(best, self.soil_spread, tuple(neighbours))

    def save(self, folder: Path) -> None:
        """Write it into a folder."""
        content = {"format": _FORMAT, **self.values, "neighbours": [_fitted(one) for one in self.neighbours]}
        (folder / _FILE).write_text(json.dumps(content), encoding="utf-8")

    @classmethod
    def load(cls, folder: Path) -> "Tuning":
        """Read what `save` wrote."""
        values = read_model_file(folder / _FILE, _FORMAT)
        return cls(_adjustment(values), values["soil_spread"], tuple(map(_adjustment, values.get("neighbours", ()))))


@dataclass(frozen=True)
class BeamModel:
    """A structure with its tuning, which can be used without the site file."""

    structure: Structure
    tuning: Tuning

    @property
    def description(self) -> str:
        """What goes in and what comes out."""
        return (
            "The tuned beam model of one position. It takes a depth of scour `scour_m` and a tide `water_level_m`, in "
            "metres, and gives the three lowest fore-aft and side-side natural frequencies in Hz."
        )

    def example(self) -> pl.DataFrame:
        """The structure as it was tuned, at high water, and with a scour hole."""
        scour_m = min(2.0, (self.structure.bed_m - self.structure.foot_m) / 4) if self.structure.soil else 0.0
        return pl.DataFrame({"scour_m": [0.0, 0.0, scour_m], "water_level_m": [0.0, 2.0, 0.0]})

    def predict(self, frame: pl.DataFrame) -> pl.DataFrame:
        """The natural frequencies `fa1_hz` to `ss3_hz` for each row of `scour_m` and `water_level_m`.

        A column that is left out counts as zero, and a row with an empty value gets no frequencies.
        """
        inputs = ("scour_m", "water_level_m")
        if not set(inputs) & set(frame.columns):
            raise ValueError(f"the beam model needs a column `scour_m` or `water_level_m`, and got {frame.columns}")
        frame = frame.with_columns(pl.lit(0.0).alias(name) for name in inputs if name not in frame.columns)
        cases = frame.select(pl.col(inputs).cast(pl.Float64).fill_nan(None)).rows()
        names = [f"{direction.lower()}{order + 1}_hz" for direction in DIRECTIONS for order in range(ORDERS)]
        found = {case: self._frequencies_hz(*case) for case in set(cases) if None not in case}
        rows = [found.get(case, [None] * len(names)) for case in cases]
        return pl.DataFrame(rows, dict.fromkeys(names, pl.Float64), orient="row")

    def save(self, folder: Path) -> None:
        """Write it into a folder, from which `open_beam_model` reads it."""
        self.tuning.save(folder)
        content = {"format": _FORMAT, **self.structure.model_dump(mode="json", exclude_unset=True)}
        (folder / _STRUCTURE_FILE).write_text(json.dumps(content), encoding="utf-8")

    def _frequencies_hz(self, scour_m: float, water_level_m: float) -> list[float]:
        embedded_m = self.structure.bed_m - self.structure.foot_m if self.structure.soil else 0.0
        if scour_m and not 0 < scour_m < embedded_m:
            raise ValueError(f"`scour_m` is {scour_m:g}, but the pile stands in {embedded_m:g} m of soil")
        adjustment = self.tuning.changed(scour_m=scour_m, water_level_m=water_level_m).adjustment
        beams = (build_beam(self.structure, one, adjustment, modes=ORDERS, element_m=2.0) for one in DIRECTIONS)
        return [float(hz) for beam in beams for hz in beam.frequencies_hz]


def open_beam_model(folder: Path) -> BeamModel:
    """A stored beam model."""
    structure = Structure.model_validate(read_model_file(Path(folder) / _STRUCTURE_FILE, _FORMAT))
    return BeamModel(structure, Tuning.load(Path(folder)))


def _fitted(adjustment: Adjustment) -> dict[str, float]:
    return {name: getattr(adjustment, name) for name in FITTED}


def _adjustment(values: Mapping[str, float]) -> Adjustment:
    return Adjustment(**{name: values[name] for name in FITTED if name in values})
