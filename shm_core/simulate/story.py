"""What happens in a simulated farm: which turbine has which data, and which faults are planted."""

from dataclasses import dataclass
from datetime import date, timedelta

START = date(2025, 2, 1)
FAILING_CHANNEL = "acc_mid_north"
_SCOUR_DAYS = 3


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

    @property
    def turbines(self) -> list[str]:
        """All of them."""
        return sorted({*self.instrumented, *self.with_modes, *self.scada_only})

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


DEMO = Story()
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
