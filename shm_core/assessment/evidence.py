"""All that an assessment states, gathered from the site file and the store."""

import hashlib
import platform
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from importlib.metadata import version
from pathlib import Path

import polars as pl

from shm_core import __version__
from shm_core.alarms.acknowledgements import alarms_with_notes
from shm_core.fatigue.hot_spots import SITE_KEYS, life_settings, weld_of
from shm_core.report.hot_spots import HotSpotView, hot_spots_of
from shm_core.report.view import TurbineView
from shm_core.site import Site
from shm_core.site.sn_curves import source_of
from shm_core.store import Store
from shm_core.store.files import fingerprint
from shm_core.structure.tuning import Tuning

_LIBRARIES = ("numpy", "scipy", "numba", "polars", "scikit-learn", "torch")
OUTDATED = "the site file has changed since its life was computed; run `shm run` first"


@dataclass(frozen=True)
class TurbineEvidence:
    """One turbine with a stored life that follows from the site file as it is."""

    view: TurbineView

    @property
    def name(self) -> str:
        """The turbine's name."""
        return self.view.turbine

    @cached_property
    def spots(self) -> list[HotSpotView]:
        """Its hot spots with a life, the most used first."""
        return hot_spots_of(self.view)

    @cached_property
    def details(self) -> pl.DataFrame:
        """For each hot spot and phase, all that turns its moments into life."""
        site, design = self.view.site, self.view.site.type_of(self.name)
        assert design.structure is not None
        rows = []
        for name, spot in design.hot_spots.items():
            weld, (diameter_m, wall_m) = weld_of(site, design, name), design.structure.tube_at(spot.elevation_m)
            for phase, detail in enumerate(weld.details):
                curve = (spot.sn_curve, spot.curve_after_protection)[phase]
                is_corroded = phase == len(weld.details) - 1
                rows.append(
                    {
                        "location": name,
                        "unprotected": bool(phase),
                        "elevation_m": spot.elevation_m,
                        "diameter_m": diameter_m,
                        "wall_m": wall_m,
                        "corrosion_allowance_m": spot.corrosion_allowance_m,
                        "wall_in_use_m": wall_m - is_corroded * spot.corrosion_allowance_m / 2,
                        "section_modulus_m3": detail.section_modulus_m3,
                        "scf": detail.scf,
                        "thickness_m": detail.thickness_m,
                        "material_factor": detail.material_factor,
                        "sn_curve": curve,
                        **detail.curve.model_dump(),
                        "mpa_per_knm": detail.mpa_per_knm,
                        "design_fatigue_factor": weld.factor,
                        "is_factor_given": weld.given_factor is not None,
                        "initial_damage": spot.initial_damage,
                        "design_damage": spot.design_damage,
                        "protection_ends": spot.protection_ends,
                        "curve_source": "The site file." if curve in site.fatigue.sn_curves else source_of(str(curve)),
                    }
                )
        return pl.DataFrame(rows, infer_schema_length=None)

    @cached_property
    def coverage(self) -> pl.DataFrame:
        """For each hot spot and month, the hours that each source gives."""
        counted_h = pl.col("counted_s") / 3600
        return (
            self.view.read("damage_sums")
            .group_by("location", month=pl.col("time").dt.truncate("1mo").dt.date())
            .agg(
                *(counted_h.filter(source=one).sum().alias(f"{one}_h") for one in ("measured", "virtual", "scada")),
                recorded_without_result_h=pl.col("seconds").sum() / 3600 - counted_h.sum(),
            )
            .sort("location", "month")
        )

    @cached_property
    def records(self) -> pl.DataFrame:
        """The records of each hot spot by source, model version and flag."""
        keys = ["location", "source", "model_version", "flag"]
        rows = self.view.store.read("fatigue", self.name, columns=[*keys, "time"])
        time = pl.col("time")
        return (
            rows.filter(pl.col("location").is_in([one.name for one in self.spots]))
            .group_by(keys)
            .agg(records=time.n_unique(), first=time.min().dt.date(), last=time.max().dt.date())
            .sort(keys)
        )

    @cached_property
    def channels(self) -> pl.DataFrame:
        """The channels of every source of the turbine."""
        rows = [
            (
                source.kind,
                source.label
                + "".join(
                    f", {word} {day}" for word, day in (("from", source.valid_from), ("to", source.valid_to)) if day
                ),
                name,
                one.quantity,
                _text(one.model_dump(exclude_defaults=True, exclude={"quantity"})),
            )
            for source in self.view.site.sources_of(self.name)
            for name, one in source.channels.items()
        ]
        return pl.DataFrame(
            rows, schema=dict.fromkeys(("kind", "source", "channel", "quantity", "keys"), pl.String), orient="row"
        )

    @property
    def models(self) -> pl.DataFrame:
        """The tuned beam models, each depth of scour that they have followed, and the type's load models."""
        rows: list[tuple[str, int | None, str | None]] = [
            (" ".join(["Beam model", *model.name[2:]]), model.version, _text(model.opened(Tuning.load).values))
            for model in self.view.store.models.champions("structure", self.name)
        ]
        changes = self.view.read("structure_changes").select("valid_from", "scour_m")
        rows += [("Scour in the beam model", None, f"{depth_m:g} m from {day}") for day, depth_m in changes.iter_rows()]
        rows += [
            (
                " ".join(["Load model", *one.name[2:]]).strip(),
                one.version,
                _text({name: float(f"{score:.3g}") for name, score in one.metrics.items()}),
            )
            for one in self.view.load_models()
        ]
        return pl.DataFrame(rows, schema={"model": pl.String, "version": pl.Int64, "values": pl.String}, orient="row")

    @property
    def exclusions(self) -> pl.DataFrame:
        """The data that the site file leaves out."""
        rows = [
            (str(one.start), str(one.end), ", ".join(one.channels) or "all", one.reason)
            for one in self.view.site.exclusions_of(self.name)
        ]
        return pl.DataFrame(rows, schema=dict.fromkeys(("start", "end", "channels", "reason"), pl.String), orient="row")

    @cached_property
    def open_alarms(self) -> pl.DataFrame:
        """The alarms that are open, but for notices."""
        alarms = alarms_with_notes(self.view.store, self.name)
        is_open = pl.col("cleared_at").is_null() & pl.col("severity").ne_missing("notice")
        return alarms.filter(is_open).select("kind", "subject", "raised_at", "message")

    @property
    def settings(self) -> pl.DataFrame:
        """Every key of the turbine and of its type, as it holds for this position."""
        site = self.view.site
        own = site.turbines[self.name].model_dump(mode="json", exclude={"structure", "hot_spots"})
        return _keys(own | site.type_of(self.name).model_dump(mode="json", exclude={"modes"}))


