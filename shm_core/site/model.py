"""The site file as a whole: turbines, their types, and the settings of every stage."""

import difflib
from collections.abc import Iterable
from datetime import date, timedelta
from itertools import pairwise
from typing import Self

from pydantic import Field, PositiveFloat, field_validator, model_validator

from shm_core.site.base import Settings
from shm_core.site.damage import DamageSettings
from shm_core.site.fatigue import FatigueSettings, HotSpot
from shm_core.site.loads import LoadSettings
from shm_core.site.oma import OmaSettings
from shm_core.site.operations import Compute, Notifications, Schedule
from shm_core.site.sensing import SensingSettings
from shm_core.site.signals import SignalSettings, check_synchronisation
from shm_core.site.sources import Channel, Source, SourceKind
from shm_core.site.structure import Structure
from shm_core.site.table_sources import ConditionSettings
from shm_core.site.tracking import TrackingSettings


class Baseline(Settings):
    """Healthy days from which models learn; both ends are included."""

    start: date = Field(description="The first healthy day.")
    end: date = Field(description="The last healthy day.")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.end < self.start:
            raise ValueError(f"`end` ({self.end}) lies before `start` ({self.start})")
        return self


class TurbineType(Settings):
    """What the turbines of one design have in common."""

    rated_power_kw: PositiveFloat | None = Field(None, description="Rated power.")
    rotor_speed_rpm: tuple[PositiveFloat, PositiveFloat] | None = Field(
        None, description="The lowest running rotor speed and the rated one."
    )
    modes: dict[str, tuple[PositiveFloat, PositiveFloat]] = Field(
        {}, description="The modes to track: name to a rough range in Hz."
    )
    structure: Structure | None = Field(None, description="The support structure, for the beam model.")
    hot_spots: dict[str, HotSpot] = Field({}, description="The places whose fatigue is followed, by name.")
    design_life_years: PositiveFloat = Field(25.0, description="The life that the design was made for.")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.rotor_speed_rpm and self.rotor_speed_rpm[0] > self.rotor_speed_rpm[1]:
            raise ValueError("`rotor_speed_rpm` must be [lowest running, rated], the lower one first")
        for name, (low, high) in self.modes.items():
            if low >= high:
                raise ValueError(f"the range of mode '{name}' must be [low, high], the lower one first")
        return self


class Turbine(Settings):
    """One structure."""

    type: str | None = Field(None, description="A name under `turbine_types`.")
    commissioned: date | None = Field(
        None, description="The first day in service; life before the first data is filled in from it."
    )
    baselines: tuple[Baseline, ...] = Field(
        (),
        description="This turbine's own baselines, in place of the site's. After a repair add one: each holds "
        "from its start until the next one starts.",
    )

    @field_validator("baselines")
    @classmethod
    def _apart(cls, baselines: tuple[Baseline, ...]) -> tuple[Baseline, ...]:
        if any(later.start <= earlier.end for earlier, later in pairwise(baselines)):
            raise ValueError("baselines must be listed in order of time, and must not overlap")
        return baselines


