"""The whole check of one turbine's sensors, and the beam model's tuning with what they show."""

from collections.abc import Sequence

from shm_core.commissioning.changes import with_changes
from shm_core.commissioning.evidence import Evidence
from shm_core.commissioning.survey import survey_sensors
from shm_core.sensing.calibration import Calibration
from shm_core.sensing.slow_load import LeaderFactors
from shm_core.site import Site
from shm_core.structure import structure_of
from shm_core.structure.matching import match_modes
from shm_core.structure.measured import MeasuredMode
from shm_core.structure.tuning import Tuning
from shm_core.structure.updating import Update, fit_mounting, update_model


def tune_model(evidence: Evidence, site: Site, turbine: str, modes: Sequence[MeasuredMode]) -> Update:
    """The beam model that fits the frequencies and, where the evidence has sensors at two levels, the shapes."""
    survey = survey_sensors(evidence, site, turbine, _matched_hz(site, turbine, modes))
    return update_model(structure_of(site, turbine), modes, survey.shapes)


def check_sensors(
    evidence: Evidence,
    site: Site,
    turbine: str,
    modes: Sequence[MeasuredMode],
    tuning: Tuning | None,
    *,
    leaders: LeaderFactors | None = None,
    before: Calibration | None = None,
) -> Calibration:
    """The calibration that fits; or, for a later check, the one from `before` with what has clearly changed.

    Without a `tuning`, small errors of gain and elevation cannot be told from the model's, and are left alone.
    """
    leaders, adjustment = before.leaders if before else leaders, tuning.adjustment if tuning else None
    survey = survey_sensors(evidence, site, turbine, _matched_hz(site, turbine, modes), adjustment, leaders)
    found = survey.calibration
    if survey.shapes.values and adjustment:
        found = survey.calibrated(fit_mounting(structure_of(site, turbine), adjustment, survey.shapes))
    elif survey.shapes.values:
        mounting = update_model(structure_of(site, turbine), modes, survey.shapes).mounting
        found = survey.calibrated(mounting, only_large=True)
    return with_changes(before, survey, found) if before else found


def _matched_hz(site: Site, turbine: str, modes: Sequence[MeasuredMode]) -> dict[tuple[str, int], float]:
    if site.type_of(turbine).structure is None:
        return {}
    return {place: mode.frequency_hz for place, mode in match_modes(structure_of(site, turbine), modes)[0].items()}
