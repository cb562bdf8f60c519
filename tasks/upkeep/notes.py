"""The files that people wrote, which no run can make again."""

import json

from shm_core.store import Store


def damaged_notes(store: Store) -> list[str]:
    """A sentence for each note on an alarm that cannot be read."""
    found = []
    for path in sorted((store.folder / "acknowledgements").glob("*/*.json")):
        try:
            json.loads(path.read_bytes())
        except ValueError:
            found.append(f"{path}: this note is damaged. Restore it from a backup, or remove it and write it again.")
    return found
