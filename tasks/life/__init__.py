"""Fatigue life: each month's records are reduced to histograms and sums, and all of those give the life."""

from tasks.engine.graph import Step
from tasks.ingestion.records.audit import ArchiveAudit, Caveats
from tasks.life.remaining import FatigueLife
from tasks.life.sums import DamageSums
from tasks.life.thrust import Thrust

STEP = Step(
    "life",
    "Sums the cycles of every source, and gives each hot spot's fatigue life.",
    (Thrust(), DamageSums(), ArchiveAudit(), Caveats(), FatigueLife()),
)