@dataclass(frozen=True)
class Evidence:
    """An assessment's turbines, and why any that were asked for are `left_out`."""

    site: Site
    turbines: Sequence[TurbineEvidence]
    left_out: Mapping[str, str]
    versions: Mapping[str, str]

    @property
    def settings(self) -> pl.DataFrame:
        """Every setting of the site that bears on fatigue, defaults included."""
        return _keys(self.site.model_dump(mode="json", include=set(SITE_KEYS)))


def gather(site: Site, site_file: Path, store: Store, turbines: Sequence[str]) -> Evidence:
    """A turbine is left out unless its stored life was computed with the inputs that the document would state."""
    found, left_out, releases = [], {}, set()
    for turbine in turbines:
        design, partitions = site.type_of(turbine), store.partitions("life", turbine)
        if not (design.hot_spots and design.structure):
            left_out[turbine] = "it has no `hot_spots` on a `structure`"
        elif not partitions:
            left_out[turbine] = "no record has a fatigue result at a hot spot"
        elif fingerprint(store.provenance(partitions[0])["settings"]) != fingerprint(life_settings(site, turbine)):
            left_out[turbine] = OUTDATED
        else:
            found.append(TurbineEvidence(TurbineView(site, store, turbine)))
            ends = [*partitions, *(counted := store.partitions("fatigue", turbine))[:1], *counted[-1:]]
            releases |= {store.provenance(one)["windshm"] for one in ends}
    versions = {
        "Written": f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
        "windshm that wrote this": __version__,
        "windshm that made the results": ", ".join(sorted(releases)),
        "Site file": site_file.name,
        "SHA-256 of the site file": hashlib.sha256(site_file.read_bytes()).hexdigest(),
        "Python": platform.python_version(),
        **{name: version(name) for name in _LIBRARIES},
    }
    return Evidence(site, found, left_out, versions)


def _keys(settings: Mapping[str, object]) -> pl.DataFrame:
    return pl.DataFrame(list(_flat("", settings)), schema={"key": pl.String, "value": pl.String}, orient="row")


def _flat(key: str, value: object) -> Iterator[tuple[str, str]]:
    if isinstance(value, Mapping):
        for name, inner in value.items():
            yield from _flat(f"{key}.{name}" if key else name, inner)
    elif isinstance(value, list) and value and isinstance(value[0], Mapping):
        yield from ((f"{key}[{number}]", _text(inner)) for number, inner in enumerate(value, 1))
    elif value is not None and value != []:
        yield key, _text(value)


def _text(value: object) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{name} = {_text(inner)}" for name, inner in value.items() if inner is not None)
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_text, value))}]"
    return f"{value:.6g}" if isinstance(value, float) else str(value).lower() if isinstance(value, bool) else str(value)
