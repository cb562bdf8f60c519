"""The way of the data: the stages of a night, in the order in which they run."""

from tasks import conditions, damage, health, life, loads, report, sensing, signals, structure, tracking
from tasks.intake import catalogue
from tasks.stage import Stage

ANALYSIS: tuple[Stage, ...] = (
    *catalogue.STAGES,  # which files are new or changed
    *conditions.BEFORE_SIGNALS,  # SCADA, weather and ready-made modes on the record grid
    *signals.STAGES,  # records, quality, modes, measured fatigue
    *conditions.AFTER_SIGNALS,  # conditions, with the statistics of the signals
    *health.STAGES,  # sensor faults and data gaps
    *tracking.STAGES,  # tracked modes, daily residuals, frequency alarms
    *damage.STAGES,  # novelty and deviating cells
    *structure.STAGES,  # tracked frequencies tune the beam model
    *sensing.STAGES,  # virtual strain and its fatigue
    *loads.STAGES,  # fatigue from SCADA alone
    *life.STAGES,
)
REPORT: tuple[Stage, ...] = (report.TurbinePages(ANALYSIS), report.FleetPage(ANALYSIS))
PIPELINE = (*ANALYSIS, *REPORT)
