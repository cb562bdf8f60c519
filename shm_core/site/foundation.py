"""A type's foundation, moved to a position's water depth and given that position's pile."""

from collections.abc import Mapping

from shm_core.site.fatigue import HotSpot
from shm_core.site.structure import Section, Structure


def moved_foundation(
    structure: Structure,
    *,
    water_depth_m: float | None,
    embedded_m: float | None,
    diameter_m: float | None,
    wall_m: float | None,
) -> dict[str, object]:
    """The keys of `structure` that change. What is not given stays as it is.

    The water column and the embedded length are stretched evenly, with the sections and masses in them, and all
    above the water stays. The soil keeps its depths below the bed, and its deepest row reaches a longer pile's tip.
    The pile is the sections that begin under the bed, or the lowest; the section on it is tapered to meet it.
    """
    bed, foot = structure.bed_m, structure.foot_m
    if water_depth_m is not None and bed >= 0:
        raise ValueError("`water_depth_m` needs a type whose mudline lies under water")
    if embedded_m is not None and foot >= bed:
        raise ValueError("`pile_embedded_m` needs a type whose pile reaches under the mudline")
    new_bed = bed if water_depth_m is None else -water_depth_m
    new_foot = new_bed - (bed - foot if embedded_m is None else embedded_m)

    def moved(elevation_m: float) -> float:
        if elevation_m < bed and foot < bed:
            return round(new_bed - (new_bed - new_foot) * (bed - elevation_m) / (bed - foot), 6)
        return round(elevation_m * new_bed / bed, 6) if elevation_m < 0 and bed < 0 else elevation_m

    pile = max(sum(section.elevation_m[0] < bed for section in structure.sections), 1)
    sections = []
    for number, section in enumerate(structure.sections):
        own: dict[str, object] = {"elevation_m": tuple(map(moved, section.elevation_m))}
        if number < pile:
            own |= {key: value for key, value in (("diameter_m", diameter_m), ("wall_m", wall_m)) if value}
        elif number == pile and diameter_m and section.diameter_m[0] == structure.sections[pile - 1].diameter_m[1]:
            own["diameter_m"] = (diameter_m, section.diameter_m[1])
        sections.append(Section.model_validate(section.model_dump() | own))
    changes: dict[str, object] = {
        "sections": sections,
        "mudline_m": new_bed,
        "point_masses": [one.model_dump() | {"elevation_m": moved(one.elevation_m)} for one in structure.point_masses],
    }
    if structure.soil and not (structure.py_curves or structure.shear_modulus):
        soil = [row.model_dump() | {"elevation_m": row.elevation_m + new_bed - bed} for row in structure.soil]
        if structure.soil[0].elevation_m <= foot and soil[0]["elevation_m"] > new_foot:
            soil.insert(0, soil[0] | {"elevation_m": new_foot})
        changes["soil"] = soil
    return changes


def moved_hot_spots(spots: Mapping[str, HotSpot], bed_m: float, new_bed_m: float) -> dict[str, HotSpot]:
    """Hot spots at or under the bed keep their depth below it, and those in the water their share of its depth."""

    def moved(elevation_m: float) -> float:
        return elevation_m + new_bed_m - bed_m if elevation_m <= bed_m else elevation_m * new_bed_m / bed_m

    return {
        name: spot.model_copy(update={"elevation_m": round(moved(spot.elevation_m), 6)})
        if spot.elevation_m < 0
        else spot
        for name, spot in spots.items()
    }
