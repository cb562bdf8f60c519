"""Print the comparison with the peers as a Markdown table: `python -m benchmarks.peers [ROW]...`."""

import argparse
import importlib
import logging
import os
import platform
import sys
import warnings
from pathlib import Path

from benchmarks.peers.comparison import Disagreement, measure
from benchmarks.tables import print_head, print_row

ROWS = ("ssi", "lscf", "smoother", "cycles", "ddc", "nca", "night")
_THREADS = ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "NUMBA_NUM", "POLARS_MAX", "RAYON_NUM")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"some of {', '.join(ROWS)}; all by default")
    rows = parser.parse_args().rows or ROWS
    if unknown := set(rows) - set(ROWS):
        parser.error(f"no row is named {', '.join(sorted(unknown))}")
    # These are read when the libraries are first imported, which is below.
    os.environ.update({f"{name}_THREADS": "1" for name in _THREADS}, TQDM_DISABLE="1", MPLBACKEND="Agg")
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")

    print(f"CPU time on one thread of {_processor()}, Python {platform.python_version()}.")
    print_head("work", "peer", "peer's time", "ours", "ratio", "target", "agreement")
    failed = False
    for row in rows:
        for comparison in importlib.import_module(f"benchmarks.peers.{row}").comparisons():
            try:
                agreement, theirs, ours = measure(comparison)
            except Disagreement as error:
                failed, cells = True, ["", "", "", "", f"**the answers differ**: {error}"]
            else:
                target = f"{comparison.target:g}" + ("" if theirs / ours >= comparison.target else ", missed")
                cells = [_time(theirs), _time(ours), f"{theirs / ours:.1f}", target, agreement]
            print_row(comparison.work, comparison.peer, *cells)
    return int(failed)


def _time(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1e3 * seconds:.3g} ms"


def _processor() -> str:
    details = Path("/proc/cpuinfo")
    lines = details.read_text().splitlines() if details.exists() else []
    names = (line.split(":")[1].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor() or platform.machine())


if __name__ == "__main__":
    sys.exit(main())
