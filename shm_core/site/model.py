"""The site file as a whole: turbines, their types, and the settings of every stage."""

import difflib
from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from itertools import pairwise
from typing import Self

from pydantic import Field, PositiveFloat, PrivateAttr, ValidationError, field_validator, model_validator
from pydantic_core import InitErrorDetails

from shm_core.site.alarms import AlarmSettings
from shm_core.site.base import Settings
from shm_core.site.damage import DamageSettings
from shm_core.site.fatigue import FatigueSettings, HotSpot
from shm_core.site.foundation import moved_foundation, moved_hot_spots
from shm_core.site.loads import LoadSettings
from shm_core.site.oma import OmaSettings
from shm_core.site.operations import Compute, Notifications, Retention, Schedule
from shm_core.site.positions import PositionTables
from shm_core.site.sensing import SensingSettings
from shm_core.site.signals import SignalSettings, check_synchronisation
from shm_core.site.sources import Channel, Source, SourceKind
from shm_core.site.spans import Exclusion
from shm_core.site.structure import SOIL_KEYS, Structure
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
    rotor_diameter_m: float | None = Field(
        None, gt=1, lt=500, description="For thrust and wakes; by default that of a typical rotor of this power."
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
    """One position: its turbine type, and what it does not share with that type."""

    type: str | None = Field(None, description="A name under `turbine_types`.")
    commissioned: date | None = Field(
        None, description="The first day in service; life before the first data is filled in from it."
    )
    baselines: tuple[Baseline, ...] = Field(
        (),
        description="This turbine's own baselines, in place of the site's. After a repair add one: each holds "
        "from its start until the next one starts.",
    )
    formerly: tuple[str, ...] = Field((), description="Earlier names, whose stored results and notes it takes over.")
    latitude_deg: float | None = Field(None, ge=-90, le=90, description="North of the equator, for wakes and the map.")
    longitude_deg: float | None = Field(None, ge=-180, le=180, description="East of Greenwich.")
    water_depth_m: float | None = Field(
        None, gt=0, lt=200, description="Moves the type's mudline to this depth, and its pile, soil and hot spots too."
    )
    pile_embedded_m: float | None = Field(None, gt=0, lt=200, description="The pile's length under the mudline.")
    pile_diameter_m: float | None = Field(None, gt=0, le=50, description="The pile's outer diameter.")
    pile_wall_m: float | None = Field(None, gt=0, lt=1, description="The pile's wall thickness.")
    structure: dict[str, object] = Field(
        {}, description="Any keys of the type's `structure`, which they replace for this position."
    )
    hot_spots: dict[str, HotSpot] = Field({}, description="Hot spots that replace the type's, or add to them.")

    @model_validator(mode="after")
    def _has_both_coordinates(self) -> Self:
        if (self.latitude_deg is None) != (self.longitude_deg is None):
            raise ValueError("give both `latitude_deg` and `longitude_deg`, or neither")
        return self

    def design(self, shared: TurbineType) -> TurbineType:
        """The type `shared`, with this position's structure and hot spots."""
        structure, spots, own = shared.structure, shared.hot_spots, dict[str, object]()
        if self.water_depth_m or self.pile_embedded_m or self.pile_diameter_m or self.pile_wall_m:
            if structure is None:
                raise ValueError("a water depth or a pile changes the type's `structure`; give the type one")
            own = moved_foundation(
                structure,
                water_depth_m=self.water_depth_m,
                embedded_m=self.pile_embedded_m,
                diameter_m=self.pile_diameter_m,
                wall_m=self.pile_wall_m,
            )
            if self.water_depth_m:
                if self.structure.get("mudline_m", -self.water_depth_m) != -self.water_depth_m:
                    raise ValueError("`water_depth_m` and the `mudline_m` of its `structure` differ; give only one")
                spots = moved_hot_spots(spots, structure.bed_m, -self.water_depth_m)
        if own or self.structure:
            keys = (structure.model_dump(exclude_unset=True) if structure else {}) | own
            if keys.get("py_curves") or keys.get("shear_modulus"):
                keys.pop("soil", None)  # it is made from them
            if self.structure.keys() & SOIL_KEYS:
                keys = {key: value for key, value in keys.items() if key not in SOIL_KEYS}
            structure = Structure.model_validate(keys | self.structure)
        elif not self.hot_spots:
            return shared
        return shared.model_copy(update={"structure": structure, "hot_spots": spots | self.hot_spots})

    @field_validator("formerly", mode="before")
    @classmethod
    def _one_name_is_a_list(cls, names: object) -> object:
        return (names,) if isinstance(names, str) else names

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
    turbines: dict[str, Turbine] = Field(min_length=1, description="The positions, by name.")
    positions: PositionTables = Field(default_factory=PositionTables)
    sources: tuple[Source, ...] = Field((), description="The input files.")
    exclusions: tuple[Exclusion, ...] = Field((), description="Data that no result may use.")
    signals: SignalSettings = Field(default_factory=SignalSettings)
    conditions: ConditionSettings = Field(default_factory=ConditionSettings)
    oma: OmaSettings = Field(default_factory=OmaSettings)
    tracking: TrackingSettings = Field(default_factory=TrackingSettings)
    damage: DamageSettings = Field(default_factory=DamageSettings)
    sensing: SensingSettings = Field(default_factory=SensingSettings)
    loads: LoadSettings = Field(default_factory=LoadSettings)
    fatigue: FatigueSettings = Field(default_factory=FatigueSettings)
    alarms: AlarmSettings = Field(default_factory=AlarmSettings)
    schedule: Schedule = Field(default_factory=Schedule)
    retention: Retention = Field(default_factory=Retention)
    compute: Compute = Field(default_factory=Compute)
    notifications: Notifications = Field(default_factory=Notifications)
    _designs: dict[str, tuple[Turbine, TurbineType | None, TurbineType]] = PrivateAttr(default_factory=dict)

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
            self._check_hot_spots(design, f"turbine_types.{name}")
        for name in self.turbines:
            self._check_position(name)
        for name in self.alarms.by_turbine:
            _refer(name, self.turbines, "alarms.by_turbine", "[turbines]")
        for sweep in self.sensing.yaw_sweeps:
            _refer(sweep.turbine, self.turbines, "sensing.yaw_sweeps", "[turbines]")
        _check_former_names({name: one.formerly for name, one in self.turbines.items()}, "turbines")
        for number, exclusion in enumerate(self.exclusions, 1):
            self._check_exclusion(exclusion, f"exclusions[{number}]")
        for number, source in enumerate(self.sources, 1):
            _refer(source.turbine, self.turbines, f"source {number}, turbine", "[turbines]")
            clocks = [one for one in self.sources if one.kind == "signals" and one.synchronise is None]
            try:
                check_synchronisation(source, source.channels, [name for one in clocks for name in one.channels])
            except ValueError as error:
                raise ValueError(f"source {number}: {error}") from None
        return self

    def _check_exclusion(self, exclusion: Exclusion, place: str) -> None:
        _refer(exclusion.turbine, self.turbines, f"{place}.turbine", "[turbines]")
        for channel in exclusion.channels:
            covered = [name for name in self.turbines if exclusion.turbine in (None, name)]
            known = {name: [one.replace("{turbine}", name) for one in self.channels_of(name)] for name in covered}
            if not any(channel.replace("{turbine}", name) in known[name] for name in covered):
                every = dict.fromkeys(one for names in known.values() for one in names)
                _refer(channel, every, f"{place}.channels", "the sources' channels")

    def _check_position(self, name: str) -> None:
        try:
            design = self.type_of(name)
        except ValidationError as error:
            problems = [
                InitErrorDetails(
                    type=one["type"],
                    loc=("turbines", name, "structure", *one["loc"]),
                    input=one["input"],
                    ctx=one.get("ctx", {}),
                )
                for one in error.errors()
            ]
            raise ValidationError.from_exception_data(type(self).__name__, problems) from None
        except ValueError as error:
            raise ValueError(f"turbines.{name}: {error}") from None
        self._check_hot_spots(design, f"turbines.{name}")
        turbine, shared = self.turbines[name], self.turbine_types.get(self.turbines[name].type or "")
        if shared and shared.structure and design.structure and design.structure.soil:
            bed_m, highest_m = design.structure.bed_m, design.structure.soil[-1].elevation_m
            is_inherited = design.structure.soil == shared.structure.soil and not turbine.structure.keys() & SOIL_KEYS
            if is_inherited and bed_m > max(highest_m, shared.structure.bed_m) + 1:
                raise ValueError(
                    f"turbines.{name}: its mudline lies at {bed_m:g} m, but its type's soil ends at {highest_m:g} m; "
                    "give it its own `soil`, or use `water_depth_m`, which moves the soil too"
                )

    def _check_hot_spots(self, design: TurbineType, place: str) -> None:
        _check_former_names({name: one.formerly for name, one in design.hot_spots.items()}, f"{place}.hot_spots")
        for name, spot in design.hot_spots.items():
            if design.structure and not design.structure.holds(spot.elevation_m):
                raise ValueError(
                    f"{place}.hot_spots.{name}: {spot.elevation_m:g} m is not on the "
                    f"structure, which runs from {design.structure.foot_m:g} to {design.structure.top_m:g} m"
                )
            curves = "the built-in curves or [fatigue.sn_curves]"
            for key in ("sn_curve", "unprotected_sn_curve"):
                _refer(getattr(spot, key), self.fatigue.curves, f"{place}.hot_spots.{name}.{key}", curves)

    def type_of(self, turbine: str) -> TurbineType:
        """A turbine's type, with the structure and the hot spots of its own position; an empty one if it has none."""
        position = self.turbines[turbine]
        shared = None if position.type is None else self.turbine_types[position.type]
        known = self._designs.get(turbine)
        if known is None or known[0] is not position or known[1] is not shared:  # as in a changed copy of the site
            known = self._designs[turbine] = position, shared, position.design(shared or TurbineType())
        return known[2]

    @property
    def known_names(self) -> dict[str, str]:
        """Each turbine's present name, by that name and by its former ones."""
        return {known: name for name, turbine in self.turbines.items() for known in (name, *turbine.formerly)}

    def exclusions_of(self, turbine: str) -> tuple[Exclusion, ...]:
        """The exclusions that cover a turbine."""
        return tuple(one for one in self.exclusions if one.turbine in (None, turbine))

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


def _check_former_names(formerly: Mapping[str, tuple[str, ...]], place: str) -> None:
    owners = {name: name for name in formerly}
    for name, earlier in formerly.items():
        for former in dict.fromkeys(earlier):
            if former in owners:
                whose = "a present name" if former in formerly else f"also a former name of '{owners[former]}'"
                raise ValueError(f"{place}.{name}.formerly: '{former}' is {whose}; a name can have only one owner")
            owners[former] = name


def _refer(name: str | None, known: Iterable[str], place: str, where: str) -> None:
    known = list(known)
    if name is not None and name not in known:
        near = difflib.get_close_matches(name, known, n=1)
        hint = f"; did you mean '{near[0]}'?" if near else f" ({', '.join(known[:12]) or 'there are none'})"
        raise ValueError(f"{place}: '{name}' is not among {where}{hint}")
