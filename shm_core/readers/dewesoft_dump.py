"""A program that copies the channels of a Dewesoft file into a folder: `dewesoft_dump.py FILE FOLDER MOST_VALUES`.

Dewesoft's library crashes its process on a truncated file, so it gets one of its own. It imports nothing of ours.
"""

import json
import sys
from pathlib import Path

import numpy as np
from dwdatareader import DWError, DWFile

_LAST_REAL_TYPE = 8  # complex numbers, text and bus frames follow


def dump(path: str, folder: Path, most_values: int) -> None:
    """Write `channels.json`, and for each channel an array of its times in seconds and of its values."""
    listed: list[dict[str, object]] = []
    count = 0
    with DWFile(path, key=lambda channel: channel.name) as file:
        for name, stored in file.items():
            if stored.data_type > _LAST_REAL_TYPE or stored.array_size != 1:
                continue
            entry = {"name": name, "unit": stored.unit, "rate_hz": 0.0, "error": ""}
            try:
                count += (length := max(stored.number_of_samples, 0))
                if length and count <= most_values:
                    np.save(folder / f"{len(listed)}.npy", stored.scaled())
                    listed.append(entry | {"rate_hz": stored.sample_rate})
            except DWError as error:  # such as signals that are decoded from a CAN bus
                listed.append(entry | {"error": error.message.rstrip(". ") or error.status.name})
        starts = [
            one.replace(tzinfo=None).isoformat() for one in (file.info.start_measure_time, file.info.start_store_time)
        ]
    (folder / "channels.json").write_text(json.dumps({"starts": starts, "values": count, "channels": listed}))


if __name__ == "__main__":
    dump(sys.argv[1], Path(sys.argv[2]), int(sys.argv[3]))
