"""The assessment's account of its method, its assumptions and its limits."""

from shm_core.site.fatigue import ReliabilitySettings

METHOD = (
    "Each record counts once, from its best source: gauges at the hot spot, then virtual sensing through the "
    "turbine's beam model, then an estimate from SCADA. Records that are flagged as unreliable count as missing.",
    "The bending moment is rainflow-counted (ASTM E1049) in twelve sectors of 15 degrees that are fixed to the pile, "
    "each with its opposite. The counts are kept as histograms with twenty ranges a decade. An estimate from SCADA "
    "gives damage-equivalent loads only, and its ranges are taken as Weibull-distributed with those loads.",
    "Low-frequency fatigue cycles are counted by joining the unclosed cycles of consecutive records. Where no gauge "
    "gives the mean load, it is the moment of the rotor's mean thrust, estimated from SCADA's wind and power, and "
    "calibrated on the gauges of the fleet leaders where there are any.",
    "Records are classed by operating state, wind speed and significant wave height. Time without a result takes the "
    "cycles of its class, turned to the rotor's heading. A class without a result takes those of its neighbours, "
    "scaled to its wind and waves. Time without any data, and the years to come, take the long-term mix of classes "
    "from all SCADA and weather that the site has.",
    "The stress range is the moment range over the section modulus, times the SCF, the thickness factor and the "
    "material factor. Damage is Miner's sum. Life is used up when that, with the initial damage, reaches one over the "
    "design fatigue factor. The years left take the most damaged sector and the highest long-term rate of any sector.",
    "Ranges are meant as 90 %. They hold the records' systematic error in full; their scatter, as far as it has not "
    "averaged out; load that a sensor's band leaves out; the sampling of classes; the climate; and idling where SCADA "
    "is missing. They do not hold the scatter of the S-N curve, which the design curve and factor cover.",
)

RECOMPUTING = (
    "Take a hot spot's rows of the sheet Spectra. Each gives a moment range in kNm and its cycles in twelve sectors. "
    "Take the row of the sheet Hot spots with the same turbine, location and value of unprotected.",
    "The section modulus is pi x (D^4 - (D - 2 t)^4) / (32 D), with D = diameter_m and t = wall_in_use_m. The stress "
    "range in MPa is S = range_knm / 1000 / section modulus x scf x material_factor x max(thickness_m / "
    "reference_thickness_m, 1)^thickness_exponent.",
    "The cycles to failure are N = 10^log_a1 / S^m1 or, where the curve has a second branch, the larger of that and "
    "10^log_a2 / S^m2. Where cut_off_mpa is not 0, only the share 0.5 + 20 log10(S / cut_off_mpa) of a row counts, "
    "limited to between 0 and 1, since a row stands for a band of ranges.",
    "The damage of a sector is the sum of cycles / N over all parts but per_year, plus initial_damage. The hot spot's "
    "damage is that of its worst sector. The low-frequency parts hold the joined cycles less the half cycles that "
    "those replace, so some of their counts are negative.",
    "The damage a year is the same sum over the part per_year, in its own worst sector. Where protection ends, there "
    "is one such spectrum for the time before that day and one for the time after it.",
    "The years left, from the time in the sheet Results, are (1 / design_fatigue_factor - damage) / damage a year, "
    "with the second rate from protection_ends on. A year has 365.25 days.",
)

LIMITS = (
    "This is a calculation from monitoring data, and no certificate. It knows of no inspection.",
    "Only the listed hot spots are assessed, and only in bending. Axial load, torsion and mean stress are left out, "
    "as are bolts, grout and secondary steel.",
    "The years left run until the design's own criterion is met, and not until a crack. Design curves lie two standard "
    "deviations below the mean life.",
    "Virtual sensing and the estimate from SCADA rest on the beam model. Their accuracy has been measured on simulated "
    "data only, and several terms of the range are assumed.",
    "Other years are taken to have the operation, the structure and the long-term climate of the known ones. "
    "Curtailment, a new controller or new neighbours would change that.",
    "The S-N constants come from secondary sources, which are named with each curve. Check them against the standard.",
    "Corrosion takes half the allowance off the wall, as a mean over the time in which it acts. If service is to be "
    "longer than the allowance was made for, give a larger one.",
)


def reliability_method(settings: ReliabilitySettings) -> str:
    """The limit state, with the site's values."""
    return (
        "The weld fails when Miner's sum by the mean S-N curve, without the material factor, passes the sum at "
        f"failure. log10 N is normal, with a standard deviation of {settings.log_n_std:g} and a mean two of those "
        "above the design curve. The sum at failure is lognormal, with a median of 1 and a coefficient of variation "
        f"of {settings.miner_cov:g}. The SCF is lognormal about its given value, with a coefficient of variation of "
        f"{settings.scf_cov:g}. Damage so far and the long-term rate are lognormal, with the upper ends of their "
        "ranges as 95 % points, and err together. The annual index is that of failing within a year of service, "
        f"given survival until then. Its target is {settings.target_index:g}."
    )
