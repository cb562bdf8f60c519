"""The way of the data: the stages of a night, in the order in which they run."""

from tasks import (
    availability,
    conditions,
    damage,
    health,
    life,
    loads,
    report,
    scour,
    sensing,
    signals,
    structure,
    tracking,
)
from tasks.intake import catalogue
from tasks.stage import Stage

ANALYSIS: tuple[Stage, ...] = (
    *catalogue.STAGES,  # which files are new or changed
    *conditions.BEFORE_SIGNALS,  # SCADA, weather and ready-made modes on the record grid
    *signals.STAGES,  # records, quality, modes, measured fatigue
    *conditions.AFTER_SIGNALS,  # conditions, with the statistics of the signals
    *availability.STAGES,  # what data there is, by day
    *health.STAGES,  # sensor faults and data gaps
    *tracking.STAGES,  # tracked modes, daily residuals, frequency alarms
    *damage.STAGES,  # novelty and deviating cells
    *structure.STAGES,  # tracked frequencies tune the beam model
    *scour.STAGES,  # frequency alarms as depths of scour
    *sensing.STAGES,  # virtual strain and its fatigue
    *loads.STAGES,  # fatigue from SCADA alone
    *life.STAGES,
)
REPORT: tuple[Stage, ...] = (report.TurbinePages(ANALYSIS), report.FleetPage(ANALYSIS))
PIPELINE = (*ANALYSIS, *REPORT)
