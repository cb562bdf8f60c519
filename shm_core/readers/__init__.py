"""Reading measurement files of any supported format, recognised by their content."""

from shm_core.readers.reading import read, read_table, time_span
from shm_core.readers.recording import Block, Note, Recording, Trace
from shm_core.readers.traces import read_channels
from shm_core.site.reading import ReadOptions

__all__ = [
    "Block",
    "Note",
    "ReadOptions",
    "Recording",
    "Trace",
    "read",
    "read_channels",
    "read_table",
    "time_span",
]
