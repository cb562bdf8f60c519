"""Where the measured and independently simulated data lies. It is no part of the repository."""

import os
from pathlib import Path


def reference_data() -> Path:
    """The folder of `SHM_REFERENCE_DATA`, by default `../shared/data` beside the checkout."""
    return Path(os.environ.get("SHM_REFERENCE_DATA", Path(__file__).parents[2] / "shared" / "data"))