class Site(Settings):
    """A wind farm: its turbines, its input files and the settings of each stage."""

    name: str = Field(min_length=1, description="The site's name in reports, Prefect and MLflow.")
    description: str = Field("", description="Text shown at the top of the report.")
    record_minutes: int = Field(10, gt=0, description="The length of a record; it must divide a day.")
    baseline: Baseline | None = Field(None, description="Healthy days from which models learn.")
    turbine_types: dict[str, TurbineType] = Field({}, description="Designs, by name.")
    turbines: dict[str, Turbine] = Field(min_length=1, description="The structures, by name.")
    sources: tuple[Source, ...] = Field((), description="The input files.")
    signals: SignalSettings = Field(default_factory=SignalSettings)
    conditions: ConditionSettings = Field(default_factory=ConditionSettings)
    oma: OmaSettings = Field(default_factory=OmaSettings)
    tracking: TrackingSettings = Field(default_factory=TrackingSettings)
    damage: DamageSettings = Field(default_factory=DamageSettings)
    sensing: SensingSettings = Field(default_factory=SensingSettings)
    loads: LoadSettings = Field(default_factory=LoadSettings)
    fatigue: FatigueSettings = Field(default_factory=FatigueSettings)
    schedule: Schedule = Field(default_factory=Schedule)
    compute: Compute = Field(default_factory=Compute)
    notifications: Notifications = Field(default_factory=Notifications)

    @field_validator("record_minutes")
    @classmethod
    def _divides_a_day(cls, minutes: int) -> int:
        if 1440 % minutes:
            raise ValueError(f"{minutes} minutes do not divide a day; use for example 5, 10, 30 or 60")
        return minutes

    @model_validator(mode="after")
    def _references_hold(self) -> Self:
        if any(not name.strip() for name in self.turbines):
            raise ValueError("turbines: a turbine needs a name that is not empty")
        for name, turbine in self.turbines.items():
            _refer(turbine.type, self.turbine_types, f"turbines.{name}.type", "[turbine_types]")
        for name, design in self.turbine_types.items():
            for spot_name, spot in design.hot_spots.items():
                if design.structure and not design.structure.holds(spot.elevation_m):
                    raise ValueError(
                        f"turbine_types.{name}.hot_spots.{spot_name}: {spot.elevation_m:g} m is not on the "
                        f"structure, which runs from {design.structure.foot_m:g} to {design.structure.top_m:g} m"
                    )
                place = f"turbine_types.{name}.hot_spots.{spot_name}.sn_curve"
                _refer(spot.sn_curve, self.fatigue.curves, place, "the built-in curves or [fatigue.sn_curves]")
        for number, source in enumerate(self.sources, 1):
            _refer(source.turbine, self.turbines, f"source {number}, turbine", "[turbines]")
            clocks = [one for one in self.sources if one.kind == "signals" and one.synchronise is None]
            try:
                check_synchronisation(source, source.channels, [name for one in clocks for name in one.channels])
            except ValueError as error:
                raise ValueError(f"source {number}: {error}") from None
        return self

    def type_of(self, turbine: str) -> TurbineType:
        """A turbine's type; an empty one where it names none."""
        name = self.turbines[turbine].type
        return TurbineType() if name is None else self.turbine_types[name]

    def baselines_of(self, turbine: str) -> tuple[Baseline, ...]:
        """A turbine's baselines in order of time: its own, else the site's, else none."""
        return self.turbines[turbine].baselines or ((self.baseline,) if self.baseline else ())

    def baseline_spans(self, turbine: str) -> list[tuple[Baseline, date]]:
        """A turbine's baselines, each with the last day for which it holds: the day before the next one's start."""
        baselines = self.baselines_of(turbine)
        lasts = [later.start - timedelta(days=1) for later in baselines[1:]]
        return list(zip(baselines, [*lasts, date.max], strict=False))

    def sources_of(self, turbine: str, *kinds: SourceKind) -> tuple[Source, ...]:
        """The sources of the given kinds (all, if none is given) that may hold data for a turbine."""
        return tuple(
            source
            for source in self.sources
            if source.turbine in (None, turbine) and (not kinds or source.kind in kinds)
        )

    def channels_of(self, turbine: str, *kinds: SourceKind) -> dict[str, Channel]:
        """The channels of those sources, by name."""
        return {name: one for source in self.sources_of(turbine, *kinds) for name, one in source.channels.items()}


def _refer(name: str | None, known: Iterable[str], place: str, where: str) -> None:
    known = list(known)
    if name is not None and name not in known:
        near = difflib.get_close_matches(name, known, n=1)
        hint = f"; did you mean '{near[0]}'?" if near else f" ({', '.join(known[:12]) or 'there are none'})"
        raise ValueError(f"{place}: '{name}' is not among {where}{hint}")
