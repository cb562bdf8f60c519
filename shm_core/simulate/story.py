"""What happens in a simulated farm: which turbine has which data, and which faults are planted."""

from dataclasses import dataclass
from datetime import date, timedelta

START = date(2025, 2, 1)
FAILING_CHANNEL = "acc_mid_north"
_SCOUR_DAYS = 3


@dataclass(frozen=True)
class Position:
    """Where a turbine stands. `soil` is its true stiffness over the design's, which no input file holds."""

    turbine: str
    latitude_deg: float
    longitude_deg: float
    water_depth_m: float
    pile_embedded_m: float
    pile_diameter_m: float
    pile_wall_m: float
    scf: float
    soil: float
    has_nacelle_sensor: bool = False


@dataclass(frozen=True)
class Story:
    """Days count from `START`, which is day 0. A fault is its turbine and its first day."""

    days: int = 45
    baseline_days: int = 30
    records_a_day: int = 3  # of raw signals
    instrumented: tuple[str, ...] = ("T01", "T02")
    with_modes: tuple[str, ...] = ("T01", "T02", "T03", "T04")
    scada_only: tuple[str, ...] = ("T05", "T06")
    scour: tuple[str, int] | None = ("T01", 34)
    scour_m: float = 1.5
    failing_sensor: tuple[str, int] | None = ("T02", 39)
    seed: int = 0
    positions: tuple[Position, ...] = ()  # a turbine without one stands on its type's foundation

    @property
    def turbines(self) -> list[str]:
        """All of them."""
        return sorted({*self.instrumented, *self.with_modes, *self.scada_only})

    @property
    def placed(self) -> dict[str, Position]:
        """The positions of those turbines that have one."""
        return {one.turbine: one for one in self.positions if one.turbine in self.turbines}

    @property
    def with_nacelle_sensor(self) -> list[str]:
        """The turbines whose only raw signals come from an accelerometer in the nacelle."""
        return [name for name, one in self.placed.items() if one.has_nacelle_sensor and name not in self.instrumented]

    def scour_on(self, turbine: str, day: int) -> float:
        """The depth of the hole around a pile, which grows over a few days."""
        if self.scour is None or self.scour[0] != turbine:
            return 0.0
        return self.scour_m * min(max(day - self.scour[1] + 1, 0) / _SCOUR_DAYS, 1.0)

    def has_failed(self, turbine: str, day: int) -> bool:
        """Whether `FAILING_CHANNEL` is dead."""
        return self.failing_sensor is not None and self.failing_sensor[0] == turbine and day >= self.failing_sensor[1]

    @property
    def description(self) -> str:
        """The story in words."""
        sentences = ["All data of this farm is simulated."]
        if self.scour:
            sentences.append(
                f"Planted in {self.scour[0]}: {self.scour_m:g} m of scour, which grows over {_SCOUR_DAYS} days "
                f"from {day_of(self.scour[1])}."
            )
        if self.failing_sensor:
            sentences.append(
                f"Planted in {self.failing_sensor[0]}: the accelerometer {FAILING_CHANNEL} dies on "
                f"{day_of(self.failing_sensor[1])}."
            )
        sentences.append("All else is healthy." if len(sentences) > 1 else "No fault was planted.")
        if self.scada_only:
            sentences.append(f"Only SCADA comes from {' and '.join(self.scada_only)}.")
        return " ".join(sentences)


def day_of(number: int) -> date:
    """The date of a story's day."""
    return START + timedelta(days=number)


DEMO = Story(
    positions=(
        Position("T01", 51.900, 2.600, 28, 32, 7.5, 0.080, scf=1.4, soil=1.4),
        Position("T02", 51.906, 2.613, 24, 30, 7.4, 0.076, scf=1.35, soil=1.6),
        Position("T03", 51.912, 2.626, 21, 29, 7.2, 0.072, scf=1.45, soil=1.5),
        Position("T04", 51.892, 2.611, 30, 33, 7.7, 0.082, scf=1.4, soil=1.3, has_nacelle_sensor=True),
        Position("T05", 51.898, 2.624, 37, 36, 8.0, 0.086, scf=1.25, soil=1.4),
        Position("T06", 51.904, 2.637, 17, 28, 7.0, 0.070, scf=1.5, soil=1.7),
    )
)
SMALL = Story(
    days=3,
    baseline_days=2,
    records_a_day=2,
    instrumented=("T01",),
    with_modes=(),
    scada_only=("T02",),
    scour=None,
    failing_sensor=None,
)
