"""Ingestion: finding, indexing and checking the input files, and reading them for the steps that follow."""

from tasks.engine.graph import Step
from tasks.ingestion.catalogue import ReadNewFiles, ReportFaults, UpdateIndex
from tasks.ingestion.downloads import FETCHING
from tasks.ingestion.review import ReviewIndex

STEP = Step(
    "ingestion",
    "Finds the input files that are new or changed, and names the bad ones.",
    (*FETCHING, ReadNewFiles(), UpdateIndex(), ReviewIndex(), ReportFaults()),
)
