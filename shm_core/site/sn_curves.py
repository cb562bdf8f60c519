"""S-N curves: the built-in ones, and where their constants come from."""

import math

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
    cut_off_mpa: float = Field(0.0, ge=0, description="Smaller stress ranges do no damage.")

    def model_post_init(self, context: object) -> None:
        if (self.m2 is None) != (self.log_a2 is None):
            raise ValueError("give both `m2` and `log_a2`, or neither")
        if self.m2 is not None and self.m2 <= self.m1:
            raise ValueError("`m2`, the slope at low stresses, must be larger than `m1`")


# DNV-RP-C203: m1; log a1 and log a2 in air; the same with cathodic protection; log a in free corrosion.
_DNV_2016 = {
    "B1": (4.0, 15.117, 17.146, 14.917, 17.146, 12.436),
    "B2": (4.0, 14.885, 16.856, 14.685, 16.856, 12.262),
    "C": (3.0, 12.592, 16.320, 12.192, 16.320, 12.115),
    "C1": (3.0, 12.449, 16.081, 12.049, 16.081, 11.972),
    "C2": (3.0, 12.301, 15.835, 11.901, 15.835, 11.824),
    "D": (3.0, 12.164, 15.606, 11.764, 15.606, 11.687),
    "E": (3.0, 12.010, 15.350, 11.610, 15.350, 11.533),
    "F": (3.0, 11.855, 15.091, 11.455, 15.091, 11.378),
    "F1": (3.0, 11.699, 14.832, 11.299, 14.832, 11.222),
    "F3": (3.0, 11.546, 14.576, 11.146, 14.576, 11.068),
    "G": (3.0, 11.398, 14.330, 10.998, 14.330, 10.921),
    "W1": (3.0, 11.261, 14.101, 10.861, 14.101, 10.784),
    "W2": (3.0, 11.107, 13.845, 10.707, 13.845, 10.630),
    "W3": (3.0, 10.970, 13.617, 10.570, 13.617, 10.493),
}
_DNV_2024 = _DNV_2016 | {
    "B1": (4.0, 15.117, 17.146, 14.977, 17.222, 12.436),
    "B2": (4.0, 14.885, 16.856, 14.745, 16.931, 12.262),
    "C": (3.5, 13.640, 16.615, 13.431, 16.615, 12.115),
    "C1": (3.5, 13.473, 16.377, 13.264, 16.377, 11.972),
    "C2": (3.5, 13.301, 16.130, 13.091, 16.130, 11.824),
}
_DNV_THICKNESS_EXPONENTS = {"B1": 0.0, "B2": 0.0, "C": 0.05, "C1": 0.10, "C2": 0.15, "D": 0.20, "E": 0.20}
_EUROCODE_CATEGORIES = (160, 140, 125, 112, 100, 90, 80, 71, 63, 56, 50, 45, 40, 36)


def _dnv(edition: int, detail: str, m1: float, *log_a: float) -> dict[str, SnCurve]:
    k = _DNV_THICKNESS_EXPONENTS.get(detail, 0.25)
    curves = {
        "air": SnCurve(m1=m1, log_a1=log_a[0], m2=5, log_a2=log_a[1], thickness_exponent=k),
        "seawater-cp": SnCurve(m1=m1, log_a1=log_a[2], m2=5, log_a2=log_a[3], thickness_exponent=k),
        "free-corrosion": SnCurve(m1=3, log_a1=log_a[4], thickness_exponent=k and max(k, 0.15)),
    }
    return {f"DNV-{edition}-{detail}-{medium}": curve for medium, curve in curves.items()}


def _eurocode(category_mpa: float) -> SnCurve:
    """EN 1993-1-9:2005, section 7.1: the category at 2e6 cycles, the knee at 5e6 and the cut-off at 1e8."""
    knee_mpa = category_mpa * (2 / 5) ** (1 / 3)
    return SnCurve(
        m1=3,
        log_a1=math.log10(2e6 * category_mpa**3),
        m2=5,
        log_a2=math.log10(5e6 * knee_mpa**5),
        cut_off_mpa=knee_mpa * (5 / 100) ** (1 / 5),
        thickness_exponent=0.2,
    )


BUILT_IN_CURVES = {
    name: curve
    for edition, table in ((2016, _DNV_2016), (2024, _DNV_2024))
    for detail, constants in table.items()
    for name, curve in _dnv(edition, detail, *constants).items()
} | {f"EC3-{category}": _eurocode(category) for category in _EUROCODE_CATEGORIES}


def free_corrosion_of(name: str) -> str | None:
    """The name of the same DNV detail's curve in free corrosion; None for any other curve."""
    if name in BUILT_IN_CURVES and name.startswith("DNV"):
        return "-".join([*name.split("-")[:3], "free-corrosion"])
    return None


def source_of(name: str) -> str:
    """Where a built-in curve's constants come from, and which of them could not be confirmed."""
    if name.startswith("EC3"):
        return (
            "EN 1993-1-9:2005, section 7.1. The constants follow from the detail category, with slopes 3 and 5, the "
            "knee at 5e6 cycles and the cut-off at 1e8, as Altair's HyperLife manual states them. Not confirmed: the "
            "size effect (t / 25 mm)^0.2 of transverse butt welds. None was checked against the standard itself."
        )
    if name.startswith("DNV-2016"):
        return (
            "DNV-RP-C203, April 2016, tables 2-1, 2-2 and 2-4, from public transcriptions that agree with each "
            "other. None was checked against the standard itself."
        )
    source = (
        "DNV-RP-C203, October 2024, tables 2-1, 2-2 and 2-4, as NREL's pCrunch transcribes them. Not confirmed: the "
        "thickness exponent, which is that of April 2016."
    )
    if name.split("-")[2] in ("B1", "B2") and name.endswith("air"):
        source += (
            " Nor is log a2: its branches meet at 1e7 cycles where the transcription states 5e6, so it is probably "
            "the value of 2016, which gives the shorter life."
        )
    return source + " None was checked against the standard itself."
