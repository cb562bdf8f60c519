"""What the beam model assumes where the site file is silent, in words."""

from shm_core.site.model import TurbineType

_TOP_KEYS = ("top_mass_height_m", "top_inertia_fa_kg_m2", "top_inertia_ss_kg_m2")


def assumptions(design: TurbineType) -> list[str]:
    """A sentence for each assumption that moves the frequencies by a per cent or more."""
    if design.structure is None:
        return []
    notes, used = [], design.structure.with_rotor(design.rated_power_kw)
    if guessed := [key for key in _TOP_KEYS if getattr(design.structure, key) != getattr(used, key)]:
        values = ", ".join(f"{key} = {getattr(used, key):.2g}" for key in guessed)
        notes.append(f"Estimated from the rated power: {values}. Give the true values under `structure`.")
    if used.top_mass_height_m is None:
        weight = ", and softening by gravity is left out" if used.gravity_softening is None else ""
        notes.append(
            f"The top mass is taken to sit at the tower top{weight}. A real turbine's first mode is a few per cent "
            "lower: give `top_mass_height_m`, or the type's `rated_power_kw`."
        )
    if used.bed_m < 0 and "added_mass_coefficient" not in used.model_fields_set:
        notes.append("The pile is taken to be flooded. Give `added_mass_coefficient`: 2 if it is, and 1 if it is dry.")
    return notes
