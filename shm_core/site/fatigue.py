"""Settings of fatigue: DELs, S-N curves and hot spots."""

from pydantic import Field, PositiveFloat

from shm_core.site.base import Settings


class SnCurve(Settings):
    """Cycles to failure N = 10^log_a / S^m for a stress range S in MPa, with one or two branches."""

    m1: PositiveFloat = Field(description="Slope of the branch of high stresses.")
    log_a1: PositiveFloat = Field(description="Intercept of that branch, as a power of ten.")
    m2: PositiveFloat | None = Field(None, description="Slope of the branch of low stresses, if any.")
    log_a2: PositiveFloat | None = Field(None, description="Intercept of that branch.")
    thickness_exponent: float = Field(0.0, ge=0, description="k in the factor (t / reference)^k.")
    reference_thickness_m: PositiveFloat = Field(0.025, description="Thicker walls take that factor.")

    def model_post_init(self, context: object) -> None:
        if (self.m2 is None) != (self.log_a2 is None):
            raise ValueError("give both `m2` and `log_a2`, or neither")
        if self.m2 is not None and self.m2 <= self.m1:
            raise ValueError("`m2`, the slope at low stresses, must be larger than `m1`")


# DNV-RP-C203, April 2016: log a1 in air, log a1 in seawater with cathodic protection, log a2, and k.
_DNV_2016 = {
    "C1": (12.449, 12.049, 16.081, 0.10),
    "D": (12.164, 11.764, 15.606, 0.20),
    "E": (12.010, 11.610, 15.350, 0.20),
}
BUILT_IN_CURVES = {
    f"DNV-2016-{detail}-{medium}": SnCurve(m1=3, log_a1=log_a1, m2=5, log_a2=log_a2, thickness_exponent=k)
    for detail, (air, seawater, log_a2, k) in _DNV_2016.items()
    for medium, log_a1 in (("air", air), ("seawater-cp", seawater))
}


class HotSpot(Settings):
    """A girth weld, or other place on the structure, whose fatigue is followed."""

    elevation_m: float = Field(description="Height above mean water level.")
    sn_curve: str = Field(description="A built-in curve such as `DNV-2016-D-air`, or one of `sn_curves`.")
    scf: float = Field(1.0, gt=0, description="Stress concentration factor.")
    thickness_m: PositiveFloat | None = Field(
        None, lt=1, description="Thickness for the S-N curve's correction; by default the wall's."
    )


class FatigueSettings(Settings):
    """Settings of cycle counting and life."""

    slopes: tuple[PositiveFloat, ...] = Field(
        (3.0, 4.0, 5.0), min_length=1, description="The slopes m for which DELs are stored."
    )
    sn_curves: dict[str, SnCurve] = Field({}, description="Your own S-N curves, by name.")
    design_fatigue_factor: float = Field(
        1.0, ge=1, description="Life is used up when the Miner sum reaches one over this factor."
    )
    alarm_life_used: PositiveFloat = Field(
        0.8, description="The share of life used at which a `fatigue` alarm is raised."
    )

    @property
    def curves(self) -> dict[str, SnCurve]:
        """Every curve that a hot spot can name."""
        return BUILT_IN_CURVES | self.sn_curves
