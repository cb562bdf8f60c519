"""Dewesoft files (.d7d, .dxd), by dwdatareader, which is an optional extra. Its times are in UTC."""

import json
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from shm_core.readers import limits
from shm_core.readers.channels import Channel, gather
from shm_core.readers.request import Damaged, Request, Table
from shm_core.readers.sampling import roundest
from shm_core.readers.segments import of_samples

NAME = "Dewesoft"
_PROGRAM = Path(__file__).parents[1] / "dewesoft_dump.py"
_LONGEST_S = 1800


def recognises(head: bytes) -> bool:
    return head.startswith(b"MULTI_STREAM_FILE_VER")


def load(request: Request) -> list[Table]:
    if find_spec("dwdatareader") is None:
        mend = "Install the extra with `pip install 'windshm[dewesoft]'`, or export the file as CSV."
        raise request.error("it is a Dewesoft file, and the library for those is not installed", mend)
    with tempfile.TemporaryDirectory(prefix="shm-") as folder:
        command = [sys.executable, "-P", _PROGRAM, request.content.absolute(), folder, str(limits.VALUES)]
        ended = subprocess.run(list(map(str, command)), capture_output=True, timeout=_LONGEST_S)
        if ended.returncode:
            said = ended.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise Damaged(said if ended.returncode == 1 else "Dewesoft's library crashed on it")
        listing = json.loads(Path(folder, "channels.json").read_bytes())
        limits.check_values(request.path, listing["values"])
        measuring, storing = (np.datetime64(start, "ms") for start in listing["starts"])
        channels = [
            _channel(Path(folder, f"{number}.npy"), measuring, storing, **entry)
            for number, entry in enumerate(listing["channels"])
        ]
        if not channels:
            raise request.error("it holds no samples, or only reduced ones", 'Let the logger store "always fast".')
        return gather(channels, request, "UTC")


def _channel(
    path: Path, measuring: np.datetime64, storing: np.datetime64, *, name: str, unit: str, rate_hz: float, error: str
) -> Channel:
    if error:
        problem = f"Dewesoft's library does not give '{name}' ({error})"
        return Channel(name, 1, np.zeros(1).view, refusal=(problem, "Export that channel as CSV."))
    seconds = np.load(path)[0]
    true_hz, timing = of_samples(seconds, roundest(rate_hz, 1e-7) if rate_hz > 0 else None)
    first = np.timedelta64(round(seconds.min() * 1e6), "us")
    # Times count from the start of the measurement, which may lie before that of this file.
    start = (measuring if measuring + first > storing - np.timedelta64(1, "s") else storing) + first
    return Channel(name, len(seconds), lambda: np.load(path)[1], "", unit, true_hz, start, timing=timing)
